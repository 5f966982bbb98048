"""Which arrays are left in their files until they are needed, and how raw ones are then read."""

import math
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from gpufts.formats.common.files import damaged, naming, opened
from gpufts.model.arrays import HostArray
from gpufts.model.arrays.lazy import Reader

LEAST_VALUES = 2**22  # of an array that is not read at once


def path_to_reopen(stream: BinaryIO, shape: tuple[int, ...]) -> Path | None:
    """The file's path, if an array of that shape is large enough to stay there. One that was unpacked has none."""
    name = stream.name
    return Path(name).absolute() if isinstance(name, str) and math.prod(shape) >= LEAST_VALUES else None


def raw_reader(path: Path, offset: int, dtype: np.dtype[Any], rest: tuple[int, ...]) -> Reader:
    """Of a C-ordered array (channel, *rest) that begins at byte `offset`. It gives the machine's byte order."""

    def read(start: int, stop: int) -> HostArray:
        values = np.empty((stop - start, *rest), dtype)
        with naming(path), opened(path) as stream:
            stream.seek(offset + start * values[0].nbytes)
            if stream.readinto(values) != values.nbytes:  # type: ignore[attr-defined]
                raise damaged("it became shorter while it was read")
        return values.astype(dtype.newbyteorder("="), copy=False)

    return read
