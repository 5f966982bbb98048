"""The launcher of `kernels/detrend.cu`."""

from gpufts.backend import cuda
from gpufts.model.arrays import Array

KERNEL = cuda.Kernel("detrend.cu", "detrend", "real* signal solver basis out, int64 rows samples terms")


def detrend(signal: Array, solver: Array, basis: Array) -> Array:
    """The twin of `ops.detrend.definition`."""
    (terms, samples), out = basis.shape, cuda.empty(signal.shape, signal)
    tables = (cuda.fitted(each, (terms, samples), signal.dtype) for each in (solver, basis))
    rows = out.size // samples
    cuda.launch(KERNEL, cuda.blocks(rows), cuda.contiguous(signal), *tables, out, rows, samples, terms)
    return out
