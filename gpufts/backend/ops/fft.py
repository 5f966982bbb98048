"""Fourier transforms along the last axis. NumPy arrays go to the C++ kernel or to SciPy, and CuPy's to the twins."""

import math
from functools import lru_cache
from importlib import import_module
from typing import Any

import numpy as np

from gpufts.backend import cuda
from gpufts.backend.extras import cast, count, normalized, pad, phasor
from gpufts.backend.ops import native_fft
from gpufts.backend.tables import tables
from gpufts.backend.twins import spectra as twin
from gpufts.model.arrays import Array, HostArray, array_namespace, beside

_REGRIDDING_TAPS = {4: 9, 8: 17}  # by the bytes of a sample: enough to leave less than a rounding
_MOST_REGRIDDED = 2**17  # samples or bins; for more, the tables take the host longer than they save the card


def _library(array: Array) -> Any:
    """SciPy is imported on use, which takes longer than a small reduction."""
    return import_module("scipy.fft") if isinstance(array, np.ndarray) else array_namespace(array).fft


def rfft(signal: Array, length: int | None = None) -> Array:
    """The transform of real rows, cut or padded with zeros to `length`."""
    length = length or signal.shape[-1]
    if native_fft.takes_alone(signal, length) or native_fft.takes(signal, length):
        return spectrum(signal[..., :length], 0, length, range(length // 2 + 1))
    if twin.takes_real(signal):
        return twin.rfft(signal, length)
    return _library(signal).rfft(signal, n=length, axis=-1)


def irfft(spectrum: Array, length: int, size: int | None = None) -> Array:
    """The real rows of that length whose transform this is, or their first `size` samples."""
    size = min(size or length, length)
    if cuda.takes(spectrum) and spectrum.dtype.kind == "c" and spectrum.size:
        return twin.irfft(spectrum, length)[..., :size]
    is_whole = spectrum.shape[-1] == length // 2 + 1
    if not (is_whole and native_fft.takes(spectrum, length) and np.iscomplexobj(spectrum)):
        return _library(spectrum).irfft(spectrum, n=length, axis=-1)[..., :size]
    return native_fft.irfft(spectrum, length, size)


@lru_cache(maxsize=256)
def fast_length(least: float) -> int:
    """The first even length from `least` up that has no prime factor above 5."""
    half = max(math.ceil(least / 2 - 1e-6), 1)
    odd = (3**i * 5**j for i in range(int(math.log(half, 3)) + 2) for j in range(int(math.log(half, 5)) + 2))
    return 2 * min(factor << (-(-half // factor) - 1).bit_length() for factor in odd)


def rotated(segment: Array, before: int, length: int) -> Array:
    """One period of `length` that starts at sample `before` of `segment`. Samples that overlap add up."""
    if twin.takes_real(segment) and 0 <= before < segment.shape[-1]:
        return twin.rotated(segment, before, twin.Periods(before, segment.shape[-1] - 1 - before, length))
    xp = array_namespace(segment)
    gap = length - segment.shape[-1]
    if gap < 0:
        margin = -before % length
        padded = pad(segment, margin, -(margin + segment.shape[-1]) % length)
        return xp.sum(xp.reshape(padded, (*segment.shape[:-1], -1, length)), axis=-2)
    zeros = xp.broadcast_to(xp.zeros_like(segment[..., :1]), (*segment.shape[:-1], gap))
    return xp.concat([segment[..., before:], zeros, segment[..., :before]], axis=-1)


def unit_period(signal: Array, centre: int, half: int, length: int) -> Array:
    """The samples within `half` of `centre`, at unit height, as a period of `length` that starts there."""
    if twin.takes_real(signal) and centre >= 0:
        return twin.rotated(signal, centre, twin.Periods(half, half, length, is_normalized=True))
    segment = signal[..., max(centre - half, 0) : min(centre + half + 1, signal.shape[-1])]
    segment = pad(segment, max(half - centre, 0), max(centre + half + 1 - signal.shape[-1], 0))
    return rotated(normalized(segment), half, length)


def spectrum(segment: Array, before: int, period: float, bins: range) -> Array:
    """Σ segment[before + j]·exp(−2πi·j·k / period) for each k in `bins`. The period need not be whole."""
    if native_fft.takes_alone(segment, period) or native_fft.takes(segment, period):
        return native_fft.spectrum(segment, before, round(period), bins)
    if period == round(period):
        return rfft(rotated(segment, before, round(period)))[..., bins.start : bins.stop]
    return _chirp_z(segment, before, period, bins)


def series(coefficients: Array, period: float, size: int) -> Array:
    """The real part of Σ coefficients[m]·exp(2πi·m·k / period) for each k below `size`."""
    xp = array_namespace(coefficients)
    if period == round(period) and max(size, coefficients.shape[-1]) <= period:
        whole = _library(coefficients).ifft(coefficients, n=round(period), axis=-1, norm="forward")
        return xp.real(whole[..., :size])
    return xp.real(_chirp_z(xp.conj(coefficients), 0, period, range(size)))


def _chirp_z(segment: Array, before: int, period: float, bins: range) -> Array:
    xp, fft = array_namespace(segment), _library(segment)
    dtype = xp.result_type(segment.dtype, xp.complex64)
    into, chirp, out = (
        beside(part, segment, dtype) for part in _chirps(segment.shape[-1], before, period, bins)
    )
    convolved = fft.ifft(fft.fft(segment * into, n=chirp.shape[0], axis=-1) * chirp, axis=-1)
    return convolved[..., : len(bins)] * out


@lru_cache(maxsize=4)
def _chirps(size: int, before: int, period: float, bins: range) -> tuple[HostArray, HostArray, HostArray]:
    """Bluestein's three factors, from 2jk = j² + k² − (k − j)²."""

    def chirp(index: HostArray) -> HostArray:
        return np.exp(-1j * np.pi * np.fmod(index.astype(float) ** 2, 2 * period) / period)

    length = fast_length(size + len(bins))
    lags = np.arange(length)
    lags[len(bins) :] -= length
    kernel = np.fft.fft(chirp(lags + bins.start + before).conj())
    return chirp(np.arange(size) - before), kernel, chirp(np.arange(bins.start, bins.stop))


def cosine_spectrum(signal: Array, period: float, bins: range) -> Array:
    """Σ signal[j]·cos(2π·j·k / period) for each k in `bins`."""
    if native_fft.takes(signal, period):
        return native_fft.cosine_spectrum(signal, round(period), bins)
    if native_fft.takes_alone(signal, period):
        return native_fft.lone_cosine_spectrum(signal, round(period), bins)
    if twin.takes_real(signal) and _is_worth_regridding(size := signal.shape[-1], period, bins):
        return twin.regridded(
            signal, _coarse_length(size), *tables(signal, _regridding, size, period, bins, signal.dtype)
        )
    return array_namespace(signal).real(spectrum(signal, 0, period, bins))


def _coarse_length(size: int) -> int:
    return fast_length(2 * max(size, *_REGRIDDING_TAPS.values()))


def _is_worth_regridding(size: int, period: float, bins: range) -> bool:
    """Whether the plain FFT would be mostly of zeros, or there is none of that period."""
    is_costly = period != round(period) or period >= 2 * _coarse_length(size)
    return is_costly and max(size, len(bins)) <= _MOST_REGRIDDED


def _regridding(size: int, period: float, bins: range, dtype: np.dtype[Any]) -> tuple[HostArray, ...]:
    """The tables of a non-uniform FFT, which interpolates `bins` from a coarse transform with a Kaiser-Bessel kernel.

    They are the samples' gains, which undo that kernel's taper; each bin's first coarse bin; the weights (tap, bin);
    and the phasors that move the origin from the middle sample back to the first.
    """
    length, taps = _coarse_length(size), _REGRIDDING_TAPS[dtype.itemsize]
    beta = 0.74 * np.pi * taps  # the taper's main lobe ends just short of the samples' first alias
    root, growth = _shrunk(beta, np.pi * taps * (np.arange(size) - size // 2) / length)
    gains, k = root / (taps / 2 * growth * -np.expm1(-2 * root)), np.arange(bins.start, bins.stop)
    # Remainders first, or a late bin would lose the digits of its place and of its phase.
    whole, rest = np.divmod(np.mod(k, period) * float(length), period)
    lead = np.ceil(rest / period - taps / 2)
    root, growth = _shrunk(beta, beta * (lead + np.arange(taps)[:, None] - rest / period) / (taps / 2))
    weights = np.i0(root) * np.exp(-root) * growth * gains.min()
    delay = np.exp(-2j * np.pi * np.fmod(k * float(size // 2), period) / period)
    gains, first = (gains / gains.min()).astype(dtype), (whole + lead).astype(np.int64)
    return gains, first, weights.astype(dtype), delay.astype(np.result_type(dtype, np.complex64))


def _shrunk(beta: float, x: HostArray) -> tuple[HostArray, HostArray]:
    """r = √(β² − x²), and exp(r − β) without the digits that this difference would lose."""
    root = np.sqrt(np.maximum(beta**2 - x**2, 0))
    return root, np.exp(-(x**2) / (root + beta))


def convolved(signal: Array, function: Array, before: int, length: int) -> Array:
    """Each row convolved with its own `function`, whose sample `before` is the origin, in a period of `length`."""
    if native_fft.takes(signal, length) and signal.shape[-1] <= length:
        return native_fft.convolved(signal, function, before, length)
    if twin.takes_real(signal) and _is_short(function, signal, before, length):
        return twin.short_convolution(signal, function, before, length)
    return irfft(rfft(signal, length) * rfft(rotated(function, before, length)), length, signal.shape[-1])


def _is_short(function: Array, signal: Array, before: int, length: int) -> bool:
    """Whether plain sums are quicker than FFTs, and wrap around the period once at most."""
    taps = function.shape[-1]
    return 0 <= before < taps <= min(twin.MOST_TAPS[signal.itemsize], length) and signal.shape[-1] <= length


def advance(samples: Array, length: int, like: Array) -> Array:
    """What multiplies an `rfft` of that length to move each row back by its `samples` (..., 1)."""
    if twin.takes_real(like):
        return twin.advance(samples, length, like)
    return phasor(cast(samples, like) * (count(0, length // 2 + 1, like) * (math.tau / length)))
