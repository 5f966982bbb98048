"""Ways to launch a CUDA kernel that ordinary sizes would not reach."""

import pkgutil
from importlib import import_module
from unittest.mock import patch

import numpy as np

from gpufts.backend import cuda, ops, twins

FAR = 2**31 - 3  # a channel so late that its offset in every array is beyond an unsigned index


def on_a_small_grid(function, *arguments):
    with patch.object(cuda, "MAX_GRID", (2, 1, 1)):
        return function(*arguments)


def launch_far(cupy, kernel, axis, grid, arguments):
    """Run a kernel on the channel `FAR` alone, as no device has room for those before it."""
    source = cuda.source(kernel.file).replace(f"blockIdx.{axis}", f"(blockIdx.{axis} + {FAR}u)")
    passed = [np.uint64(each % 2**64) if isinstance(each, int) else each for each in arguments]
    cupy.RawKernel(source, f"{kernel.name}_float", options=cuda.OPTIONS)(grid, (cuda.BLOCK, 1, 1), passed)


def as_far(array):
    """The address of an array whose channel `FAR` is this one's only channel."""
    return array.data.ptr - FAR * array.nbytes


def declared():
    """Every CUDA kernel that an operation declares, by its name."""
    modules = [
        import_module(f"{package.__name__}.{each.name}")
        for package in (ops, twins)
        for each in pkgutil.iter_modules(package.__path__)
    ]
    return {
        each.name: each
        for module in modules
        for each in vars(module).values()
        if isinstance(each, cuda.Kernel)
    }
