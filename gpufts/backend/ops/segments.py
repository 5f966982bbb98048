"""Records about their own ZPDs, weighted and transformed: the definitions, and the dispatch to their kernel."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from gpufts.backend import native, windows
from gpufts.backend.extras import around, at_most, cast, count, normalized, surely, wrapped
from gpufts.backend.ops import fft, native_fft
from gpufts.backend.tables import tables
from gpufts.backend.twins import spectra as twin
from gpufts.model.arrays import Array, HostArray, array_namespace
from gpufts.model.options import Apodization

_DEGREES = range(0, 33, 2)  # of the polynomials that may stand for a window in the kernel
_WINDOW_ERROR = 4  # roundings


@dataclass(frozen=True, kw_only=True)
class Segments:
    """Samples −`before` to `after` of each record, and their weights. Other arrays are (channel, scan, 1)."""

    signal: Array  # (channel, scan, sample)
    centre: Array  # int64, the sample nearest ZPD
    sense: Array | None = None  # int64; where it is −1, the record is read backwards
    fraction: Array  # ZPD less the centre, in the direction of reading
    length: Array  # samples from ZPD to the cut, where the window reaches its edge
    ramp: Array | None = None  # its half-length in samples; infinite for a record that has none
    before: int
    after: int
    window: Apodization
    ramp_shape: str = "linear"
    scale: float = 1.0

    def weights(self) -> Array:
        """(channel, scan, sample)."""
        x = count(-self.before, self.after + 1, self.signal) - cast(self.fraction, self.signal)
        length = cast(self.length, self.signal)
        ramp = 1.0 if self.ramp is None else windows.ramp(self.ramp_shape, x, cast(self.ramp, x))
        return ramp * windows.cut(x, length) * windows.apodization(self.window, x / length) * self.scale

    def tapers(self, length: int) -> Array:
        """The weights as periods of that length, which start at the centre."""
        if twin.takes_real(self.signal):
            return twin.tapers(self, length)
        return fft.rotated(self.weights(), self.before, length)

    def taken(self, array: Array) -> Array:
        """These samples of the signal, or of an array like it."""
        return around(array, self.centre, self.before, self.after, self.sense)


def spectra_about_zpd(segments: Segments, length: int) -> Array:
    """The `rfft` of that length of each segment at unit height, with its fractional ZPD as the origin."""
    signal = segments.signal
    if twin.takes_real(signal):
        whole = twin.rfft(twin.weighted_periods(segments, length, is_normalized=True), length)
        return twin.advance(segments.fraction, length, signal, whole)
    fills_lanes = native_fft.takes(signal, length) and not native_fft.takes_alone(signal, length)
    if not (fills_lanes and (arguments := _for_kernel(segments))):
        weighted = normalized(segments.taken(signal) * segments.weights())
        whole = fft.spectrum(weighted, segments.before, length, range(length // 2 + 1))
        return (
            whole
            if surely(segments.fraction == 0)
            else whole * fft.advance(segments.fraction, length, signal)
        )
    out = np.empty((*signal.shape[:-1], length // 2 + 1), np.result_type(signal, np.complex64))
    native.call("spectra_about_zpd", *arguments, out, *native_fft.plan(length, signal.dtype))
    return out


def real_spectra(segments: Segments, period: float, bins: range, phase: Array | None, turn: float) -> Array:
    """The real part of each segment's transform (channel, scan, bin), once its `removed_phase` is removed."""
    signal, xp = segments.signal, array_namespace(segments.signal)
    is_plain = period == round(period) and 0 <= bins.start <= bins.stop <= period // 2 + 1
    if is_plain and twin.takes_real(signal):
        return _real_spectra_on_gpu(segments, round(period), bins, phase, turn)
    is_alone = native_fft.takes_alone(signal, period)
    if not (
        is_plain and (is_alone or native_fft.takes(signal, period)) and (arguments := _for_kernel(segments))
    ):
        spectrum = fft.spectrum(segments.taken(signal) * segments.weights(), segments.before, period, bins)
        removed = removed_phase(segments, period, bins, phase, turn)
        return xp.real(spectrum) * xp.cos(removed) + xp.imag(spectrum) * xp.sin(removed)
    phase = np.zeros(2) if phase is None else phase
    points, out = phase.shape[-1], np.empty((*signal.shape[:-1], len(bins)), signal.dtype)
    phase = native.fitted(phase, signal, (*signal.shape[:-1], points))
    results = out, points, bins.start, bins.stop, turn
    if is_alone:
        plan = native_fft.lone_plan(round(period), signal.dtype)
        native.call("lone_real_spectra", *arguments, phase, *results, *plan)
    else:
        places, plan = _places(points, period, bins, signal), native_fft.plan(round(period), signal.dtype)
        native.call("real_spectra", *arguments, phase, *places, *results, *plan)
    return out


