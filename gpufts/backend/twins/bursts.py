"""The launchers of `kernels/bursts.cu`."""

import numpy as np

from gpufts.backend import cuda
from gpufts.model.arrays import Array
from gpufts.model.products import Records

LONG = 4096  # samples, above which a record gets a block in place of a warp
CENTRES = cuda.Kernel(
    "bursts.cu",
    "burst_centres",
    "real* signal, int64* first last, double* out, int64 rows samples threads half_width",
)
CLIPPED = cuda.Kernel(
    "bursts.cu",
    "clipped_counts",
    "real* signal, double* weight out, int64 rows samples threads nearby fewest, double steep coarse common",
)
PLACE = cuda.Kernel(
    "bursts.cu",
    "place_zpds",
    "real* found known, int64* first last, real* zpd, bool* unseen, int64 rows, double usual",
)


def burst_centres(signal: Array, records: Records, half_width: int) -> Array:
    """The twin of `ops.bursts.definition`."""
    return _for_each_record(CENTRES, signal, _ends(records, signal.shape[:-1]), half_width)


def clipped_counts(
    signal: Array, weight: Array, nearby: int, fewest: int, steep: float, coarse: float, common: float
) -> Array:
    """The twin of `steps.baseline.clipping.clipped_counts`, with its thresholds."""
    weight = cuda.fitted(weight, signal.shape[:-1], np.float64)
    return _for_each_record(CLIPPED, signal, [weight], nearby, fewest, steep, coarse, common)


def placed(found: Array, records: Records, usual: float) -> tuple[Array, Array]:
    """The twin of `steps.zpd.locate.placed`."""
    zpd, unseen = cuda.empty(found.shape, found), cuda.empty(found.shape, found, np.bool_)
    inputs = (
        cuda.contiguous(found),
        cuda.fitted(records.zpd, zpd.shape, zpd.dtype),
        *_ends(records, zpd.shape),
    )
    cuda.launch(PLACE, cuda.threads(zpd.size), *inputs, zpd, unseen, zpd.size, usual)
    return zpd, unseen


def _ends(records: Records, shape: tuple[int, ...]) -> list[Array]:
    return [cuda.fitted(end, shape, np.int64) for end in (records.first, records.last)]


def _for_each_record(kernel: cuda.Kernel, signal: Array, columns: list[Array], *options: float) -> Array:
    """The kernel's number for each record: float64, like each of the `columns`."""
    out, samples = cuda.empty(signal.shape[:-1], signal, np.float64), signal.shape[-1]
    team = cuda.BLOCK if samples > LONG else cuda.WARP
    arrays = cuda.contiguous(signal), *columns, out
    cuda.launch(kernel, cuda.threads(out.size * team), *arrays, out.size, samples, team, *options)
    return out
