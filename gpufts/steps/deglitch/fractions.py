"""Rows moved by fractions of a sample."""

import numpy as np

from gpufts.backend.ops.resample import resample
from gpufts.model.arrays import Array, HostArray, array_namespace
from gpufts.steps.common import filters
from gpufts.steps.common.plan import Plan

REACH = filters.taps_for(filters.WIDEST_BAND) // 2  # samples on each side that an interpolation reads


def shifted(rows: Array, by: Array, plan: Plan, trim: int = 0) -> Array:
    """Rows (channel, scan, sample), each read `by` (channel, scan, 1) samples further on. `by` is float64.

    They lose `trim` samples at each end.
    """
    xp, samples = array_namespace(rows), rows.shape[-1]
    flat, origin = xp.reshape(rows, (-1, samples)), xp.reshape(by + trim, (-1, 1)) / samples
    placement = xp.concat([origin, xp.full_like(origin, 1 / samples), xp.zeros_like(origin)], axis=-1)
    table = plan.constant(rows, rows.dtype, _table)
    tables = xp.broadcast_to(table, (flat.shape[0], *table.shape))
    clock = plan.constant(rows, xp.float64, _clock, samples)
    return xp.reshape(resample(flat, clock, placement, tables, samples - 2 * trim), (*rows.shape[:2], -1))


def _table() -> HostArray:
    # Few phases, as each row gets its own copy. Between them the error is 0.1% at most, at the band's edge.
    edge, taps = filters.WIDEST_BAND, 2 * REACH
    return filters.fitted(np.ones((1, filters.fit_frequencies(edge, taps).size), complex), edge, taps, 32)[0]


def _clock(samples: int) -> HostArray:
    return np.arange(4.0)[None, :] * samples
