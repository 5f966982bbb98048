"""The sizes that all tiles share, measured once on a sample of the channels."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gpufts.model.arrays import to_host
from gpufts.model.errors import (
    InputError,
    OptionError,
    ShortDoubleSidedPartError,
    warn,
)
from gpufts.model.options import ZPD_WORDS
from gpufts.model.products import Interferograms, Records, is_complex
from gpufts.steps.common.geometry import has_measured_operator, operator_reach, reach, sides, unblurred
from gpufts.steps.common.plan import Plan, live
from gpufts.steps.resample.layout import layout
from gpufts.steps.zpd.common import common_span
from gpufts.steps.zpd.file import stated_zpds
from gpufts.steps.zpd.locate import find
from gpufts.steps.zpd.sample import sample

_MARGIN = 4  # samples, for the records that were not looked at
_OVERRUN = 1.01  # how far max_opd may pass the end of the data


@dataclass(frozen=True)
class Extent:
    """How far the records reach from ZPD, in samples."""

    step: float  # cm
    short: int  # a bound on the short sides
    long: int  # a bound on the long sides
    largest: float  # the largest OPD that a channel is transformed to
    usual: float  # the median of those
    double: bool  # some channel is transformed as double-sided


def extent(plan: Plan) -> Extent:
    """The extent of the whole product's records."""
    if isinstance(plan.whole, Interferograms) and is_complex(plan.whole):
        span = plan.once(common_span)
        least, most = sorted((span.before, span.after))
        return Extent(plan.whole.step, math.ceil(least), math.ceil(most), most, most, double=True)
    if isinstance(plan.whole, Interferograms):
        step, records = plan.whole.step, _surveyed_records(plan)
    else:
        grid = plan.once(layout)
        place = {"auto": -grid.first, "centre": grid.size // 2}.get(str(plan.recipe.phase.zpd))
        places = plan.once(stated_zpds) if place is None else np.full((1, 1), float(place))
        step = grid.step
        records = replace(Records.whole(np.broadcast_to(0.0, (*places.shape, grid.size))), zpd=places)
    about, present = sides(records), records.weight > 0
    if not present.any():
        raise InputError("no scan has any weight")
    short, long = about.short[present], about.long[present]
    if has_measured_operator(plan) and "phase" not in plan.whole.steps:
        if (half := operator_reach(step, plan)) > np.median(short):
            raise ShortDoubleSidedPartError(
                f"a measured operator takes {half} samples on each side of ZPD, and the short side has "
                f"{np.median(short):.0f}; lower phase.samples"
            )
        records = unblurred(records, half)
    length, double = (values[present.any(axis=1)] for values in reach(records, step, plan))
    _check_sides(plan, step, float(np.median(short)), float(np.median(long)))
    bounds = (math.ceil(side.max()) + _MARGIN for side in (short, long))
    return Extent(
        step, next(bounds), next(bounds), float(length.max()), float(np.median(length)), bool(double.any())
    )


def _surveyed_records(plan: Plan) -> Records:
    """Records on the host with their ZPDs: all where the recipe states them, and otherwise those of a sample."""
    whole = plan.whole
    assert isinstance(whole, Interferograms)
    some = plan.once(sample)
    if "phase" in whole.steps:
        return some.records
    if plan.recipe.phase.zpd in ZPD_WORDS:
        found, dark = find(some, plan)
        # A record without light has no say in the others' lengths.
        records = found.records
        return (
            records
            if dark is None or (dark | (records.weight == 0)).all()
            else replace(records, weight=records.weight * ~dark)
        )
    arrays = {name: to_host(array) for name, array in whole.records.arrays().items()}
    arrays["zpd"] = plan.once(stated_zpds)
    return Records(**{name: array[live(whole)] for name, array in arrays.items()})


def _check_sides(plan: Plan, step: float, short: float, long: float) -> None:
    options, method = plan.recipe.transform, plan.phase_method
    both = options.side == "double" or method == "power"
    if options.max_opd and options.max_opd / step > _OVERRUN * (short if both else long) + 1:
        raise OptionError(
            f"transform.max_opd is {options.max_opd:g} cm, but the {'double-sided ' * both}data end at "
            f"{(short if both else long) * step:.6g} cm"
        )
    if short < 4 and (both or (method != "none" and "phase" not in plan.whole.steps)):
        raise ShortDoubleSidedPartError(
            f"only {short:.0f} samples lie on the short side of ZPD, too few for a phase; check phase.zpd, "
            "or give --phase none for a record that starts at ZPD"
        )
    if method == "power" and not options.max_opd and short < 0.5 * long:
        warn(
            f"a power spectrum needs both sides of ZPD, so it uses {short * step:.4g} of {long * step:.4g} cm"
        )
