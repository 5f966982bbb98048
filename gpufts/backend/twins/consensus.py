"""The launchers of `kernels/consensus.cu`. The definitions, in `steps.phase`, give the shapes."""

from typing import Any

import numpy as np

from gpufts.backend import cuda
from gpufts.backend.twins.averaging import directions, tiles, weights
from gpufts.model.arrays import Array
from gpufts.model.products import Records

ORIGIN = cuda.Kernel(
    "consensus.cu",
    "check_origin",
    "complex* whole, bool* band, double* weight, int8* direction, complex* means, double* flips,"
    "real* offset misplaced, int64 channels scans all_bins band_rows start bins length,"
    "double strong significant doubtful wrong",
)
JUDGE = cuda.Kernel(
    "consensus.cu",
    "judge_pooling",
    "complex* spectrum, double* weight zpd, int8* direction, int64* first last, complex* means, real* strengths,"
    "complex* turn, bool* agrees, int64 channels scans bins element first_bin passes always,"
    "double gain half rough turned disagrees faintest",
)
POOLED = cuda.Kernel(
    "consensus.cu",
    "pooled",
    "complex* values, double* weight, int8* direction, complex* turn, bool* agrees, complex* out,"
    "int64 channels scans bins",
)
SIGNS = cuda.Kernel(
    "consensus.cu",
    "agreed_signs",
    "real* real, double* weight, real*? coefficients centre spread misplaced, double*? alias, real* patterns out,"
    "int64 channels scans bins terms, double alike",
)
NO_LIGHT = cuda.Kernel(
    "consensus.cu",
    "no_light",
    "real* signal, bool*? dark given, double* out, int64 records samples stride, double limit",
)


def about_origin(
    whole: Array, band: Array, records: Records, bins: slice, length: int, thresholds: tuple[float, ...]
) -> tuple[Array, Array, Array]:
    """The twin of `origin.about_origin`."""
    (channels, scans, all_bins), real = whole.shape, cuda.real_type(whole)
    fitted = range(all_bins)[bins]
    rows = 1 if band.shape[1] == 1 or band.strides[1] == 0 else scans  # a stated band is one for all scans
    band = cuda.fitted(band[:, :rows], (channels, rows, all_bins), np.bool_)
    inputs = cuda.contiguous(whole), band, weights(records.weight, whole), directions(records, whole)
    out = (
        cuda.empty((channels, scans), whole, np.float64),
        cuda.empty((channels, scans), whole, real),
        cuda.empty((channels, scans, 1), whole, real),
    )
    means, sizes = cuda.empty((channels, 2, len(fitted)), whole), (rows, fitted.start, len(fitted), length)
    cuda.launch(ORIGIN, cuda.blocks(channels), *inputs, means, *out, *whole.shape, *sizes, *thresholds)
    return out


def judge_pooling(
    spectrum: Array,
    records: Records,
    sampling: tuple[int, float, int],
    half: float,
    *,
    passes: int,
    always: bool,
    thresholds: tuple[float, ...],
) -> tuple[Array, Array]:
    """The twin of `pooling.judged`."""
    (channels, scans, bins), (element, gain, first_bin) = spectrum.shape, sampling
    columns = (
        weights(records.weight, spectrum),
        cuda.fitted(records.zpd, (channels, scans), np.float64),
        directions(records, spectrum),
        *(cuda.fitted(end, (channels, scans), np.int64) for end in (records.first, records.last)),
    )
    work = (cuda.empty((channels, 2, bins), spectrum, kind) for kind in (None, cuda.real_type(spectrum)))
    out = cuda.empty((channels, scans, 1), spectrum), cuda.empty((channels, scans, 1), spectrum, np.bool_)
    numbers = *spectrum.shape, element, first_bin, passes, int(always), gain, half, *thresholds
    cuda.launch(JUDGE, cuda.blocks(channels), cuda.contiguous(spectrum), *columns, *work, *out, *numbers)
    return out


def pooled(transform: Array, records: Records, turn: Array, agrees: Array) -> Array:
    """The twin of `pooling.pooled`."""
    each, out = (*transform.shape[:2], 1), cuda.empty(transform.shape, transform)
    columns = weights(records.weight, transform), directions(records, transform)
    verdict = cuda.fitted(turn, each, transform.dtype), cuda.fitted(agrees, each, np.bool_)
    cuda.launch(POOLED, tiles(transform), cuda.contiguous(transform), *columns, *verdict, out, *out.shape)
    return out


def kept_sign(
    fit: tuple[Array, Array, Array],
    real: Array,
    weight: Array,
    misplaced: Array | None,
    alias: Array,
    alike: float,
) -> Array:
    """The twin of `signs.kept_sign`, from a fit's coefficients, centre and spread."""
    (coefficients, centre, spread), records = fit, real.shape[:2]
    terms = coefficients.shape[-1]
    ballot = (
        cuda.fitted(coefficients, (*records, terms), real.dtype),
        *(_optional(each, (*records, 1), real.dtype) for each in (centre, spread, misplaced)),
        cuda.fitted(alias, (*records, 1), np.float64),
    )
    return _agreed(real, weight, ballot, terms, alike)


def positive_sign(real: Array, weight: Array, alike: float) -> Array:
    """The twin of `signs.positive_sign`."""
    return _agreed(real, weight, (None,) * 5, 0, alike)


def _agreed(real: Array, weight: Array, ballot: tuple[Array | None, ...], terms: int, alike: float) -> Array:
    channels, scans, bins = real.shape
    patterns, out = cuda.empty((channels, bins), real), cuda.empty((channels, scans, 1), real)
    inputs = cuda.contiguous(real), weights(weight, real), *ballot
    cuda.launch(SIGNS, cuda.blocks(channels), *inputs, patterns, out, *real.shape, terms, alike)
    return out


def no_light(signal: Array, dark: Array | None, given: Array | None, stride: int, limit: float) -> Array:
    """The values of `phase.no_light`."""
    out = cuda.empty(signal.shape[:2], signal, np.float64)
    masks = (_optional(mask, out.shape, np.bool_) for mask in (dark, given))
    unknown = cuda.contiguous(signal if dark is None else signal[:0])  # known records are not read
    cuda.launch(
        NO_LIGHT, cuda.warps(out.size), unknown, *masks, out, out.size, signal.shape[-1], stride, limit
    )
    return out


def _optional(array: Array | None, shape: tuple[int, ...], dtype: Any) -> Array | None:
    return None if array is None else cuda.fitted(array, shape, dtype)
