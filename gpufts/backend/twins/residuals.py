"""The launchers of `kernels/residuals.cu`."""

import math
from typing import NamedTuple

import numpy as np

from gpufts.backend import cuda
from gpufts.model.arrays import Array

TYPICAL = cuda.Kernel(
    "residuals.cu",
    "typical",
    "real* values, bool*? present, real*? amounts shape, real* out,"
    " int64 channels scans samples, double otherwise",
)
FIT_BURST = cuda.Kernel(
    "residuals.cu",
    "fit_burst",
    "real* signal typical heights, int64* bursts, real* amounts, int64 channels scans samples",
)
RESIDUALS = cuda.Kernel(
    "residuals.cu",
    "residuals",
    "real* signal, bool*? present, real* amounts typical common residual sizes means usual,"
    " int64 channels scans samples",
)
_BURST_SAMPLES, _NOISE_BLOCK = 48, 16  # as in kernels/deglitch.cuh


class Fit(NamedTuple):
    """The typical record fitted to each scan, and what that leaves."""

    residual: Array  # (channel, scan, sample)
    typical: Array  # (channel, 1, sample)
    bursts: (
        Array  # int64 (channel, 48), the tallest samples in descending order; a shorter record fills a part
    )
    amounts: Array  # (channel, scan, 2), of the typical record and of its slope
    size_of_scan: Array  # (channel, scan), the residual's usual size
    size_of_block: Array  # (channel, 1, block), the same over scans; NaN where none has data


def optional(array: Array | None, shape: tuple[int, ...], dtype: object) -> Array | None:
    """Like `cuda.fitted`, for an input that may be absent."""
    return None if array is None else cuda.fitted(array, shape, dtype)


def typical(values: Array, present: Array | None) -> Array:
    """The twin of `ops.glitches.typical`."""
    return _median(cuda.contiguous(values), optional(present, values.shape, bool))


def fit(signal: Array, present: Array | None) -> Fit:
    """The first half of the comparison of scans. Both arrays are contiguous (channel, scan, sample)."""
    channels, scans, samples = signal.shape
    shape = _median(signal, present)
    bursts = cuda.empty((channels, _BURST_SAMPLES), signal, np.int64)
    heights, amounts = cuda.empty(shape.shape, signal), cuda.empty((channels, scans, 2), signal)
    cuda.launch(FIT_BURST, cuda.blocks(channels), signal, shape, heights, bursts, amounts, *signal.shape)

    common = _median(signal, present, amounts, shape)
    residual, usual = cuda.empty(signal.shape, signal), cuda.empty((channels, scans), signal)
    sizes, means = (cuda.empty((channels, scans, -(-samples // _NOISE_BLOCK)), signal) for _ in range(2))
    arrays = signal, present, amounts, shape, common, residual, sizes, means, usual
    cuda.launch(RESIDUALS, cuda.blocks(channels * scans), *arrays, *signal.shape)
    return Fit(residual, shape, bursts, amounts, usual, _median(sizes, None, otherwise=math.nan))


def _median(
    values: Array,
    present: Array | None,
    amounts: Array | None = None,
    shape: Array | None = None,
    otherwise: float = 0.0,
) -> Array:
    """The median over the scans that are `present`, each less its `amounts` of the `shape` and its slope."""
    channels, _, samples = values.shape
    out = cuda.empty((channels, 1, samples), values)
    cuda.launch(
        TYPICAL, cuda.threads(out.size), values, present, amounts, shape, out, *values.shape, otherwise
    )
    return out