def _real_spectra_on_gpu(
    segments: Segments, period: int, bins: range, phase: Array | None, turn: float
) -> Array:
    whole = twin.rfft(twin.weighted_periods(segments, period), period)
    places = (
        (None,) * 3
        if phase is None
        else tables(whole, _host_places, phase.shape[-1], period, bins, segments.signal.dtype)
    )
    return twin.real_parts(whole, segments, period, bins, phase, places, turn)


def removed_phase(segments: Segments, period: float, bins: range, phase: Array | None, turn: float) -> Array:
    """The phase of the fractional ZPD, plus a measured one. A record that is read backwards has its opposite."""
    signal = segments.signal
    slope = -cast(segments.fraction, signal) * (count(bins.start, bins.stop, signal) * (math.tau / period))
    if phase is None:
        return slope
    measured = interpolated(cast(phase, signal), period, bins, turn)
    return slope + (measured if segments.sense is None else cast(segments.sense, signal) * measured)


def interpolated(phase: Array, period: float, bins: range, turn: float) -> Array:
    """A phase (channel, scan, point) from 0 to the Nyquist limit, at `bins`. It is known modulo `turn`."""
    xp, (nearest, below, distance) = array_namespace(phase), _places(phase.shape[-1], period, bins, phase)
    steps = wrapped(phase[..., 1:] - phase[..., :-1], turn)
    return xp.take(phase, nearest, axis=-1) + distance * xp.take(steps, below, axis=-1)


def _places(points: int, period: float, bins: range, like: Array) -> tuple[Array, Array, Array]:
    """For each bin, the nearest point, the one below it, and its distance from the nearest."""
    xp = array_namespace(like)
    scaled = count(bins.start, bins.stop, like, xp.float64) * (2 * (points - 1))  # whole, and so exact
    nearest, below = xp.round(place := scaled / period), at_most(xp.floor(place), points - 2.0)
    distance = (scaled - nearest * period) / period
    return xp.astype(nearest, xp.int64), xp.astype(below, xp.int64), cast(distance, like)


def _host_places(points: int, period: float, bins: range, dtype: np.dtype[Any]) -> tuple[HostArray, ...]:
    return _places(points, period, bins, np.empty(0, dtype))


def _for_kernel(segments: Segments) -> tuple[Any, ...]:
    """The kernel's first arguments, or none if it cannot do this work."""
    signal, window = segments.signal, segments.window
    if (terms := _polynomial(window.function, window.width, signal.dtype)) is None:
        return ()
    places = np.empty((*signal.shape[:-1], 5))
    sense = 1 if segments.sense is None else segments.sense
    ramp = math.inf if segments.ramp is None else segments.ramp
    for column, values in enumerate((segments.centre, sense, segments.fraction, segments.length, ramp)):
        places[..., column, None] = values
    sizes = places.size // 5, signal.shape[-1], segments.before, segments.after, terms.size
    shape = int(segments.ramp_shape != "linear"), float(window.end_taper)
    return signal, places, (terms * segments.scale).astype(signal.dtype), *sizes, *shape


@lru_cache(maxsize=32)
def _polynomial(name: str, width: float, dtype: np.dtype[Any]) -> HostArray | None:
    """The window in powers of 2|u| − 1, highest first, if a short polynomial equals it but for rounding."""
    t = np.cos(np.linspace(0, np.pi, 129))
    values, precision = windows.window(name, (t + 1) / 2, width), float(np.finfo(dtype).eps)
    for degree in _DEGREES:
        terms = np.polynomial.chebyshev.cheb2poly(np.polynomial.chebyshev.chebfit(t, values, degree))[::-1]
        error = np.abs(np.polyval(terms.astype(dtype), t.astype(dtype)) - values).max()
        if error < _WINDOW_ERROR * precision:
            return terms
    return None
