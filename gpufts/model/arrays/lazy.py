"""Arrays that stay in a file, and are read a few channels at a time."""

import math
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np

Reader: TypeAlias = Callable[[int, int], Any]  # of the channels from a start to before a stop

PIECE_BYTES = 2**24


class Draft(Protocol):
    """A file whose arrays lie as in a FITS file, with gaps for the headers."""

    def become(self, path: Path, headers: Mapping[int, bytes]) -> bool:
        """Replace that empty file, if it can and if those headers, by their arrays' offsets, fill the gaps."""


@dataclass(frozen=True, eq=False)
class LazyArray:
    """Stands for a NumPy array. It can be reshaped and cut along its channels, and `np.asarray` reads it all."""

    leading: tuple[int, ...]  # (channel) or (row, column)
    rest: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Reader  # gives (channel, *rest); pixels count row by row
    place: tuple[Draft, int] | None = field(default=None, kw_only=True)  # with its offset, if it is in one
    device = "cpu"

    @property
    def shape(self) -> tuple[int, ...]:
        """As NumPy's."""
        return (*self.leading, *self.rest)

    @property
    def size(self) -> int:
        """As NumPy's."""
        return math.prod(self.shape)

    def __getitem__(self, index: tuple[slice | int, Any]) -> Any:
        """Reads `[start:stop, ...]`, or `[channel, :]`."""
        if not isinstance(index[0], slice):
            channel = range(self.leading[0])[index[0]]
            return self[channel : channel + 1, ...][0, index[1]]
        (start, stop, _), width = index[0].indices(self.leading[0]), math.prod(self.leading[1:])
        values = self.read(start * width, stop * width).astype(self.dtype, copy=False)
        return values.reshape(-1, *self.shape[1:])

    def take(self, indices: Any, **_: Any) -> Any:
        """Reads those channels, for `np.take`."""
        return np.concatenate([self[index : index + 1, ...] for index in indices.tolist()])

    def reshape(self, shape: tuple[int, ...], **_: Any) -> "LazyArray":
        """With other leading axes, for `np.reshape`."""
        return replace(self, leading=np.empty(self.leading, "V0").reshape(shape[: -len(self.rest)]).shape)

    def mapped(self, function: Callable[[Any, slice], Any]) -> "LazyArray":
        """With `function(values, their channels)` applied to whatever is read. It must keep the shape."""
        return replace(
            self, read=lambda start, stop: function(self.read(start, stop), slice(start, stop)), place=None
        )

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        whole = np.empty(self.shape, dtype or self.dtype)
        for place, piece in pieces(self):
            whole[place] = piece
        return whole


def pieces(array: Any) -> Iterator[tuple[slice, Any]]:
    """Any array in pieces of a few megabytes along its first axis, each with its place."""
    length = array.shape[0]
    size = max(1, PIECE_BYTES // max(4 * math.prod(array.shape[1:]), 1))
    for start in range(0, length, size):
        place = slice(start, min(start + size, length))
        yield place, array[place, ...]


class RowCache:
    """A `Reader` of a file in which only whole bands of rows are quick to read. It keeps the last two."""

    def __init__(self, read_rows: Reader, shape: tuple[int, ...], leading: int) -> None:
        self._read_rows, self._rows, self._rest = read_rows, shape[0], shape[leading:]
        self._width = math.prod(shape[1:leading])
        self._height = max(1, 2 * PIECE_BYTES // (4 * math.prod(shape[1:])))
        self._kept: dict[int, Any] = {}
        self._lock, self._next = threading.Lock(), -1

    def __call__(self, start: int, stop: int) -> Any:
        follows, self._next = start == self._next, stop
        if stop - start == 1 and not follows:  # a survey looks at a few channels that are far apart
            row, column = divmod(start, self._width)
            return self._read_rows(row, row + 1).reshape(-1, *self._rest)[column : column + 1].copy()
        size = self._width * self._height
        bands = range(start // size, (stop - 1) // size + 1)
        return np.concatenate(
            [self._band(band)[max(start - band * size, 0) : stop - band * size] for band in bands]
        )

    def _band(self, band: int) -> Any:
        with self._lock:
            if band not in self._kept:
                self._kept = dict(list(self._kept.items())[-1:])
                first = band * self._height
                self._kept[band] = self._read_rows(first, min(first + self._height, self._rows)).reshape(
                    -1, *self._rest
                )
            return self._kept[band]
