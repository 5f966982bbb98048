"""The `stated_zpd` check: the input names a ZPD, which is used as it is, and the centre burst lies elsewhere.

It is measured on the host, on a few bright channels that stand for all.
"""

import numpy as np

from gpufts.backend.extras import around
from gpufts.backend.ops import bursts
from gpufts.backend.ops.moments import heights
from gpufts.model.arrays import HostArray, to_host
from gpufts.model.errors import warn
from gpufts.model.products import Interferograms
from gpufts.model.quality import Check
from gpufts.steps.common.plan import Plan
from gpufts.steps.zpd.sample import burst_width, few, is_line_source

_LIMIT = 3.0  # of the burst's height over that of the fringes about the stated ZPD
_FAINTEST = 1e-9  # of the burst's height, so that the ratio is a number


def stated_zpd(plan: Plan) -> tuple[Check, ...]:
    """The largest ratio of a burst's height to the height at its record's ZPD, if that is over the limit."""
    whole = plan.whole
    if not isinstance(whole, Interferograms) or whole.registered or plan.recipe.phase.zpd != "auto":
        return ()
    if np.isnan(to_host(whole.records.zpd)).all():
        return ()
    some, width = plan.once(few), plan.once(burst_width)

    def height(places: HostArray) -> HostArray:
        near = around(some.signal, np.nan_to_num(places).round().astype(int)[..., None], width, width)
        return heights(near)[..., 0].astype(float)

    stated = some.records.zpd
    there, known = height(stated), ~np.isnan(stated) & (some.records.weight > 0)
    if not (known & (heights(some.signal)[..., 0] > _LIMIT * there)).any() or plan.once(is_line_source):
        return ()
    centres = bursts.burst_centres(some.signal, some.records, width)
    burst = height(centres)
    known &= ~np.isnan(centres) & (burst > _LIMIT * there)
    if not known.any():
        return ()
    ratios = np.where(known, burst, 0) / np.where(known, np.maximum(there, _FAINTEST * burst), 1)
    worst = np.unravel_index(ratios.argmax(), ratios.shape)
    warn(
        f"the input puts ZPD at sample {stated[worst]:.0f}, and the centre burst is at {centres[worst]:.0f}; "
        "to use the burst, set phase.zpd to peak"
    )
    return (Check("stated_zpd", np.full((1, 1), ratios[worst]), _LIMIT, per_channel=False, per_scan=False),)
