"""A large variable of a closed file, read a few rows at a time."""

import itertools
import math
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import BinaryIO

import h5py
import numpy as np

from gpufts.formats.common.files import damaged
from gpufts.formats.netcdf.variables import Stored
from gpufts.model.arrays import HostArray, lazy


class Rows:
    """Gives the variable's rows from a start to before a stop, with its axes in `order`.

    Compressed chunks that span many rows, such as a camera's frames, would be unpacked again for each band of rows.
    So they are unpacked once, into a temporary file, if there is room for it.
    """

    def __init__(
        self, stored: Stored, order: list[int], reopen: Callable[[], AbstractContextManager[BinaryIO]]
    ) -> None:
        dataset = stored.dataset
        self._key, self._order, self._reopen = dataset.name, order, reopen
        self._shape = [stored.shape[axis] for axis in order]
        self._chunk = [dataset.chunks[axis] for axis in order] if dataset.chunks else []
        is_packed = bool(self._chunk) and dataset.id.get_create_plist().get_nfilters() > 0
        self._to_unpack = is_packed and 4 * self._chunk[0] * math.prod(self._shape[1:]) > 2 * lazy.PIECE_BYTES
        self._blocks: list[
            tuple[list[slice], int, np.dtype[np.generic]]
        ] = []  # each with its offset in the copy
        self._lock, self._was_read = threading.Lock(), False

    def __call__(self, start: int, stop: int) -> HostArray:
        with self._lock:
            if self._to_unpack and self._was_read:  # the first read may be a mere look at the type
                self._to_unpack = False
                self._unpack()
            self._was_read = True
            if self._blocks:
                return self._from_copy(start, stop)
        with self._opened() as stored:
            return self._read(stored, [slice(start, stop), *[slice(None)] * (len(self._order) - 1)])

    @contextmanager
    def _opened(self) -> Iterator[Stored]:
        with self._reopen() as stream:
            try:
                with h5py.File(stream, "r") as file:
                    yield Stored(file[self._key], 0)
            except (OSError, KeyError) as error:
                raise damaged(f"bad netCDF: {' '.join(str(error).split())[:120]}") from error

    def _read(self, stored: Stored, place: list[slice]) -> HostArray:
        return stored.read(tuple(place[axis] for axis in np.argsort(self._order))).transpose(self._order)

    def _places(self) -> Iterator[list[slice]]:
        """Blocks of whole chunks, of a few megabytes each."""
        block = list(self._chunk)
        for axis in reversed(range(len(block))):
            block[axis] = min(
                block[axis] * max(lazy.PIECE_BYTES // (4 * math.prod(block)), 1), self._shape[axis]
            )
        runs = (
            [slice(start, min(start + size, length)) for start in range(0, length, size)]
            for size, length in zip(block, self._shape, strict=True)
        )
        return map(list, itertools.product(*runs))

    def _unpack(self) -> None:
        try:
            if shutil.disk_usage(tempfile.gettempdir()).free < 16 * math.prod(
                self._shape
            ):  # twice its doubles
                return
            self._copy = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        except OSError:
            return
        close, blocks = weakref.finalize(self, self._copy.close), []
        with self._opened() as stored:
            for place in self._places():
                values = np.ascontiguousarray(self._read(stored, place))
                blocks.append((place, self._copy.tell(), values.dtype))
                try:
                    written = self._copy.write(values.data)
                except OSError:
                    written = 0
                if written != values.nbytes:  # the disk filled up after all, and the file itself will do
                    close()
                    return
        self._blocks = blocks

    def _from_copy(self, start: int, stop: int) -> HostArray:
        rows = np.empty(
            (stop - start, *self._shape[1:]), np.result_type(*{dtype for _, _, dtype in self._blocks})
        )
        for (own, *rest), offset, dtype in self._blocks:
            low, high = max(start, own.start), min(stop, own.stop)
            if low < high:
                part = rows[(slice(low - start, high - start), *rest)]
                self._copy.seek(offset + (low - own.start) * part[0].size * dtype.itemsize)
                part[...] = np.fromfile(self._copy, dtype, part.size).reshape(part.shape)
        return rows
