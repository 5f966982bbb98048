"""Band-pass sampling: light from a higher Nyquist zone, which the samples show as its alias in the first."""

import math

import numpy as np

from gpufts.backend.extras import wrapped
from gpufts.model.arrays import Array, HostArray
from gpufts.model.errors import OptionError
from gpufts.model.products import Interferograms
from gpufts.steps.common.plan import Plan, band_union

_ROUNDING = 1e-3  # of a zone


def nyquist_zone(plan: Plan) -> int:
    """The zone, from 0, in which the range lies. Timelines are filtered as they are resampled, so theirs is 0."""
    whole, wanted = plan.whole, plan.recipe.transform.range or band_union(plan.whole)
    if wanted is None or not isinstance(whole, Interferograms) or "resample" in whole.steps:
        return 0
    low, high = (2 * whole.step * end for end in wanted)
    zone = math.floor(low + _ROUNDING)
    if zone and high > zone + 1 + _ROUNDING:
        raise OptionError(
            f"the range {wanted[0]:g}:{wanted[1]:g} cm-1 is above the Nyquist limit, {0.5 / whole.step:g} cm-1, so it "
            "must lie between two neighbouring multiples of that limit"
        )
    return zone


def aliased(frequency: HostArray, zone: int) -> HostArray:
    """Frequencies in cycles per sample, cut to that zone, as the samples show them."""
    return np.abs(np.clip(frequency, zone / 2, (zone + 1) / 2) - (zone + 1) // 2)


def alias_slope(plan: Plan) -> float:
    """The radians of `alias_phase` for each sample by which ZPD lies beyond a whole one."""
    zone = plan.once(nyquist_zone)
    return math.tau * ((zone + 1) // 2) * (-1) ** (zone + 1)


def alias_phase(zpd: Array, plan: Plan) -> Array:
    """The constant phase, like `zpd` in samples, that an alias has about ZPD where the light itself has none."""
    return wrapped(zpd, 1.0) * alias_slope(plan)
