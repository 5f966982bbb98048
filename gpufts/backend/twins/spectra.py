"""The launchers of `kernels/spectra.cu`, and cuFFT without CuPy's copies.

An argument `segments` is an `ops.segments.Segments`, which this package may not import.
"""

import math
from enum import IntEnum
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from gpufts.backend import cuda
from gpufts.backend.tables import tables
from gpufts.backend.twins.geometry import stretches
from gpufts.model.arrays import Array
from gpufts.model.options import Apodization
from gpufts.model.options.windows import COSINE_SUMS, GAUSSIAN, NAMES, NORTON_BEER

# By the bytes of a sample, the longest function for `short_convolution`. Beyond it, the products would take longer
# than three FFTs' trips to memory; most cards are slow in double. The kernel has room for 780.
MOST_TAPS = {4: 780, 8: 135}

_WINDOW = "real* terms, int64 count family, double end_taper scale"
_PERIODS = "int64 rows before after length is_normalized"

ROTATED = cuda.Kernel(
    "spectra.cu",
    "rotated",
    f"real* signal, real*? gains, real* out, int64 samples centre, {_PERIODS}, double scale",
)
WEIGHTED_PERIODS = cuda.Kernel(
    "spectra.cu",
    "weighted_periods",
    "real* out, real*? signal, int64 samples, int64*? centre, int64 centre_rows, int64*? sense, int64 sense_rows, "
    "double* fraction, int64 fraction_rows, double* cut, int64 cut_rows, double*? ramp, int64 ramp_rows, "
    f"{_WINDOW}, int64 is_quintic, {_PERIODS}",
)
FOLD = cuda.Kernel(
    "spectra.cu",
    "fold",
    f"real* signal, double* length, bool*? is_double, real* out, {_WINDOW}, "
    "int64 rows scans samples centre is_backward size",
)
ADVANCED = cuda.Kernel(
    "spectra.cu",
    "advanced",
    "complex* out, complex*? spectrum, double* shift, int64 shift_rows rows bins, double half_turns",
)
REAL_PARTS = cuda.Kernel(
    "spectra.cu",
    "real_parts",
    "complex* spectrum, real*? phase, int64*? nearest below, real*? distance, double* fraction, int64 fraction_rows, "
    "int64*? sense, int64 sense_rows, real* out, int64 rows all_bins first bins points, double radians turn",
)
REGRIDDED = cuda.Kernel(
    "spectra.cu",
    "regridded",
    "complex* coarse, int64* first, real* weights, complex* delay, real* out, int64 rows length taps bins",
)
SHORT_CONVOLUTION = cuda.Kernel(
    "spectra.cu",
    "short_convolution",
    "real* signal function, int64 function_rows, real* out, int64 rows samples taps before length",
)


class _Family(IntEnum):
    NORTON_BEER, COSINE_SUM, GAUSSIAN, TRIANGULAR = range(4)


class Periods(NamedTuple):
    """Rows of `length` that start at a record's centre, and hold its samples from −`before` to `after`."""

    before: int
    after: int
    length: int
    is_normalized: bool = False  # the samples are first brought to unit height


def takes_real(array: Array) -> bool:
    """Whether these are real rows on a card, and there are any."""
    return cuda.takes(array) and array.dtype.kind == "f" and array.size > 0


