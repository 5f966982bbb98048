"""Medians, which the array API lacks."""

import numpy as np

from gpufts.backend import cuda, native
from gpufts.backend.extras import at_least, pad, surely
from gpufts.model.arrays import Array, array_namespace

KERNEL = cuda.Kernel("median.cu", "scan_median", "real* values out, int64 channels scans samples")


def median(values: Array) -> Array:
    """The median along the last axis, which is kept."""
    size = values.shape[-1]
    ordered = array_namespace(values).sort(values, axis=-1, stable=False)
    return 0.5 * (ordered[..., (size - 1) // 2, None] + ordered[..., size // 2, None])


def scan_median(values: Array) -> Array:
    """The median over scans of the values that are not NaN: (channel, scan, sample) to (channel, 1, sample).

    It is NaN where no scan has a value.
    """
    if cuda.takes(values):
        return _on_gpu(values)
    if not native.takes(values):
        return definition(values)
    out = np.empty((values.shape[0], 1, values.shape[2]), values.dtype)
    native.call("scan_median", values, out, *values.shape)
    return out


def _on_gpu(values: Array) -> Array:
    channels, scans, samples = values.shape
    out = cuda.empty((channels, 1, samples), values)
    cuda.launch(KERNEL, (samples, channels, 1), cuda.contiguous(values), out, channels, scans, samples)
    return out


def definition(values: Array) -> Array:
    """`scan_median` in the array API."""
    xp = array_namespace(values)
    missing, scans = xp.isnan(values), values.shape[1]
    if surely(~missing):
        ordered = xp.sort(values, axis=1, stable=False)
        return 0.5 * (ordered[:, (scans - 1) // 2, None, :] + ordered[:, scans // 2, None, :])
    ordered = xp.sort(xp.where(missing, xp.inf, values), axis=1, stable=False)
    present = scans - xp.sum(xp.astype(missing, xp.uint8), axis=1, dtype=xp.int64, keepdims=True)
    low = xp.take_along_axis(ordered, at_least(present - 1, 0) // 2, axis=1)
    high = xp.take_along_axis(ordered, present // 2, axis=1)
    return xp.where(present > 0, 0.5 * (low + high), xp.nan)


def running_median(values: Array) -> Array:
    """The median of five neighbours along the last axis, mirrored at the ends."""
    xp, size = array_namespace(values), values.shape[-1]
    if size < 3:
        padded = pad(values, 2, 2, edge=True)
    else:
        ends = xp.flip(values[..., 1:3], axis=-1), xp.flip(values[..., -3:-1], axis=-1)
        padded = xp.concat([ends[0], values, ends[1]], axis=-1)
    a, b, c, d, e = (padded[..., start : start + size] for start in range(5))
    # Neither the least nor the greatest of four can be the median of five.
    low = xp.maximum(xp.minimum(a, b), xp.minimum(c, d))
    high = xp.minimum(xp.maximum(a, b), xp.maximum(c, d))
    return xp.maximum(xp.minimum(low, high), xp.minimum(xp.maximum(low, high), e))
