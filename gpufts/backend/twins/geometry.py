"""The launchers of `kernels/geometry.cu`."""

import math

import numpy as np

from gpufts.backend import cuda
from gpufts.model.arrays import Array
from gpufts.model.products import Records

STRETCH = 15 * cuda.BLOCK  # that of kernels/stretches.cuh

SIDES = cuda.Kernel(
    "geometry.cu",
    "sides",
    "real* zpd, int64* first last centre, real* fraction shorter longer, int64* sense, int64 records, "
    "double least most",
)
REACH = cuda.Kernel(
    "geometry.cu",
    "reach",
    "real* zpd, int64* first last, real* weight lengths, bool* doubles, real*? fraction ramp, "
    "int64 channels scans automatic both guarded, double stated double_sided guard_share longest_guard longest_ramp",
)
KEEP_VALID = cuda.Kernel(
    "geometry.cu",
    "keep_valid",
    "real* signal, int64* first last, double* weight, real* out, int64 rows samples",
)
BINS_WITHIN = cuda.Kernel("geometry.cu", "bins_within", "real* limits, bool* out, int64 rows scans bins")


def stretches(rows: int, size: int) -> tuple[int, int, int]:
    """The extent of a launch that loops with `for_stretches`."""
    return cuda.blocks(rows * -(-size // STRETCH))


def sides(records: Records, least: float, most: float) -> list[Array]:
    """The twin of `geometry.sides`: the fields of `Sides`."""
    zpd = cuda.contiguous(records.zpd)
    out = [cuda.empty((*zpd.shape, 1), zpd, dtype) for dtype in (np.int64, None, None, None, np.int64)]
    cuda.launch(SIDES, cuda.threads(zpd.size), zpd, *_ends(records, zpd.shape), *out, zpd.size, least, most)
    return out


def reach(
    records: Records,
    ending: tuple[float | None, bool, bool, bool],
    thresholds: tuple[float, float, float],
    longest_ramp: float | None = None,
) -> tuple[Array, Array, Array, Array]:
    """The twin of `geometry.reached`, followed with a `longest_ramp` by the fractions and ramps of `geometry.ramps`."""
    zpd, (stated, *choices) = cuda.contiguous(records.zpd), ending
    channels, scans = zpd.shape
    length, double = (cuda.empty((channels, 1, 1), zpd, dtype) for dtype in (None, np.bool_))
    fraction, ramp = (
        None if longest_ramp is None else cuda.empty((channels, scans, 1), zpd) for _ in range(2)
    )
    columns = zpd, *_ends(records, zpd.shape), cuda.fitted(records.weight, zpd.shape, zpd.dtype)
    rules = *map(int, choices), math.nan if stated is None else stated, *thresholds, longest_ramp or 0.0
    cuda.launch(
        REACH, cuda.warps(channels), *columns, length, double, fraction, ramp, channels, scans, *rules
    )
    return length, double, fraction, ramp


def keep_valid(signal: Array, records: Records) -> Array:
    """The twin of `geometry.keep_valid`."""
    shape, samples, out = signal.shape[:-1], signal.shape[-1], cuda.empty(signal.shape, signal)
    columns, rows = (*_ends(records, shape), cuda.fitted(records.weight, shape, np.float64)), math.prod(shape)
    cuda.launch(KEEP_VALID, stretches(rows, samples), cuda.contiguous(signal), *columns, out, rows, samples)
    return out


def bins_within(limits: Array, shape: tuple[int, ...]) -> Array:
    """The twin of `geometry.bins_within`."""
    (channels, scans, bins), out = shape, cuda.empty(shape, limits, np.bool_)
    limits, rows = cuda.fitted(limits, (channels, 2), limits.dtype), channels * scans
    cuda.launch(BINS_WITHIN, stretches(rows, bins), limits, out, rows, scans, bins)
    return out


def _ends(records: Records, shape: tuple[int, ...]) -> tuple[Array, Array]:
    return cuda.fitted(records.first, shape, np.int64), cuda.fitted(records.last, shape, np.int64)