def rfft(signal: Array, length: int) -> Array:
    """The twin of `fft.rfft`."""
    if signal.shape[-1] != length:
        signal = rotated(signal, 0, Periods(0, length - 1, length))
    out = cuda.empty((*signal.shape[:-1], length // 2 + 1), signal, cuda.complex_type(signal))
    return _transformed(signal, out, length)


def irfft(spectrum: Array, length: int) -> Array:
    """The twin of `fft.irfft`. cuFFT overwrites its input, so the copy that it needs takes the factor too."""
    parts, size = cuda.contiguous(spectrum).view(cuda.real_type(spectrum)), 2 * (length // 2 + 1)
    scaled = rotated(parts, 0, Periods(0, size - 1, size), scale=1 / length)
    return unscaled_irfft(scaled.view(spectrum.dtype), length)


def unscaled_irfft(spectrum: Array, length: int) -> Array:
    """`length` times the `irfft` of all `length // 2 + 1` bins, in one launch. It overwrites `spectrum`."""
    if spectrum.shape[-1] != length // 2 + 1:
        raise ValueError(f"{spectrum.shape[-1]} bins are not the transform of {length} samples")
    out = cuda.empty((*spectrum.shape[:-1], length), spectrum, cuda.real_type(spectrum))
    return _transformed(spectrum, out, length)


def _transformed(rows: Array, out: Array, length: int) -> Array:
    """By a plan from CuPy's cache. CuPy's own functions would copy any view, and any input of an inverse."""
    cufft, plans = import_module("cupy.cuda.cufft"), import_module("cupy.fft").config.get_plan_cache
    kind = {"f": cufft.CUFFT_R2C, "d": cufft.CUFFT_D2Z, "F": cufft.CUFFT_C2R, "D": cufft.CUFFT_Z2D}[
        rows.dtype.char
    ]
    key = length, kind, math.prod(rows.shape[:-1]), None
    direction = cufft.CUFFT_FORWARD if rows.dtype.kind == "f" else cufft.CUFFT_INVERSE
    with rows.device:
        if (plan := plans().get(key)) is None:
            plan = plans()[key] = cufft.Plan1d(*key[:-1])
        plan.fft(cuda.contiguous(rows, packed=True), out, direction)
    return out


def rotated(
    signal: Array, centre: int, periods: Periods, gains: Array | None = None, scale: float = 1.0
) -> Array:
    """The periods about one sample of all rows, times either the `gains` (before + after + 1) or the `scale`."""
    out, rows = cuda.empty((*signal.shape[:-1], periods.length), signal), math.prod(signal.shape[:-1])
    arrays, extent = (cuda.contiguous(signal), gains, out), stretches(rows, periods.length)
    cuda.launch(ROTATED, extent, *arrays, signal.shape[-1], centre, rows, *map(int, periods), scale)
    return out


def weighted_periods(segments: Any, length: int, *, is_normalized: bool = False) -> Array:
    """The `Segments` times their weights, as periods (channel, scan, length)."""
    signal, shape = cuda.contiguous(segments.signal), segments.signal.shape[:-1]
    places = *_column(segments.centre, shape, np.int64), *_column(segments.sense, shape, np.int64)
    periods = Periods(segments.before, segments.after, length, is_normalized)
    return _weighted(segments, shape, periods, signal, signal.shape[-1], *places)


def tapers(segments: Any, length: int) -> Array:
    """The twin of `Segments.tapers`."""
    columns = (each for each in (segments.fraction, segments.length, segments.ramp) if each is not None)
    shape = np.broadcast_shapes(*(each.shape[:-1] for each in columns))
    return _weighted(
        segments, shape, Periods(segments.before, segments.after, length), None, 0, None, 1, None, 1
    )


def _weighted(segments: Any, shape: tuple[int, ...], periods: Periods, *source: Array | int | None) -> Array:
    out, rows = cuda.empty((*shape, periods.length), segments.signal), math.prod(shape)
    columns = (segments.fraction, segments.length, segments.ramp)
    lengths = (part for each in columns for part in _column(each, shape, np.float64))
    weights = *lengths, *_window(segments.window, segments.scale, out), int(segments.ramp_shape != "linear")
    cuda.launch(
        WEIGHTED_PERIODS, stretches(rows, periods.length), out, *source, *weights, rows, *map(int, periods)
    )
    return out


def fold(
    signal: Array, length: Array, double: Array | None, places: range, window: Apodization, scale: float
) -> Array:
    """The twin of `weighting.fold`, for records without errors."""
    (channels, scans, samples), size = signal.shape, len(places)
    out, rows = cuda.empty((channels, scans, size), signal), channels * scans
    length = cuda.fitted(length, (channels, 1, 1), np.float64)
    double = None if double is None else cuda.fitted(double, (channels, 1, 1), np.bool_)
    arrays = cuda.contiguous(signal), length, double, out
    sizes = rows, scans, samples, places.start, int(places.step < 0), size
    cuda.launch(FOLD, stretches(rows, size), *arrays, *_window(window, scale, out), *sizes)
    return out


def advance(samples: Array, length: int, like: Array, spectrum: Array | None = None) -> Array:
    """The twin of `fft.advance`. Given a `spectrum`, it multiplies that in place."""
    bins = length // 2 + 1
    out = (
        cuda.empty((*samples.shape[:-1], bins), like, cuda.complex_type(like))
        if spectrum is None
        else spectrum
    )
    shift, rows = _column(samples, out.shape[:-1], np.float64), out.size // bins
    cuda.launch(ADVANCED, stretches(rows, bins), out, spectrum, *shift, rows, bins, 2 / length)
    return out


def real_parts(
    spectrum: Array,
    segments: Any,
    period: int,
    bins: range,
    phase: Array | None,
    places: tuple[Any, ...],
    turn: float,
) -> Array:
    """The end of `segments.real_spectra`, from the whole `spectrum` and the bins' `places` in the `phase`."""
    shape, points = spectrum.shape[:-1], 0 if phase is None else phase.shape[-1]
    out, rows = cuda.empty((*shape, len(bins)), segments.signal), math.prod(shape)
    phase = None if phase is None else cuda.fitted(phase, (*shape, points), out.dtype)
    columns = *_column(segments.fraction, shape, np.float64), *_column(segments.sense, shape, np.int64)
    sizes = rows, spectrum.shape[-1], bins.start, len(bins), points
    arrays = spectrum, phase, *places, *columns, out
    cuda.launch(REAL_PARTS, stretches(rows, len(bins)), *arrays, *sizes, math.tau / period, turn)
    return out


def regridded(signal: Array, length: int, gains: Array, first: Array, weights: Array, delay: Array) -> Array:
    """The twin of `fft.cosine_spectrum`, from an FFT of that `length` and the tables of `fft._regridding`."""
    (taps, bins), centre, rows = weights.shape, signal.shape[-1] // 2, math.prod(signal.shape[:-1])
    coarse = rfft(
        rotated(signal, centre, Periods(centre, signal.shape[-1] - 1 - centre, length), gains), length
    )
    out = cuda.empty((*signal.shape[:-1], bins), signal)
    cuda.launch(
        REGRIDDED, stretches(rows, bins), coarse, first, weights, delay, out, rows, length, taps, bins
    )
    return out


def short_convolution(signal: Array, function: Array, before: int, length: int) -> Array:
    """The twin of `fft.convolved`, as plain sums. A NaN spreads as far as the function, and not over its row."""
    shape, samples, taps = signal.shape[:-1], signal.shape[-1], function.shape[-1]
    out, rows = cuda.empty(signal.shape, signal), math.prod(shape)
    arrays = cuda.contiguous(signal), *_column(function, shape, signal.dtype), out
    cuda.launch(SHORT_CONVOLUTION, stretches(rows, samples), *arrays, rows, samples, taps, before, length)
    return out


def _column(values: Array | None, shape: tuple[int, ...], dtype: Any) -> tuple[Array | None, int]:
    """Values (..., any) that broadcast to rows of that shape, and how many consecutive rows share each."""
    if values is None:
        return None, 1
    own = (1,) * (len(shape) + 1 - values.ndim) + values.shape[:-1]
    varying = max((axis + 1 for axis, size in enumerate(own) if size != 1), default=0)
    wanted = (*shape[:varying], *own[varying:], values.shape[-1])
    return cuda.fitted(values, wanted, dtype), math.prod(shape[varying:])


def _window(window: Apodization, scale: float, like: Array) -> tuple[Array, int, int, float, float]:
    """The fields of the kernels' `Window`."""
    entry = NAMES[window.function]
    if entry in NORTON_BEER:
        family, values = _Family.NORTON_BEER, NORTON_BEER[entry][::-1]
    elif entry in COSINE_SUMS:
        family, values = _Family.COSINE_SUM, sum(COSINE_SUMS[entry].items(), ())
    else:
        family, values = _Family.GAUSSIAN if entry == GAUSSIAN else _Family.TRIANGULAR, (window.width,)
    return (
        tables(like, np.array, values, dtype=like.dtype)[0],
        len(values),
        family,
        float(window.end_taper),
        scale,
    )
