"""The launchers of `kernels/repair.cu`. Each gives new samples and their flags."""

import math

import numpy as np

from gpufts.backend import cuda
from gpufts.model.arrays import Array

_SHARED = "real* signal, uint8*? flags, real* out, uint8* out_flags, int64 rows samples"
PATCH = cuda.Kernel("repair.cu", "patch_samples", f"{_SHARED}, int64* places, real* values, int64 patches")
REORDER = cuda.Kernel("repair.cu", "reorder_frames", f"{_SHARED}, int64* source, bool* lost, int64 frames")
BRIDGE = cuda.Kernel("repair.cu", "bridge_gaps", _SHARED)


def patched(signal: Array, flags: Array | None, places: Array, values: Array) -> tuple[Array, Array]:
    """The twin of `steps.repair.clipping.patched`."""
    shape = (signal.shape[0], places.shape[-1])
    tables = cuda.fitted(places, shape, np.int64), cuda.fitted(values, shape, signal.dtype)
    return _rewritten(PATCH, signal, flags, signal.shape[-1], *tables, shape[-1])


def reordered(signal: Array, flags: Array | None, source: Array, lost: Array) -> tuple[Array, Array]:
    """The twin of `steps.repair.missing.reordered`."""
    tables = cuda.contiguous(source), cuda.fitted(lost, source.shape, np.bool_)
    return _rewritten(REORDER, signal, flags, source.size, *tables, source.size)


def across_gaps(signal: Array, flags: Array | None) -> tuple[Array, Array]:
    """The twin of `steps.repair.missing.across_gaps`."""
    return _rewritten(BRIDGE, signal, flags, signal.shape[-1])


def _rewritten(
    kernel: cuda.Kernel, signal: Array, flags: Array | None, length: int, *more: Array | int
) -> tuple[Array, Array]:
    """Run a kernel that writes `length` samples for each row."""
    *leading, samples = signal.shape
    rows, flags = math.prod(leading), None if flags is None else cuda.fitted(flags, signal.shape, np.uint8)
    out, out_flags = (cuda.empty((*leading, length), signal, dtype) for dtype in (signal.dtype, np.uint8))
    cuda.launch(
        kernel, (length, rows, 1), cuda.contiguous(signal), flags, out, out_flags, rows, samples, *more
    )
    return out, out_flags
