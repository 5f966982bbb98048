"""The launchers of `kernels/forman.cu`. Their definitions are in `gpufts/steps/phase/curves/`."""

import math
from typing import Any

import numpy as np

from gpufts.backend import cuda
from gpufts.backend.twins.phasors import scratch
from gpufts.model.arrays import Array

BOTH_SPECTRA = cuda.Kernel(
    "forman.cu",
    "both_spectra",
    "real* segment taper, complex* tapered untapered, complex*? scratch, int64 rows bins taper_repeat",
)
FIT_POLYNOMIAL = cuda.Kernel(
    "forman.cu",
    "fit_polynomial",
    "complex* spectrum untapered, real* taper, bool* band, double* zpd,"
    "real* coefficients centre spread lowest highest real, double* delay alias, complex*? scratch,"
    "int64 rows bins taper_repeat band_repeat start stop terms passes, double alias_slope",
)
FOLLOW_PHASE = cuda.Kernel(
    "forman.cu",
    "follow_phase",
    "real* phase, complex* untapered, real* taper, bool* band, real* lowest highest out in_band left,"
    "complex*? scratch, int64 rows bins taper_repeat band_repeat element, double gain, int64 passes positive",
)


def both_spectra(segment: Array, taper: Array) -> tuple[Array, Array]:
    """The twin of `low_resolution.both_spectra`."""
    channels, scans, length = segment.shape
    rows, bins = channels * scans, length // 2 + 1
    tapered, untapered = (
        cuda.empty((channels, scans, bins), segment, cuda.complex_type(segment)) for _ in range(2)
    )
    taper, repeat = _distinct(taper, segment.shape, segment.dtype)
    arrays = (cuda.contiguous(segment), taper, tapered, untapered, scratch(rows, 2, bins, segment))
    cuda.launch(BOTH_SPECTRA, cuda.blocks(rows), *arrays, rows, bins, repeat)
    return tapered, untapered


def fit_polynomial(
    spectrum: Array,
    untapered: Array,
    taper: Array,
    band: Array,
    zpd: Array,
    *,
    fitted: slice,
    terms: int,
    passes: int,
    alias_slope: float,
) -> tuple[Array, ...]:
    """The twin of `polynomial.fit_polynomial`: coefficients, centre, spread, low, high, real, delay and alias."""
    *shape, bins = spectrum.shape
    rows, (start, stop, _), real = math.prod(shape), fitted.indices(bins), cuda.real_type(spectrum)
    sources, repeats = _sources(untapered, taper, band, spectrum)
    inputs = (cuda.contiguous(spectrum), *sources, cuda.fitted(zpd, tuple(shape), np.float64))
    outputs = (
        *(cuda.empty((*shape, size), spectrum, real) for size in (terms, 1, 1, 1, 1, stop - start)),
        *(cuda.empty((*shape, 1), spectrum, np.float64) for _ in range(2)),
    )
    numbers = (rows, bins, *repeats, start, stop, terms, passes, alias_slope)
    room = scratch(rows, 2, bins, spectrum)
    cuda.launch(FIT_POLYNOMIAL, cuda.blocks(rows), *inputs, *outputs, room, *numbers)
    return outputs


def follow_phase(
    phase: Array,
    untapered: Array,
    taper: Array,
    band: Array,
    edges: tuple[Array, Array],
    *,
    element: int,
    gain: float,
    passes: int,
    positive: bool,
) -> tuple[Array, ...]:
    """The twin of `following.follow`: the phase, its part in band, and the residual."""
    *shape, bins = phase.shape
    rows, (sources, repeats) = math.prod(shape), _sources(untapered, taper, band, phase)
    inputs = (
        cuda.contiguous(phase),
        *sources,
        *(cuda.fitted(each, (*shape, 1), phase.dtype) for each in edges),
    )
    outputs = tuple(cuda.empty((*shape, size), phase) for size in (bins, bins, 3))
    numbers = (rows, bins, *repeats, element, gain, passes, int(positive))
    cuda.launch(FOLLOW_PHASE, cuda.blocks(rows), *inputs, *outputs, scratch(rows, 3, bins, phase), *numbers)
    return outputs


def _sources(
    untapered: Array, taper: Array, band: Array, like: Array
) -> tuple[tuple[Array, ...], tuple[int, int]]:
    """Those three as the kernels read them beside `like` (channel, scan, bin), and the last two's repeats."""
    *shape, bins = like.shape
    taper, taper_repeat = _distinct(taper, (*shape, 2 * (bins - 1)), cuda.real_type(like))
    band, band_repeat = _distinct(band, like.shape, np.bool_)
    untapered = cuda.fitted(untapered, like.shape, cuda.complex_type(like))
    return (untapered, taper, band), (taper_repeat, band_repeat)


def _distinct(array: Array, shape: tuple[int, ...], dtype: Any) -> tuple[Array, int]:
    """Rows that broadcast to `shape`, less those that only repeat; and how many records in turn share each."""
    channels, scans, size = shape
    repeat = 1
    if array.shape[1] == 1 or array.strides[1] == 0:
        array, repeat, scans = array[:, :1], scans, 1
        if array.shape[0] == 1 or array.strides[0] == 0:
            array, repeat, channels = array[:1], repeat * channels, 1
    return cuda.fitted(array, (channels, scans, size), dtype), repeat
