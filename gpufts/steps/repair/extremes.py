"""The one look at every sample that tells a sound observation from a damaged one."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from gpufts.model.arrays import Array, HostArray, array_namespace, to_host
from gpufts.model.errors import listed
from gpufts.model.products import Flag, Observation
from gpufts.steps.common.flags import has
from gpufts.steps.common.plan import Plan, live


@dataclass(frozen=True)
class Extremes:
    """What each channel's samples span. Every array is (channel), and 0 for a dead one."""

    low: HostArray  # not finite if any sample is not
    high: HostArray
    tied: HostArray  # bool: several samples share the lowest or the highest value
    marked_missing: HostArray  # bool: the input's flags say so of some sample
    marked_clipped: HostArray

    @property
    def finite(self) -> HostArray:
        """Whether all samples are."""
        return np.isfinite(self.low) & np.isfinite(self.high)


def extremes(plan: Plan) -> Extremes:
    """The survey of the whole observation, made where its arrays are and read in one transfer."""
    whole, alive = cast(Observation, plan.whole), np.flatnonzero(live(plan.whole))
    xp = array_namespace(whole.signal)
    found = []
    # A channel at a time stays in the cache for all its passes.
    for channel in alive.tolist():
        row = whole.signal[channel, :]
        if not xp.isdtype(row.dtype, "real floating"):
            row = xp.astype(row, xp.float64)
        low, high = xp.min(row), xp.max(row)
        values = [low, high, xp.asarray(xp.count_nonzero((row == low) | (row == high)) > 2)]
        if whole.flags is not None:
            flags = whole.flags[channel, :]
            values += [xp.any(has(flags, Flag.MISSING)), xp.any(still_clipped(flags))]
        found += [xp.astype(value, xp.float64) for value in values]
    columns = to_host(xp.stack(found)).reshape(alive.size, -1).T
    table = np.zeros((5, len(whole.channels)))
    table[: len(columns), alive] = columns
    return Extremes(table[0], table[1], *(table[2:] > 0))


def still_clipped(flags: Array) -> Array:
    """Where a sample is flagged as clipped, and neither replaced nor given up."""
    return flags & (Flag.CLIPPED | Flag.REPLACED | Flag.MISSING) == int(Flag.CLIPPED)


def named(plan: Plan, chosen: HostArray) -> str:
    """The first few names of the `chosen` channels, bool (channel), for a message."""
    return listed([plan.whole.channels[channel] for channel in np.flatnonzero(chosen)])
