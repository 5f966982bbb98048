"""The launchers of `kernels/averaging.cu`. `steps.common.averaging` has the definitions and the shapes."""

import numpy as np

from gpufts.backend import cuda
from gpufts.model.arrays import Array
from gpufts.model.products import Records

MOST_SCANS, TILE = 1024, 2 * cuda.BLOCK  # those of `kernels/scans.cuh`
_MOST_SPACED, _MEASURES = 512, 5

MEAN = cuda.Kernel(
    "averaging.cu", "scan_mean", "real* values, double* weight, real* out, int64 channels scans bins"
)
BY_DIRECTION = cuda.Kernel(
    "averaging.cu",
    "by_direction",
    "real* values, double* weight, int8* direction, real* out, int64 channels scans bins",
)
MEASURE = cuda.Kernel(
    "averaging.cu",
    "measure_scans",
    "real* values average out, int64 channels scans bins first bands element, double of_median of_mean",
)
SCATTER = cuda.Kernel(
    "averaging.cu",
    "scan_scatter",
    "real* values average, double* weight, real* measures error distance,"
    "int64 channels scans bins first bands spacing, double harmless unsteady few",
)


def takes(values: Array) -> bool:
    """Whether the kernels that compare scans can work on (channel, scan, any)."""
    return cuda.takes(values) and 0 < values.shape[1] <= MOST_SCANS


def tiles(values: Array) -> tuple[int, int, int]:
    """The extent of a launch that loops over (channel, scan, bin) with `for_bins`."""
    return cuda.blocks(values.shape[0] * -(-values.shape[2] // TILE))


def weights(weight: Array, values: Array) -> Array:
    """The weights of (channel, scan, any), as kernels read them."""
    return cuda.fitted(weight, values.shape[:2], np.float64)


def directions(records: Records, values: Array) -> Array:
    """Like `weights`, the directions."""
    return cuda.fitted(records.direction, values.shape[:2], np.int8)


def mean(values: Array, weight: Array) -> Array:
    """The twin of `mean`."""
    real = _as_real(values)
    out = cuda.empty((real.shape[0], real.shape[2]), real)
    cuda.launch(MEAN, tiles(real), real, weights(weight, real), out, *real.shape)
    return out.view(values.dtype)


def by_direction(values: Array, records: Records) -> Array:
    """The twin of `by_direction`."""
    real = _as_real(values)
    columns, out = (weights(records.weight, real), directions(records, real)), cuda.empty(real.shape, real)
    cuda.launch(BY_DIRECTION, tiles(real), real, *columns, out, *real.shape)
    return out.view(values.dtype)


def _as_real(values: Array) -> Array:
    """A mean treats the parts of complex values alike, so they may stand side by side."""
    values = cuda.contiguous(values)
    return values.view(cuda.real_type(values)) if values.dtype.kind == "c" else values


def scatter(
    values: Array,
    average: Array,
    weight: Array,
    *,
    first: int,
    bands: int,
    element: int,
    spacing: int,
    roughness: tuple[float, float],
    thresholds: tuple[float, float, float],
) -> tuple[Array, Array]:
    """The twin of `scatter`, on the bins from `first`. Scans are compared with their median every `spacing` bins."""
    channels, scans, bins = values.shape
    if not 0 <= first <= bins - bands < bins or bins - first > _MOST_SPACED * spacing or element < 1:
        raise ValueError(f"{bins} bins from {first} on do not suit {bands} bands and a spacing of {spacing}")
    spectra = cuda.contiguous(values), cuda.fitted(average, (channels, bins), values.dtype)
    measures, sizes = cuda.empty((channels, scans, _MEASURES), values), (*values.shape, first, bands)
    cuda.launch(MEASURE, cuda.blocks(channels * scans), *spectra, measures, *sizes, element, *roughness)
    out = cuda.empty((channels, bins), values), cuda.empty((channels, scans), values)
    weight = weights(weight, values)
    cuda.launch(SCATTER, tiles(values), *spectra, weight, measures, *out, *sizes, spacing, *thresholds)
    return out
