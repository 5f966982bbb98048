"""The extremes and the sums of rows (..., sample). Every result is (..., 1)."""

import numpy as np

from gpufts.backend import native
from gpufts.backend.extras import total
from gpufts.model.arrays import Array, HostArray, array_namespace


def extremes(values: Array) -> tuple[Array, Array]:
    """The lowest and the highest value. Both are NaN if any value is."""
    if _takes(values):
        low, high = _in_one_pass(values)[:2].astype(values.dtype)
        return low, high
    xp = array_namespace(values)
    return xp.min(values, axis=-1, keepdims=True), xp.max(values, axis=-1, keepdims=True)


def heights(values: Array) -> Array:
    """The largest magnitude."""
    low, high = extremes(values)
    return array_namespace(values).maximum(high, -low)


def extremes_and_mean(values: Array, margin: int) -> tuple[Array, Array, Array]:
    """The `extremes` of all but `margin` samples at each end, and the mean of all."""
    samples = values.shape[-1]
    if _takes(values, margin):
        low, high, _, summed, _ = _in_one_pass(values, margin)
        return low.astype(values.dtype), high.astype(values.dtype), (summed / samples).astype(values.dtype)
    mean = array_namespace(values).mean(values, axis=-1, keepdims=True)
    return *extremes(values[..., margin : samples - margin]), mean


def tallest(values: Array, margin: int) -> Array:
    """The first place of the largest magnitude that is not within `margin` of an end: int64."""
    if _takes(values, margin):
        return _in_one_pass(values, margin)[2].astype(np.int64)
    xp, inner = array_namespace(values), values[..., margin : values.shape[-1] - margin]
    return margin + xp.argmax(xp.abs(inner), axis=-1, keepdims=True)


def moments(values: Array, unit: Array) -> tuple[Array, ...]:
    """The `extremes`, the sum and the sum of squares of values / unit, in float64. The unit is positive."""
    if _takes(values):
        low, high, _, summed, squares = _in_one_pass(values, 0, 1 / unit)
        return low / unit, high / unit, summed, squares
    xp, shares = array_namespace(values), values / unit
    found = *extremes(shares), total(shares), xp.vecdot(shares, shares)[..., None]
    return tuple(xp.astype(each, xp.float64) for each in found)


def _takes(values: Array, margin: int = 0) -> bool:
    return native.takes(values) and 0 <= 2 * margin < values.shape[-1]


def _in_one_pass(values: HostArray, margin: int = 0, scale: HostArray | float = 1.0) -> HostArray:
    """float64 (5, ..., 1), as kernels/moments.cpp has them."""
    out = np.empty((*values.shape[:-1], 1, 5))
    scales = np.full(out.shape[:-1], scale, values.dtype)
    native.call("moments", values, scales, out, scales.size, values.shape[-1], margin)
    return out.transpose(-1, *range(values.ndim))
