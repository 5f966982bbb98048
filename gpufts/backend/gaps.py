"""Gaps in rows, found and crossed without a trip to the host."""

from collections.abc import Callable

import numpy as np

from gpufts.backend.extras import at_least, cast, clamp, count
from gpufts.model.arrays import Array, array_namespace


def neighbours(missing: Array) -> tuple[Array, Array]:
    """For each sample, the last one up to it and the first one from it that are not `missing`.

    Both are int64, like `missing` (..., sample). Where a row has none, they are −1 and the row's length.
    """
    xp, shape = array_namespace(missing), tuple(missing.shape)
    if isinstance(missing, np.ndarray):  # which has the running extremes that the array API lacks
        index = np.arange(shape[-1])
        backwards = np.minimum.accumulate(np.where(missing, shape[-1], index)[..., ::-1], axis=-1)
        return np.maximum.accumulate(np.where(missing, -1, index), axis=-1), backwards[..., ::-1]
    absent = xp.reshape(xp.astype(missing, xp.int64), (-1,))
    rank = xp.cumulative_sum(1 - absent)
    row_start = count(0, absent.shape[0], rank) // shape[-1] * shape[-1]
    before = xp.where(rank > 0, xp.searchsorted(rank, rank), -1)
    after = xp.searchsorted(rank, rank + absent)
    return (
        xp.reshape(at_least(before - row_start, -1), shape),
        xp.reshape(clamp(after - row_start, 0, shape[-1]), shape),
    )


def bridged(values: Array, missing: Array, shortest: Callable[[Array], Array] | None = None) -> Array:
    """Rows with a straight line across each gap, and a level one at their ends. An empty row becomes 0.

    For angles, `shortest` gives the way from one side to the other, from their difference.
    """
    xp, size = array_namespace(values), values.shape[-1]
    before, after = neighbours(missing)
    known = xp.where(missing, 0.0, values)
    before, after = xp.where(before < 0, after, before), xp.where(after < size, after, before)
    low, high = (xp.take_along_axis(known, clamp(end, 0, size - 1), axis=-1) for end in (before, after))
    share = cast(count(0, size, before) - before, values) / cast(at_least(after - before, 1), values)
    return low + share * (shortest(high - low) if shortest else high - low)
