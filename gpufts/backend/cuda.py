"""The one launcher of the CUDA kernels.

CuPy checks no argument of a raw kernel and ignores strides, so whatever could misread memory stops here.
CuPy is imported only when a kernel is first compiled.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import import_module
from typing import Any

import numpy as np
from array_api_compat import is_cupy_array

from gpufts.backend import libraries
from gpufts.backend.native import C_TYPES
from gpufts.model.arrays import Array, array_namespace

ALIGNMENT = 16
WARP, BLOCK = 32, 128  # threads, all along x
MAX_GRID = (2**31 - 1, 65535, 65535)  # CUDA's limits; the kernels stride over whatever lies beyond
OPTIONS = ("--std=c++17",)


_ELEMENTS = {"double": np.float64, "int64": np.int64, "int8": np.int8, "uint8": np.uint8, "bool": np.bool_}


@dataclass(frozen=True)
class Kernel:
    """The entries `<name>_float` and `<name>_double` of a source file."""

    file: str
    name: str
    # Such as "real* signal out, bool*? present, int64 rows, double scale". Arrays are "real*" or "complex*" in the
    # kernel's precision, "double*", "int64*", "int8*", "uint8*" or "bool*". With "?", None is a null pointer.
    # "packed*" is a real array that is also read `ALIGNMENT` bytes at a time.
    signature: str

    @cached_property
    def parameters(self) -> dict[str, str]:
        """Each one's kind, in order."""
        groups = (group.split() for group in self.signature.split(","))
        return {name: kind for kind, *names in groups for name in names}


@cache
def source(file: str) -> str:
    """The text of a file in `kernels/` with its headers in it, since CuPy's cache would not see a header change."""
    text = (libraries.folder() / file).read_text(encoding="utf-8")
    return re.sub(r'(?m)^#include "(.+)"$', lambda found: source(found[1]), text)


def takes(array: Array) -> bool:
    """Whether the CUDA kernels can work on this real or complex array."""
    return is_cupy_array(array) and array.dtype.char in "fdFD"


def empty(shape: tuple[int, ...], like: Array, dtype: Any = None) -> Array:
    """An output on the device of `like`, and by default in its type."""
    with _device(like):
        return array_namespace(like).empty(shape, dtype=like.dtype if dtype is None else dtype)


def real_type(like: Array) -> np.dtype[Any]:
    """The real type of that array's precision."""
    return np.dtype(like.dtype.char.lower())


def complex_type(like: Array) -> np.dtype[Any]:
    """The complex type of that array's precision."""
    return np.dtype(like.dtype.char.upper())


def fitted(array: Array, shape: tuple[int, ...], dtype: Any) -> Array:
    """An input in the shape and type that a kernel will read. It costs a launch unless it is so already."""
    if array.shape != shape:
        array = array_namespace(array).broadcast_to(array, shape)
    with _device(array):
        return array.astype(dtype, order="C", copy=False)


def threads(items: int) -> tuple[int, int, int]:
    """The extent of a launch that loops with `FOR_THREADS`."""
    return items, 1, 1


def warps(items: int) -> tuple[int, int, int]:
    """The extent of a launch that loops with `FOR_WARPS`."""
    return items * WARP, 1, 1


def blocks(items: int) -> tuple[int, int, int]:
    """The extent of a launch that loops with `FOR_BLOCKS`."""
    return items * BLOCK, 1, 1


def contiguous(array: Array, *, packed: bool = False) -> Array:
    """An input in the layout that `launch` asks for, copied on its device only if it must be."""
    if not is_cupy_array(array):
        return array  # for `launch` to refuse by name
    if array.flags.c_contiguous and not (packed and _address(array) % ALIGNMENT):
        return array
    with _device(array):
        return array.copy(order="C")


def launch(kernel: Kernel, extent: tuple[int, int, int], *arguments: Array | float | None) -> None:
    """Queue a kernel on the current stream of its first argument's device, in that argument's precision.

    `extent` is the number of items of work along the grid's x, y and z. Nothing waits for the result.
    """
    name, parameters = kernel.name, kernel.parameters
    if len(arguments) != len(parameters):
        raise TypeError(f"{name} takes {len(parameters)} arguments, not {len(arguments)}")
    first: Array = arguments[0]
    if not takes(first):
        raise TypeError(f"{name} works on CuPy arrays of float32 or float64")
    checked = []
    for (label, kind), value in zip(parameters.items(), arguments, strict=True):
        try:
            checked.append(_argument(value, kind, first))
        except (TypeError, ValueError) as error:
            raise type(error)(f"{name}: {label} {error}") from None
    if 0 in extent:  # CUDA refuses an empty grid
        return
    asked = (-(-extent[0] // BLOCK), *extent[1:])
    grid = tuple(min(wanted, limit) for wanted, limit in zip(asked, MAX_GRID, strict=True))
    with _device(first):
        _compiled(kernel.file, f"{name}_{C_TYPES[real_type(first).name]}")(
            grid, (BLOCK, 1, 1), tuple(checked)
        )


def _argument(value: Any, kind: str, first: Array) -> Any:
    """A value in the width that the kernels declare: CuPy passes a NumPy scalar's own bytes."""
    if kind == "double":
        if not isinstance(value, int | float | np.number):
            raise TypeError(f"must be a number, not {type(value).__name__}")
        return np.float64(value)
    if kind != "int64":
        return (
            np.uint64(0) if value is None and kind.endswith("?") else _array(value, kind.rstrip("*?"), first)
        )
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"must be an integer, not {type(value).__name__}")
    if not 0 <= int(value) < 2**63:
        raise ValueError(f"must be from 0 to 2**63 - 1, not {value}")
    return np.int64(value)


def _array(array: Array, element: str, first: Array) -> Array:
    dtype = _ELEMENTS.get(element) or (complex_type if element == "complex" else real_type)(first)
    if not is_cupy_array(array):
        raise TypeError(f"must be a CuPy array, not {type(array).__name__}")
    if array.dtype != dtype:
        raise TypeError(f"must be {np.dtype(dtype)}, not {array.dtype}")
    if _device(array) != _device(first):
        raise ValueError(f"is on {_device(array)}, but the kernel runs on {_device(first)}")
    if not array.flags.c_contiguous:
        raise ValueError("must be C-contiguous")
    if element == "packed" and _address(array) % ALIGNMENT:
        raise ValueError(f"must be aligned to {ALIGNMENT} bytes")
    return array


@cache
def _compiled(file: str, entry: str) -> Callable[..., None]:
    """CuPy compiles this at its first call on each device, and keeps the binary on disk."""
    return import_module("cupy").RawKernel(source(file), entry, options=OPTIONS)


def _device(array: Array) -> Any:
    """The array's device, which `with` makes the current one."""
    return array.device


def _address(array: Array) -> int:
    return array.data.ptr
