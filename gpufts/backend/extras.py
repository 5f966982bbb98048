"""Small operations that the array API lacks, or that would wait on the host."""

import math
from typing import Any

import numpy as np
from array_api_compat import device

from gpufts.model.arrays import Array, array_namespace

_LONG_WINDOW = 2**13  # samples


def count(start: int, stop: int, like: Array, dtype: Any = None) -> Array:
    """start, start + 1, ... before `stop`, beside `like` and by default in its type."""
    xp = array_namespace(like)
    return xp.arange(start, stop, dtype=like.dtype if dtype is None else dtype, device=device(like))


def cast(array: Array, like: Array) -> Array:
    """`array` in the type of `like`."""
    return array_namespace(array).astype(array, like.dtype, copy=False)


def at_least(array: Array, low: Array | float) -> Array:
    """The larger of the two, where `low` may be a number."""
    xp = array_namespace(array)
    return xp.maximum(array, _as_array(low, array))


def at_most(array: Array, high: Array | float) -> Array:
    """The smaller of the two, where `high` may be a number."""
    xp = array_namespace(array)
    return xp.minimum(array, _as_array(high, array))


def clamp(array: Array, low: Array | float, high: Array | float) -> Array:
    """Like `clip`, which array-api-compat builds from boolean masks that wait on a GPU."""
    return at_most(at_least(array, low), high)


def _as_array(value: Array | float, like: Array) -> Array:
    if isinstance(value, int | float) and not isinstance(like, np.ndarray):
        return array_namespace(like).full((), value, dtype=like.dtype, device=device(like))
    return value


def sign(array: Array) -> Array:
    """−1, 0 or 1, and 0 for NaN. array-api-compat's `sign` waits on a GPU, as its `clip` does."""
    return cast(array > 0, array) - cast(array < 0, array)


def divide(numerator: Array | float, denominator: Array) -> Array:
    """The quotient by a denominator that is never negative. 0 / 0 is 0."""
    xp = array_namespace(denominator)
    return numerator / at_least(denominator, float(xp.finfo(denominator.dtype).smallest_normal))


def surely(condition: Array) -> bool:
    """Whether all of it is true, and that is known without waiting for a device. It may only save work."""
    return isinstance(condition, np.ndarray) and bool(condition.all())


class Subset:
    """The records for which `chosen` (channel, scan, 1) holds, if that is known without waiting, and else all.

    Like `surely`, it may only save work.
    """

    def __init__(self, chosen: Array) -> None:
        self._chosen = chosen[..., 0] if isinstance(chosen, np.ndarray) else None

    def of(self, array: Array) -> Array:
        """Their part of an array that broadcasts to (channel, scan, any)."""
        if self._chosen is None:
            return array
        return np.broadcast_to(array, (*self._chosen.shape, array.shape[-1]))[self._chosen][:, None]

    def into(self, array: Array, part: Array) -> Array:
        """A copy of `array` with that in place of their part."""
        if self._chosen is None:
            return part
        array = array.copy()
        array[self._chosen] = part[:, 0]
        return array


def normalized(array: Array) -> Array:
    """Each row over its largest magnitude, so that its squares neither overflow nor underflow."""
    xp = array_namespace(array)
    return array * divide(1.0, xp.max(xp.abs(array), axis=-1, keepdims=True))


def highest(array: Array, number: int) -> Array:
    """The places of so many of each row's highest values, or of all, with the highest last."""
    if isinstance(array, np.ndarray) and number < array.shape[-1]:  # which need not sort the others
        places = np.argpartition(array, -number, axis=-1)[..., -number:]
        return np.take_along_axis(places, np.argsort(np.take_along_axis(array, places, -1), -1), -1)
    return array_namespace(array).argsort(array, axis=-1, stable=False)[..., -min(number, array.shape[-1]) :]


def total(array: Array) -> Array:
    """The sum along the last axis, which is kept."""
    return array_namespace(array).sum(array, axis=-1, keepdims=True)


def pad(array: Array, before: int, after: int, *, edge: bool = False) -> Array:
    """Lengthen the last axis with zeros, or with the values at its ends."""
    xp = array_namespace(array)

    def margin(end: Array, size: int) -> Array:
        return xp.broadcast_to(end if edge else xp.zeros_like(end), (*array.shape[:-1], size))

    if before == after == 0:
        return array
    return xp.concat([margin(array[..., :1], before), array, margin(array[..., -1:], after)], axis=-1)


