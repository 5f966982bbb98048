"""Results that wait on disk until they are written, since they would not fit the memory budget."""

import math
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpufts.model.arrays import HostArray
from gpufts.model.arrays.lazy import LazyArray
from gpufts.model.errors import OutputError

_SHARE = 8  # of the budget: a result has several arrays, and the tiles need room too


@dataclass(frozen=True, eq=False)
class ScratchArray(LazyArray):
    """`LazyArray` that `[start:stop, ...] = values` also writes."""

    write: Any

    def __setitem__(self, index: tuple[slice, Any], values: HostArray) -> None:
        self.write(index[0].start, np.ascontiguousarray(values, self.dtype))


class Scratch(ExitStack):
    """Nameless files beside an output. They vanish when it is closed, or when the process is killed."""

    def __init__(self, output: Path, memory: int) -> None:
        super().__init__()
        self._output, self._least = output, memory // _SHARE

    def room(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> ScratchArray | None:
        """For an array (channel, ...), unless it is small enough for memory."""
        channel_bytes, lock = math.prod(shape[1:]) * dtype.itemsize, threading.Lock()
        if shape[0] * channel_bytes < self._least:
            return None
        with self._on_disk():
            file = tempfile.TemporaryFile(prefix=".gpufts-", dir=self._output.parent, buffering=0)  # noqa: SIM115
            self.enter_context(file)

        def read(start: int, stop: int) -> HostArray:
            with lock:
                file.seek(start * channel_bytes)
                return np.fromfile(file, dtype, (stop - start) * math.prod(shape[1:])).reshape(-1, *shape[1:])

        def write(start: int, values: HostArray) -> None:
            with lock, self._on_disk():
                file.seek(start * channel_bytes)
                left = values.data.cast("B")
                while left:
                    left = left[file.write(left) :]

        return ScratchArray(shape[:1], shape[1:], dtype, read, write)

    @contextmanager
    def _on_disk(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OutputError(
                f"{self._output}: cannot be written ({error.strerror or error}); choose a place with room for "
                "twice its size"
            ) from None
