"""The one launcher of the CUDA kernels.

CuPy checks no argument of a raw kernel and ignores strides, so whatever could misread memory stops here.
CuPy is imported only when a kernel is first compiled.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module, resources
from typing import Any, Literal, TypeAlias

import numpy as np
from array_api_compat import is_cupy_array

from gpufts.backend.native import C_TYPES
from gpufts.model.arrays import Array, array_namespace

# "real*" is an array in the kernel's precision, and "packed*" one that is also read `ALIGNMENT` bytes at a time.
Kind: TypeAlias = Literal["real*", "packed*", "double*", "int64"]

ALIGNMENT = 16
BLOCK = 128  # threads, all along x
MAX_GRID = (2**31 - 1, 65535, 65535)  # CUDA's limits; the kernels stride over whatever lies beyond
OPTIONS = ("--std=c++17",)


@dataclass(frozen=True)
class Kernel:
    """The entries `<name>_float` and `<name>_double` of a source file, and their parameters in order."""

    file: str
    name: str
    parameters: dict[str, Kind]


def sizes(names: str) -> dict[str, Kind]:
    """Parameters of those names, parted by spaces, that are 64-bit integers."""
    return dict.fromkeys(names.split(), "int64")


def source(file: str) -> str:
    """The text of a file in `kernels/`."""
    return (resources.files("gpufts.kernels") / file).read_text(encoding="utf-8")


def takes(array: Array) -> bool:
    """Whether the CUDA kernels can work on this array."""
    return is_cupy_array(array) and array.dtype in (np.float32, np.float64)


def empty(shape: tuple[int, ...], like: Array) -> Array:
    """An output with the type of `like`, on its device."""
    with _device(like):
        return array_namespace(like).empty(shape, dtype=like.dtype)


def contiguous(array: Array, *, packed: bool = False) -> Array:
    """An input in the layout that `launch` asks for, copied on its device only if it must be."""
    if not is_cupy_array(array):
        return array  # for `launch` to refuse by name
    if array.flags.c_contiguous and not (packed and _address(array) % ALIGNMENT):
        return array
    with _device(array):
        return array.copy(order="C")


def launch(kernel: Kernel, extent: tuple[int, int, int], *arguments: Array | int) -> None:
    """Queue a kernel on the current stream of its first argument's device, in that argument's precision.

    `extent` is the number of items of work along the grid's x, y and z. Nothing waits for the result.
    """
    name, parameters = kernel.name, kernel.parameters
    if len(arguments) != len(parameters):
        raise TypeError(f"{name} takes {len(parameters)} arguments, not {len(arguments)}")
    first: Array = arguments[0]
    if not takes(first):
        raise TypeError(f"{name} works on CuPy arrays of float32 or float64")
    checked = tuple(
        _integer(f"{name}: {label}", value)
        if kind == "int64"
        else _array(f"{name}: {label}", value, kind, first)
        for (label, kind), value in zip(parameters.items(), arguments, strict=True)
    )
    if 0 in extent:  # CUDA refuses an empty grid
        return
    blocks = (-(-extent[0] // BLOCK), *extent[1:])
    grid = tuple(min(wanted, limit) for wanted, limit in zip(blocks, MAX_GRID, strict=True))
    with _device(first):
        _compiled(kernel.file, f"{name}_{C_TYPES[first.dtype.name]}")(grid, (BLOCK, 1, 1), checked)


def _integer(label: str, value: object) -> np.int64:
    """A size in the width that the kernels declare: CuPy passes a NumPy scalar's own bytes."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{label} must be an integer, not {type(value).__name__}")
    if not 0 <= int(value) < 2**63:
        raise ValueError(f"{label} must be from 0 to 2**63 - 1, not {value}")
    return np.int64(value)


def _array(label: str, array: Array, kind: Kind, first: Array) -> Array:
    dtype = np.dtype(np.float64) if kind == "double*" else first.dtype
    if not is_cupy_array(array):
        raise TypeError(f"{label} must be a CuPy array, not {type(array).__name__}")
    if array.dtype != dtype:
        raise TypeError(f"{label} must be {dtype}, not {array.dtype}")
    if _device(array) != _device(first):
        raise ValueError(f"{label} is on {_device(array)}, but the kernel runs on {_device(first)}")
    if not array.flags.c_contiguous:
        raise ValueError(f"{label} must be C-contiguous")
    if kind == "packed*" and _address(array) % ALIGNMENT:
        raise ValueError(f"{label} must be aligned to {ALIGNMENT} bytes")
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
