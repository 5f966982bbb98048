"""CuPy's folder of compiled kernels. Watching it needs no hook in CuPy, and sees local workers' kernels too."""

import os
from pathlib import Path


def folder() -> Path:
    """Where CuPy keeps them."""
    return Path(os.environ.get("CUPY_CACHE_DIR") or os.path.expanduser("~/.cupy/kernel_cache"))  # noqa: PTH111


def size() -> int:
    """How many kernels are there."""
    try:
        return sum(entry.name.endswith(".cubin") for entry in os.scandir(folder()))
    except OSError:
        return 0
