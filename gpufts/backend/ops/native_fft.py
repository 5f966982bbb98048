"""The C++ transforms: which rows they take, their plans, and their calls. `fft` holds the definitions."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from gpufts.backend import native
from gpufts.model.arrays import Array, HostArray

_LANES, _FEWEST_ROWS, _SHORT = 8, 3, 2**18
_LONGEST = 2**21  # eight rows of it are held at once
# Rows that fill no more of a period than this have so smooth a transform that half its bins give the others.
_SPARSE, _REACH = 0.135, 12


def takes(rows: Array, length: float) -> bool:
    """The kernel works on eight rows at once, so a few long ones are left to SciPy."""
    if not ((native.takes(rows) or native.takes_complex(rows)) and _is_smooth(length)):
        return False
    return length <= _SHORT or math.prod(rows.shape[:-1]) >= _FEWEST_ROWS


@lru_cache(maxsize=64)
def _is_smooth(length: float) -> bool:
    """Whether it is even, in range, and has no prime factor above 5."""
    return 16 <= length <= _LONGEST and length % 2 == 0 and 30**21 % round(length) == 0


def plan(length: int, dtype: Any, buffers: int = 1) -> tuple[int, HostArray, HostArray, HostArray]:
    """The last arguments of a kernel that transforms; kernels/fft.h describes them."""
    return length, *_tables(length, np.dtype(dtype)), np.empty(buffers * _LANES * (length + 32), dtype)


@lru_cache(maxsize=8)
def _tables(length: int, dtype: np.dtype[Any]) -> tuple[HostArray, HostArray]:
    turns = np.exp(-2j * np.pi / length * np.arange(length)).view(float).astype(dtype)
    size, digits, order = length // 2, np.arange(length // 2), np.zeros(length // 2, int)
    while size > 1:
        radix = next(factor for factor in (4, 2, 3, 5) if size % factor == 0)
        size //= radix
        digits, digit = np.divmod(digits, radix)
        order += digit * size
    return turns, order.astype(np.int32)


def spectrum(rows: HostArray, before: int, length: int, bins: range) -> HostArray:
    """`fft.spectrum`."""
    if not 0 <= bins.start <= bins.stop <= length // 2 + 1:
        raise ValueError(f"a transform of {length} points has no bins {bins}")
    out = np.empty((*rows.shape[:-1], len(bins)), np.result_type(rows, np.complex64))
    native.call("rfft", rows, out, *_sizes(rows), before, bins.start, bins.stop, *plan(length, rows.dtype))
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


def _sizes(rows: HostArray) -> tuple[int, int]:
    return math.prod(rows.shape[:-1]), rows.shape[-1]
