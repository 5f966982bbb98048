"""The launchers of `kernels/phasors.cu`, and the workspace of `kernels/row_fft.cuh`."""

import math

from gpufts.backend import cuda
from gpufts.model.arrays import Array

SHARED_BINS, STRETCH = 513, 512
LONGEST = 16384  # samples: a longer transform is too much work for one block

DEPHASED = cuda.Kernel("phasors.cu", "dephased", "complex* spectrum, real* phase, complex* out, int64 size")
CONTINUED_PHASE = cuda.Kernel(
    "phasors.cu",
    "continued_phase",
    "real* coefficients centre spread low high, real*? constant, real* out, int64 rows terms length",
)
CORRECTION_FUNCTION = cuda.Kernel(
    "phasors.cu", "correction_function", "real* phase out, complex*? scratch, int64 rows bins"
)


def transforms(array: Array, length: int) -> bool:
    """Whether one block can transform that array's rows, in a period of `length`."""
    return cuda.takes(array) and length % 2 == 0 and length <= LONGEST


def scratch(rows: int, buffers: int, bins: int, like: Array) -> Array | None:
    """Room for each row's transforms, or None if they fit in shared memory."""
    return None if bins <= SHARED_BINS else cuda.empty((rows, buffers, bins), like, cuda.complex_type(like))


def dephased(spectrum: Array, phase: Array) -> Array:
    """The twin of `ops.phasors.dephased`, for a complex spectrum."""
    out, phase = (
        cuda.empty(spectrum.shape, spectrum),
        cuda.fitted(phase, spectrum.shape, cuda.real_type(spectrum)),
    )
    cuda.launch(DEPHASED, cuda.threads(out.size), cuda.contiguous(spectrum), phase, out, out.size)
    return out


def continued_phase(coefficients: Array, columns: tuple[Array | None, ...], length: int) -> Array:
    """The twin of `ops.phasors.continued_phase`. `columns` are its centre, spread, low, high and constant."""
    *shape, terms = coefficients.shape
    rows, out = math.prod(shape), cuda.empty((*shape, length // 2 + 1), coefficients)
    given = (None if each is None else cuda.fitted(each, (*shape, 1), out.dtype) for each in columns)
    extent = cuda.warps(rows * -(-out.shape[-1] // STRETCH))
    cuda.launch(CONTINUED_PHASE, extent, cuda.contiguous(coefficients), *given, out, rows, terms, length)
    return out


def correction_function(phase: Array) -> Array:
    """The twin of `ops.phasors.correction_function`."""
    *shape, bins = phase.shape
    rows, out = math.prod(shape), cuda.empty((*shape, 2 * (bins - 1)), phase)
    room = scratch(rows, 2, bins, phase)
    cuda.launch(CORRECTION_FUNCTION, cuda.blocks(rows), cuda.contiguous(phase), out, room, rows, bins)
    return out
