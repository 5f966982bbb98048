"""Short runs of samples, rebuilt from the fact that the signal has no power above its band.

Rows are (channel, sample). `edge` is the band's end in cycles per sample, and it and `noise` are (channel, 1).
"""

import math

from gpufts.backend.extras import cast, clamp, count, divide, moving_mean, total
from gpufts.backend.gaps import bridged
from gpufts.backend.ops.fft import fast_length, irfft, rfft
from gpufts.backend.ops.median import median
from gpufts.model.arrays import Array, array_namespace

REACH = 128  # samples, beyond which one has no say in another's fill
_ROLL_OFF = 0.04  # cycles per sample, from the band's edge to where power counts in full
_NEARBY = 16  # samples on each side, for the local level and variance
_LEAST_RIDGE = 1e-6
_NOISE_SAMPLES = 2**13
_MAD_TO_SIGMA = 1.4826


def above_band(rows: Array, edge: Array) -> Array:
    """The part of each row that cannot be signal."""
    xp, size = array_namespace(rows), rows.shape[-1]
    # Without the line between its ends, a row has no step where the FFT wraps around.
    line = (rows[:, -1:] - rows[:, :1]) * (count(0, size, rows) / max(size - 1, 1))
    return _filtered(rows - rows[:, :1] - line, _stop_band(xp.astype(edge, rows.dtype), size))


def scatter(excess: Array) -> Array:
    """The standard deviation of each row, (channel, 1), whatever its outliers."""
    some = excess[:, :: math.ceil(excess.shape[-1] / _NOISE_SAMPLES)]
    return _MAD_TO_SIGMA * median(array_namespace(excess).abs(some))


def local_moments(rows: Array) -> tuple[Array, Array]:
    """The mean and the variance of the samples near each one."""
    xp = array_namespace(rows)
    about = xp.astype(rows - rows[:, :1], xp.float64)
    mean, square = (moving_mean(values, _NEARBY) for values in (about, about * about))
    return cast(mean, rows) + rows[:, :1], cast(xp.abs(square - mean * mean), rows)


def filled(rows: Array, unknown: Array, edge: Array, noise: Array, iterations: int) -> Array:
    """The rows with the values at `unknown` that leave the least power above the band.

    A long run would amplify the noise, so a ridge draws it toward the local level, as a Wiener filter
    would: by the ratio of the noise's power density to that of the fringes nearby. The normal equations are
    solved by conjugate gradients.
    """
    xp, start = array_namespace(rows), bridged(rows, unknown)
    level, variance = local_moments(start)
    density = noise * noise * (2 * edge / (1 - 2 * edge))
    ridge = divide(density, variance + density) + _LEAST_RIDGE
    gain, free = _stop_band(edge, rows.shape[-1]), cast(unknown, rows)
    residual = free * (ridge * (level - start) - above_band(start, edge))
    # In units of its largest value, the residual's squares neither overflow nor underflow.
    unit = xp.max(xp.abs(residual), axis=-1, keepdims=True)
    direction = residual = divide(residual, unit)
    change, size = xp.zeros_like(rows), total(residual * residual)
    settled = xp.finfo(rows.dtype).eps ** 2
    for _ in range(iterations):
        image = free * (_filtered(direction, gain) + ridge * direction)
        step = size / (total(direction * image) + settled)
        change, residual = change + step * direction, residual - step * image
        before, size = size, total(residual * residual)
        direction = residual + size / (before + settled) * direction
    return xp.where(unknown, start + unit * change, rows)


def _stop_band(edge: Array, size: int) -> Array:
    length = fast_length(size + REACH)
    share = clamp((count(0, length // 2 + 1, edge) / length - edge) / _ROLL_OFF, 0.0, 1.0)
    return array_namespace(edge).sin(0.5 * math.pi * share) ** 2


def _filtered(rows: Array, gain: Array) -> Array:
    length = 2 * (gain.shape[-1] - 1)
    return irfft(rfft(rows, length) * gain, length)[:, : rows.shape[-1]]