def blocks(array: Array, size: int) -> Array:
    """(..., sample) as (..., block, size). The last block is filled with the last value."""
    padded = pad(array, 0, -array.shape[-1] % size, edge=True)
    return array_namespace(array).reshape(padded, (*array.shape[:-1], padded.shape[-1] // size, size))


def block_mean(array: Array) -> Array:
    """The mean along a short last axis, as a product: NumPy's own reduction is slow on short rows."""
    xp, size = array_namespace(array), array.shape[-1]
    weights = xp.full((size,), 1 / size, dtype=array.dtype, device=device(array))
    return xp.reshape(xp.reshape(array, (-1, size)) @ weights, tuple(array.shape[:-1]))


def moving_mean(array: Array, radius: int) -> Array:
    """The mean of the samples within `radius` of each one, in float64. The end values continue."""
    xp, width = array_namespace(array), 2 * radius + 1
    sums = xp.cumulative_sum(pad(xp.astype(array, xp.float64), radius + 1, radius, edge=True), axis=-1)
    return (sums[..., width:] - sums[..., :-width]) / width


def around(array: Array, centre: Array, before: int, after: int, sense: Array | None = None) -> Array:
    """Each row's samples from `before` its own `centre` to `after` it, and 0 beyond the row's ends.

    `centre` and `sense` are int64 (..., 1). Where `sense` is −1, the row is read backwards.
    """
    xp, size = array_namespace(array), before + after + 1
    is_plain = sense is None and centre.shape[:-1] == array.shape[:-1]
    if (
        is_plain
        and isinstance(array, np.ndarray)
        and surely((centre >= before) & (centre + after < array.shape[-1]))
    ):
        # Whole windows are copied at once, which spares NumPy an index for each sample.
        rows = np.indices(array.shape[:-1], sparse=True)
        return np.lib.stride_tricks.sliding_window_view(array, size, axis=-1)[*rows, centre[..., 0] - before]
    if isinstance(array, np.ndarray) and size >= _LONG_WINDOW and centre.shape[:-1] == array.shape[:-1]:
        return _around_by_rows(array, centre, before, size, sense)
    offsets = count(-before, after + 1, centre)
    wanted = centre + (offsets if sense is None else sense * offsets)
    index = clamp(wanted, 0, array.shape[-1] - 1)
    taken = xp.take_along_axis(array, index, axis=-1)
    return xp.where(index == wanted, taken, xp.zeros_like(array[..., :1]))


def _around_by_rows(array: Array, centre: Array, before: int, size: int, sense: Array | None) -> Array:
    """`around` in slices, for windows whose indices would outweigh them."""
    out, samples = np.zeros((*array.shape[:-1], size), array.dtype), array.shape[-1]
    backward = np.broadcast_to(False if sense is None else sense < 0, centre.shape)
    for row in np.ndindex(array.shape[:-1]):
        values, place = array[row], centre[row].item()
        if backward[row].item():
            values, place = values[::-1], samples - 1 - place
        start, stop = max(place - before, 0), min(place - before + size, samples)
        if start < stop:
            out[row][start - place + before : stop - place + before] = values[start:stop]
    return out


def polynomial(coefficients: Any, x: Array) -> Array:
    """Σ coefficients[k]·x^k. A coefficient is a number, or an array that broadcasts against `x`."""
    result = array_namespace(x).zeros_like(x) + coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        result = result * x + coefficient
    return result


def angle(z: Array) -> Array:
    """The argument of complex values, in radians."""
    xp = array_namespace(z)
    return xp.atan2(xp.imag(z), xp.real(z))


def power(z: Array) -> Array:
    """The squared modulus of complex values."""
    xp = array_namespace(z)
    return xp.real(z) ** 2 + xp.imag(z) ** 2


def phasor(radians: Array) -> Array:
    """exp(i·radians), through the real sine and cosine, which NumPy vectorizes."""
    xp = array_namespace(radians)
    return xp.cos(radians) + 1j * xp.sin(radians)


def wrapped(radians: Array, period: float = math.tau) -> Array:
    """Angles brought within half a period of zero."""
    return radians - period * array_namespace(radians).round(radians * (1 / period))


def spread(values: Array, radius: int) -> Array:
    """The largest value within `radius` samples. For booleans, whether any is true."""
    xp = array_namespace(values)
    combine = xp.logical_or if values.dtype == xp.bool else xp.maximum
    result, width = pad(values, radius, radius), 1
    while width < 2 * radius + 1:
        shift = min(width, 2 * radius + 1 - width)
        result, width = combine(result[..., :-shift], result[..., shift:]), width + shift
    return result
