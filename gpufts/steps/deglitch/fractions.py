"""Rows moved by fractions of a sample."""

import numpy as np

from gpufts.backend.extras import pad
from gpufts.backend.ops.resample import resample
from gpufts.model.arrays import Array, HostArray, array_namespace
from gpufts.steps.common import filters
from gpufts.steps.common.plan import Plan

REACH = filters.taps_for(filters.WIDEST_BAND) // 2  # samples on each side that an interpolation reads


def shifted(rows: Array, by: Array, plan: Plan, trim: int = 0) -> Array:
    """Rows (channel, scan or 1, sample), each read `by` (channel, scan, 1) samples further on.

    `by` is float64, and less than a sample. The rows lose `trim` samples at each end.
    """
    xp, outputs, margin = array_namespace(rows), rows.shape[-1] - 2 * trim, max(REACH - trim, 0)
    rows = pad(rows, margin, margin, edge=True)
    # End to end, the rows are one timeline with one filter, and each shift is a scan along its own row.
    starts = plan.constant(rows, xp.float64, _clocks, *rows.shape, trim + margin)
    clock = xp.reshape(starts + by, (-1, 4))
    placement = plan.constant(rows, xp.float64, _placement, rows.shape[-1])
    table = plan.constant(rows, rows.dtype, _table)
    moved = resample(xp.reshape(rows, (1, -1)), clock, placement, table, outputs)
    return xp.reshape(moved, (*by.shape[:2], outputs))


def _table() -> HostArray:
    return filters.interpolating(filters.WIDEST_BAND)[None]


def _clocks(channels: int, scans: int, samples: int, first: int) -> HostArray:
    """Four knots a row apart, of which the second is at the row's sample `first`."""
    return (np.arange(channels * scans).reshape(channels, scans, 1) + np.arange(-1.0, 3.0)) * samples + first


def _placement(samples: int) -> HostArray:
    return np.array([[1.0, 1 / samples, 0.0]])
