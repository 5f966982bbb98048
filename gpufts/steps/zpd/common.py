"""The one ZPD of complex records. A ZPD for each would take away the differences in phase that they measure."""

from dataclasses import dataclass

import numpy as np

from gpufts.model.arrays import to_host
from gpufts.model.errors import InputError, OptionError, warn
from gpufts.model.options import ZPD_WORDS
from gpufts.model.products import Interferograms
from gpufts.steps.common.plan import Plan, live
from gpufts.steps.zpd.file import stated_zpds
from gpufts.steps.zpd.locate import usual_zpd


@dataclass(frozen=True)
class Span:
    """ZPD, and how far the transform reaches to each side of it, in samples."""

    zpd: float
    before: float
    after: float


def common_span(plan: Plan) -> Span:
    """The part that all records cover, within the recipe's limits."""
    whole, options = plan.whole, plan.recipe.transform
    assert isinstance(whole, Interferograms)
    records = {name: to_host(array) for name, array in whole.records.arrays().items()}
    present = (records["weight"] > 0) & live(whole)[:, None]
    if not present.any():
        raise InputError("no scan has any weight")
    first, last = int(records["first"][present].max()), int(records["last"][present].min())
    stated, known = plan.recipe.phase.zpd, records["zpd"][present]
    if stated not in ZPD_WORDS and "phase" not in whole.steps:
        if np.ptp(known := plan.once(stated_zpds)[present]):
            raise OptionError("complex records share one ZPD, so give phase.zpd one sample number")
        zpd = float(known[0])
    elif stated == "centre":
        zpd = (first + last + 1) // 2
    elif not np.isnan(known).all():
        zpd = float(np.nanmedian(known))
    elif np.isnan(zpd := float(np.round(plan.once(usual_zpd)))):
        warn("no centre burst stands out, so ZPD is taken at the centre; phase.zpd sets it")
        zpd = (first + last + 1) // 2
    if not first <= zpd <= last:
        raise InputError("some scans end before ZPD; give them the weight 0, or check phase.zpd")
    sides = zpd - first, last - zpd
    most = min(sides) if options.side == "double" else max(sides)
    if options.max_opd and options.max_opd / whole.step > 1.01 * most + 1:
        raise OptionError(
            f"transform.max_opd is {options.max_opd:g} cm, but the data end at {most * whole.step:.6g} cm"
        )
    most = options.max_opd / whole.step if options.max_opd else most
    return Span(zpd, *(max(min(side, most), 0.5) for side in sides))
