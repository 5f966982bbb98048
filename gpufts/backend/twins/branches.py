"""The launchers of `kernels/branches.cu`."""

import math

import numpy as np

from gpufts.backend import cuda
from gpufts.model.arrays import Array

MOST_BINS = 1025  # which a block holds in shared memory
PHASES = cuda.Kernel(
    "branches.cu",
    "phases",
    "complex* spectra, real* out left, int64 rows bins element, double gain, int64 first",
)
EXCESS = cuda.Kernel(
    "branches.cu",
    "excess",
    "real* left, double* weight, real* index over, int64 rows, double sigmas harmless",
)


def phases(spectrum: Array, element: int, gain: float, first: int) -> tuple[Array, Array]:
    """The twin of `ops.branches.definition` without a reference."""
    *leading, bins = spectrum.shape
    out, left = (cuda.empty((*leading, size), spectrum, cuda.real_type(spectrum)) for size in (bins, 3))
    rows = math.prod(leading)
    cuda.launch(
        PHASES, cuda.blocks(rows), cuda.contiguous(spectrum), out, left, rows, bins, element, gain, first
    )
    return out, left


def excess(left: Array, weight: Array, sigmas: float, harmless: float) -> tuple[Array, Array]:
    """The twin of `ops.branches.excess`."""
    index, over = (cuda.empty(left.shape[:-1], left) for _ in range(2))
    given = cuda.contiguous(left), cuda.fitted(weight, index.shape, np.float64)
    cuda.launch(EXCESS, cuda.threads(index.size), *given, index, over, index.size, sigmas, harmless)
    return index, over
