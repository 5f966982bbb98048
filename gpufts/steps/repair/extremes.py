"""The one look at every sample that tells a sound observation from a damaged one."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np

from gpufts.model.arrays import Array, HostArray, array_namespace, to_host
from gpufts.model.arrays.lazy import pieces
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
    whole, is_live = cast(Observation, plan.whole), live(plan.whole)
    alive = np.flatnonzero(is_live)
    flag_rows = None if whole.flags is None else _rows(whole.flags, is_live)
    xp = array_namespace(whole.signal)
    found = []
    # A channel at a time stays in the cache for all its passes.
    for row in _rows(whole.signal, is_live):
        if not xp.isdtype(row.dtype, "real floating"):
            row = xp.astype(row, xp.float64)
        low, high = xp.min(row), xp.max(row)
        values = [low, high, xp.asarray(xp.count_nonzero((row == low) | (row == high)) > 2)]
        if flag_rows is not None:
            flags = next(flag_rows)
            values += [xp.any(has(flags, Flag.MISSING)), xp.any(still_clipped(flags))]
        found += [xp.astype(value, xp.float64) for value in values]
    columns = to_host(xp.stack(found)).reshape(alive.size, -1).T
    table = np.zeros((5, len(whole.channels)))
    table[: len(columns), alive] = columns
    return Extremes(table[0], table[1], *(table[2:] > 0))


def _rows(array: Array, wanted: HostArray) -> Iterator[Array]:
    """The `wanted` channels' rows. An array that is still in its file is read a piece at a time."""
    for place, piece in pieces(array):
        yield from (piece[channel, :] for channel in np.flatnonzero(wanted[place]).tolist())


def host_row(array: Array, channel: int) -> HostArray:
    """One channel of (channel, sample), which may be on a device or still in its file."""
    return to_host(array[channel : channel + 1, ...])[0]


def still_clipped(flags: Array) -> Array:
    """Where a sample is flagged as clipped, and neither replaced nor given up."""
    return flags & (Flag.CLIPPED | Flag.REPLACED | Flag.MISSING) == int(Flag.CLIPPED)


def named(plan: Plan, chosen: HostArray) -> str:
    """The first few names of the `chosen` channels, bool (channel), for a message."""
    return listed([plan.whole.channels[channel] for channel in np.flatnonzero(chosen)])
