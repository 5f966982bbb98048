"""The C++ transforms: which rows they take, their plans, and their calls. `fft` holds the definitions."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from gpufts.backend import native
from gpufts.model.arrays import Array, HostArray

_LANES = 8
_SHORT = 2**18  # up to here, empty lanes cost less than importing SciPy
_SHORTEST_ALONE = 2**15  # from here, rows are as quick alone as they are by eights
_LONGEST = 2**21  # eight rows of it are held at once
# Rows that fill no more of a period than this have so smooth a transform that half its bins give the others.
_SPARSE, _REACH = 0.135, 12


def takes(rows: Array, length: float) -> bool:
    """The kernel works on eight rows at once, so SciPy is quicker for fewer long ones."""
    if not ((native.takes(rows) or native.takes_complex(rows)) and _is_smooth(length)):
        return False
    return length <= _SHORT or math.prod(rows.shape[:-1]) >= _LANES


def takes_alone(rows: Array, length: float) -> bool:
    """Whether `spectrum` deals each row over the eight lanes, which takes an eighth of the memory."""
    return native.takes(rows) and length >= _SHORTEST_ALONE and _is_smooth(length / _LANES)


@lru_cache(maxsize=64)
def _is_smooth(length: float) -> bool:
    """Whether it is even, in range, and has no prime factor above 5."""
    return 16 <= length <= _LONGEST and length % 2 == 0 and 30**21 % round(length) == 0


def plan(length: int, dtype: Any, buffers: int = 1) -> tuple[int, HostArray, HostArray, HostArray]:
    """The last arguments of a kernel that transforms; kernels/fft.h describes them."""
    return length, *_tables(length, np.dtype(dtype)), np.empty(buffers * _LANES * (length + 32), dtype)


def lone_plan(length: int, dtype: Any) -> tuple[int, HostArray, HostArray, HostArray]:
    """The `plan` for rows that go alone."""
    return plan(length // _LANES, dtype)


@lru_cache(maxsize=8)
def _tables(length: int, dtype: np.dtype[Any]) -> tuple[HostArray, HostArray]:
    turns = np.empty((length, 2), dtype)
    angles = np.arange(length) * (-2 * np.pi / length)
    np.cos(angles, out=turns[:, 0])
    np.sin(angles, out=turns[:, 1])
    size, order = length // 2, np.zeros(1, np.int32)
    while size > 1:
        radix = next(factor for factor in (4, 2, 3, 5) if size % factor == 0)
        size //= radix
        order = (np.arange(0, radix * size, size, dtype=np.int32)[:, None] + order).ravel()
    return turns, order


def spectrum(rows: HostArray, before: int, length: int, bins: range) -> HostArray:
    """`fft.spectrum`."""
    _check_bins(length, bins)
    out = np.empty((*rows.shape[:-1], len(bins)), np.result_type(rows, np.complex64))
    kernel, planned = ("lone_rfft", lone_plan) if takes_alone(rows, length) else ("rfft", plan)
    native.call(kernel, rows, out, *_sizes(rows), before, bins.start, bins.stop, *planned(length, rows.dtype))
    return out


def irfft(bins: HostArray, length: int, size: int) -> HostArray:
    """`fft.irfft`, of exactly length / 2 + 1 bins."""
    out = np.empty((*bins.shape[:-1], size), bins.real.dtype)
    native.call("irfft", bins, out, *_sizes(out), *plan(length, out.dtype))
    return out


def cosine_spectrum(rows: HostArray, length: int, bins: range) -> HostArray:
    """`fft.cosine_spectrum`."""
    halved = rows.dtype == np.float32 and rows.shape[-1] <= _SPARSE * length and _is_smooth(length / 2)
    taps = _halfway_taps() if halved else np.zeros(0, rows.dtype)
    out = np.empty((*rows.shape[:-1], len(bins)), rows.dtype)
    planned = plan(length // (1 + halved), rows.dtype)
    native.call("cosines", rows, taps, out, *_sizes(rows), bins.start, bins.stop, taps.size, *planned)
    return out


def lone_cosine_spectrum(rows: HostArray, length: int, bins: range) -> HostArray:
    """`fft.cosine_spectrum` of rows that go alone."""
    _check_bins(length, bins)
    out = np.empty((*rows.shape[:-1], len(bins)), rows.dtype)
    native.call(
        "lone_cosines", rows, out, *_sizes(rows), bins.start, bins.stop, *lone_plan(length, rows.dtype)
    )
    return out


@lru_cache(maxsize=1)
def _halfway_taps() -> HostArray:
    """One side of the filter that gives the value between two bins, to 1e-8."""
    delays = np.linspace(0, 2 * _SPARSE, 256)[:, None]
    responses = 2 * np.cos(2 * np.pi * delays * (np.arange(_REACH) + 0.5))
    return np.linalg.lstsq(responses, np.ones(len(delays)))[0].astype(np.float32)


def convolved(rows: HostArray, function: HostArray, before: int, length: int) -> HostArray:
    """`fft.convolved`."""
    function = native.fitted(function, rows, (*rows.shape[:-1], function.shape[-1]))
    out = np.empty(rows.shape, rows.dtype)
    sizes = *_sizes(rows), function.shape[-1], before
    native.call("convolve", rows, function, out, *sizes, *plan(length, rows.dtype, 3))
    return out


def filtered(rows: HostArray, taps: HostArray, length: int, mirrored: bool) -> HostArray:
    """`filtering.filtered`, in blocks of that length."""
    overlap, bins = taps.shape[-1] - 1, length // 2 + 1
    responses = spectrum(taps.astype(rows.dtype, copy=False), overlap, length, range(bins))
    responses, out = np.broadcast_to(responses, (*rows.shape[:-1], bins)), np.empty(rows.shape, rows.dtype)
    native.call(
        "filter", rows, responses, out, *_sizes(rows), overlap, int(mirrored), *plan(length, rows.dtype, 2)
    )
    return out


def _check_bins(length: int, bins: range) -> None:
    if not 0 <= bins.start <= bins.stop <= length // 2 + 1:
        raise ValueError(f"a transform of {length} points has no bins {bins}")


def _sizes(rows: HostArray) -> tuple[int, int]:
    return math.prod(rows.shape[:-1]), rows.shape[-1]
