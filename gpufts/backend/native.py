"""The optional C++ library, loaded by ctypes, which releases the GIL during a call."""

import ctypes
from functools import cache

import numpy as np

from gpufts.backend import libraries
from gpufts.model.arrays import Array, HostArray
from gpufts.model.errors import warn

C_TYPES = {"float32": "float", "float64": "double"}
_BY_CODE = {"f": "float", "d": "double"}  # in upper case, the codes are those of complex types


@cache
def _best() -> tuple[ctypes.CDLL | None, str]:
    """The library and its level, or None and why."""
    try:
        level, path = libraries.usable().popitem()
        return libraries.load(path), level
    except libraries.NoLibraryError as error:
        return None, str(error)


def loaded() -> bool:
    """Whether the library was compiled, and loads."""
    return _best()[0] is not None


def status() -> str:
    """A few words for people."""
    library, words = _best()
    return f"loaded ({words})" if library else f"absent, as {words}"


def say_if_absent() -> None:
    """Warn that the array API definitions will run on the CPU."""
    library, reason = _best()
    if library is None:
        warn(f"running several times slower without the C++ kernels, as {reason}")


def takes(array: Array) -> bool:
    """Whether the C++ kernels can work on this array."""
    return isinstance(array, np.ndarray) and array.dtype in (np.float32, np.float64) and loaded()


def takes_complex(array: Array) -> bool:
    """Like `takes`, for a spectrum."""
    return isinstance(array, np.ndarray) and array.dtype in (np.complex64, np.complex128) and loaded()


def fitted(array: HostArray, like: HostArray, shape: tuple[int, ...]) -> HostArray:
    """An input in the type of `like` and in the shape that a kernel will read, which checks nothing itself."""
    return np.broadcast_to(array.astype(like.dtype, copy=False), shape)


def call(kernel: str, *arguments: HostArray | int | float) -> None:
    """Run a kernel in the precision of its first argument. Outputs must be C-contiguous."""
    held = [np.ascontiguousarray(value) if isinstance(value, np.ndarray) else value for value in arguments]
    function = getattr(_best()[0], f"{kernel}_{_BY_CODE[np.asarray(held[0]).dtype.char.lower()]}")
    function(*map(_as_c, held))


def _as_c(value: HostArray | int | float) -> ctypes.c_void_p | ctypes.c_int64 | ctypes.c_double:
    if isinstance(value, np.ndarray):
        return ctypes.c_void_p(value.ctypes.data)
    return ctypes.c_double(value) if isinstance(value, float) else ctypes.c_int64(value)
