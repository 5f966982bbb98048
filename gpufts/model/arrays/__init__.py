"""Arrays of any library, and the one way that they reach the host."""

from functools import cache
from importlib import import_module
from typing import Any, TypeAlias

import array_api_compat
import numpy as np
from array_api_compat import device, is_cupy_array, is_torch_array
from numpy.typing import NDArray

from gpufts.model.arrays.lazy import LazyArray

Array: TypeAlias = Any  # of any array API library, on any device
HostArray: TypeAlias = NDArray[Any]


def array_namespace(array: Array) -> Any:
    """The array's functions. NumPy's own meet the standard, and are quicker to find and to import."""
    is_numpy = type(array) is np.ndarray or isinstance(array, LazyArray)
    if is_numpy:
        return np
    return _cupy_namespace() if is_cupy_array(array) else array_api_compat.array_namespace(array)


@cache
def _cupy_namespace() -> Any:
    """The general search takes as long as a launch."""
    return import_module("array_api_compat.cupy")


def to_host(array: Array) -> HostArray:
    """An array as NumPy's. From a device this waits and copies, so steps never call it on a tile."""
    if is_cupy_array(array):
        return array.get()
    if is_torch_array(array):
        return array.detach().cpu().numpy()
    if hasattr(array, "__array_namespace__") and not isinstance(array, np.ndarray | np.generic):
        xp = array.__array_namespace__()
        return np.from_dlpack(array.to_device(xp.__array_namespace_info__().default_device()))
    return np.asarray(array)


def is_constant(array: Array) -> bool:
    """Whether one NaN stands for the whole array, as for a single scan's errors. A cube of them is not stored."""
    is_broadcast = isinstance(array, np.ndarray) and array.size > 1 and not any(array.strides)
    return is_broadcast and bool(np.isnan(array.flat[0]))


def are_together(one: Array, other: Array) -> bool:
    """Whether two arrays share their library and their device."""
    xp = array_namespace(one)
    return xp is array_namespace(other) and (xp is np or device(one) == device(other))


def beside(values: HostArray | Array, like: Array, dtype: Any = None) -> Array:
    """Host values in the library and on the device of `like`."""
    if isinstance(values, np.ndarray) and array_namespace(like) is not np:
        values = np.require(values, requirements=["C", "W"])  # PyTorch takes nothing else
    return array_namespace(like).asarray(values, dtype=dtype, device=device(like))
