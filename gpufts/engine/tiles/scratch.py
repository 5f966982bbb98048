"""Results that wait on disk until they are written, since they would not fit the memory budget."""

import io
import math
import os
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpufts.model.arrays import HostArray
from gpufts.model.arrays.lazy import LazyArray
from gpufts.model.errors import OutputError

_SHARE = 8  # of the budget: a result has several arrays, and the tiles need room too
_LONG_CHANNEL = 2**22  # bytes. Such results would add half again to what the next tile needs
_BLOCK = 2880  # bytes, of a FITS file


@dataclass(frozen=True, eq=False)
class ScratchArray(LazyArray):
    """`LazyArray` that `[start:stop, ...] = values` also writes."""

    write: Any

    def __setitem__(self, index: tuple[slice, Any], values: HostArray) -> None:
        self.write(index[0].start, values)


class Scratch(ExitStack):
    """Nameless files beside an output. They vanish when it is closed, or when the process is killed."""

    def __init__(self, output: Path, memory: int) -> None:
        super().__init__()
        self.output, self.least = output, memory // _SHARE

    def file(self) -> io.FileIO:
        """A new one. Linux can give it a name later, unless it was opened as `tempfile` does."""
        with self.on_disk():
            try:
                file: Any = io.FileIO(os.open(self.output.parent, os.O_TMPFILE | os.O_RDWR, 0o600), "r+")
            except (AttributeError, OSError):
                file = tempfile.TemporaryFile(prefix=".gpufts-", dir=self.output.parent, buffering=0)  # noqa: SIM115
            return self.enter_context(file)

    @contextmanager
    def on_disk(self) -> Iterator[None]:
        """A failure in this block is the output's."""
        try:
            yield
        except OSError as error:
            raise OutputError(
                f"{self.output}: cannot be written ({error.strerror or error}); choose a place with room for "
                "twice its size"
            ) from None


class ScratchFile:
    """The large arrays of one result. For a FITS output it is a `Draft`, so that they go to disk only once."""

    def __init__(self, scratch: Scratch) -> None:
        self._scratch, self._lock = scratch, threading.Lock()
        self._is_draft = scratch.output.suffix.lower() == ".fits"
        self._gaps: dict[int, int] = {}  # the bytes that are left free before each array, by its offset
        self._end = 0

    def room(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> ScratchArray | None:
        """For an array (channel, ...), unless it is small enough for memory."""
        channel_bytes = math.prod(shape[1:]) * dtype.itemsize
        if (size := shape[0] * channel_bytes) < self._scratch.least and channel_bytes < _LONG_CHANNEL:
            return None
        if not self._gaps:
            self._file = self._scratch.file()
        gap = _BLOCK if self._gaps else 2 * _BLOCK  # for its header, and the primary one
        offset, stored = self._end + gap, dtype.newbyteorder(">" if self._is_draft else "=")
        self._gaps[offset], self._end = gap, offset + size + -size % _BLOCK

        def read(start: int, stop: int) -> HostArray:
            with self._lock:
                self._file.seek(offset + start * channel_bytes)
                values = np.fromfile(self._file, stored, (stop - start) * math.prod(shape[1:]))
            return values.reshape(-1, *shape[1:])

        def write(start: int, values: HostArray) -> None:
            self._write(offset + start * channel_bytes, np.ascontiguousarray(values, stored).data.cast("B"))

        place = (self, offset) if self._is_draft else None
        return ScratchArray(shape[:1], shape[1:], dtype, read, write, place=place)

    def _write(self, offset: int, content: memoryview) -> None:
        with self._lock, self._scratch.on_disk():
            self._file.seek(offset)
            left = content
            while left:
                left = left[self._file.write(left) :]
        if self._is_draft and hasattr(os, "posix_fadvise"):
            with suppress(OSError):  # The disk starts on it now, and not once all the work is done.
                os.posix_fadvise(self._file.fileno(), offset, len(content), os.POSIX_FADV_DONTNEED)

    def become(self, path: Path, headers: Mapping[int, bytes]) -> bool:
        """See `Draft`."""
        if not self._is_draft or {offset: len(header) for offset, header in headers.items()} != self._gaps:
            return False
        self._is_draft = False  # two outputs must not share a file
        for offset, header in headers.items():
            self._write(offset - len(header), memoryview(header))
        number, link = self._file.fileno(), path.with_name(f".gpufts-{os.urandom(8).hex()}.part")
        try:
            # With a folder's descriptor, Python asks for the file itself and not for /proc's link to it.
            os.link(f"/proc/self/fd/{number}", link, src_dir_fd=number)
            link.chmod(path.stat().st_mode & 0o777)
            self._file.truncate(self._end)
            link.replace(path)
        except (OSError, NotImplementedError):  # another system, or a disk without links
            return False
        finally:
            link.unlink(missing_ok=True)
        return True
