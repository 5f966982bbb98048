"""Which arrays are left in their files until they are needed, and how raw ones are then read."""

import io
import math
import os
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import numpy as np

from gpufts.formats.common.files import damaged, naming, opened
from gpufts.model.arrays import HostArray
from gpufts.model.arrays.lazy import Reader

LEAST_VALUES = 2**22  # of an array that is not read at once

Opener: TypeAlias = Callable[[], AbstractContextManager[BinaryIO]]  # of a file at its start

_unpacked_lock = threading.Lock()


def path_to_reopen(stream: BinaryIO, shape: tuple[int, ...]) -> Path | None:
    """The file's path, if an array of that shape is large enough to stay there. One that was unpacked has none."""
    name = stream.name
    return Path(name).absolute() if isinstance(name, str) and math.prod(shape) >= LEAST_VALUES else None


def opener(stream: BinaryIO, shape: tuple[int, ...]) -> Opener | None:
    """What opens the file again once it is closed, if an array of that shape is large enough to stay there."""
    if math.prod(shape) < LEAST_VALUES:
        return None
    path = path_to_reopen(stream, shape)
    return partial(_reopened, path) if path else _Unpacked(stream)


@contextmanager
def _reopened(path: Path) -> Iterator[BinaryIO]:
    with naming(path), opened(path) as stream:
        yield stream


class _Unpacked:
    """An `Opener` that keeps the nameless copy of a gzipped file for as long as an array needs it."""

    def __init__(self, stream: BinaryIO) -> None:
        self._number = os.dup(stream.fileno())
        weakref.finalize(self, os.close, self._number)

    @contextmanager
    def __call__(self) -> Iterator[BinaryIO]:
        with _unpacked_lock:  # all who have the copy open share one position in it
            position = os.lseek(self._number, 0, io.SEEK_CUR)
            os.lseek(self._number, 0, io.SEEK_SET)
            try:
                with open(self._number, "rb", closefd=False) as stream:
                    yield stream
            finally:
                os.lseek(self._number, position, io.SEEK_SET)


def raw_reader(reopen: Opener, offset: int, dtype: np.dtype[Any], rest: tuple[int, ...]) -> Reader:
    """Of a C-ordered array (channel, *rest) that begins at byte `offset`. It gives the machine's byte order."""

    def read(start: int, stop: int) -> HostArray:
        values = np.empty((stop - start, *rest), dtype)
        with reopen() as stream:
            stream.seek(offset + start * values[0].nbytes)
            if stream.readinto(values) != values.nbytes:  # type: ignore[attr-defined]
                raise damaged("it became shorter while it was read")
        return values.astype(dtype.newbyteorder("="), copy=False)

    return read
