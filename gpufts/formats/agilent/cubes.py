"""The files of one Agilent measurement, and its pixels, which can be read a few rows at a time."""

import re
import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from gpufts.formats.common.axes import require_channels
from gpufts.formats.common.files import damaged, naming, opened, size_of
from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError

_PREAMBLE = 1020  # bytes before the float32 values, which are (point, row, column)
_SIDES = struct.Struct("<24x2H")  # columns, rows
_TILE = r"_(\d{4})_(\d{4})"  # x from the left, y from the top
_TILED = (".drd", ".dmd")


def suffix_of(path: Path) -> str:
    """In lower case, and without a final .gz."""
    return Path(_plain(path)).suffix


def _plain(path: Path) -> str:
    return path.name.lower().removesuffix(".gz")


class Siblings:
    """The files that share a name. Agilent's software changes its letter case from one file to the next."""

    def __init__(self, named: Path) -> None:
        self.named = named
        self.stem = Path(named.name[: len(_plain(named))]).stem
        if suffix_of(named) in _TILED:
            self.stem = re.sub(rf"{_TILE}\Z", "", self.stem)
        # Where two differ only in case, the one that is spelled like the named file comes last, and wins.
        found = sorted(named.parent.iterdir(), key=lambda p: (p == named, p.name.startswith(self.stem), p))
        self._by_name = {_plain(path): path for path in found}

    def find(self, suffix: str) -> Path | None:
        """The file with this suffix."""
        return self._by_name.get(self.stem.lower() + suffix)

    def tiles(self, suffix: str) -> dict[tuple[int, int], Path]:
        """The files with this suffix, by their x and y in the mosaic. A single image is one tile."""
        if suffix not in _TILED:
            return {(0, 0): path} if (path := self.find(suffix)) else {}
        pattern = re.compile(re.escape(self.stem.lower()) + _TILE + re.escape(suffix))
        matches = ((pattern.fullmatch(name), path) for name, path in self._by_name.items())
        return {(int(match[1]), int(match[2])): path for match, path in matches if match}

    @contextmanager
    def open(self, path: Path) -> Iterator[BinaryIO]:
        """One of the files. An error names it, unless it is the one that the user named."""
        with nullcontext() if path == self.named else naming(path.name), opened(path) as stream:
            yield stream


@dataclass(frozen=True)
class Cube:
    """Tiles of one size that fill a rectangle. Row 0 is at the bottom, as in each of the files."""

    siblings: Siblings
    tiles: Mapping[tuple[int, int], Path]
    grid: tuple[int, int]  # tiles down and across
    tile: tuple[int, int]  # rows and columns of each
    points: int

    @classmethod
    def of(cls, siblings: Siblings, tiles: Mapping[tuple[int, int], Path], points: int) -> "Cube":
        """Check that every tile is there and whole, without reading its values."""
        across, down = (max(places) + 1 for places in zip(*tiles, strict=True))
        if len(tiles) < across * down:
            x, y = next((x, y) for x in range(across) for y in range(down) if (x, y) not in tiles)
            raise InputError(
                f"lacks the tile {siblings.stem}_{x:04}_{y:04}{suffix_of(next(iter(tiles.values())))}; copy it "
                "beside the others, or move tiles away until the rest fill a rectangle"
            )
        shapes = set()
        for path in tiles.values():
            with siblings.open(path) as stream:
                shapes.add(_tile_shape(stream, points))
        if len(shapes) > 1:
            raise InputError("has tiles of different sizes; keep each mosaic in a folder of its own")
        cube = cls(siblings, tiles, (down, across), shapes.pop(), points)
        require_channels(cube.image)
        return cube

    @property
    def image(self) -> tuple[int, int]:
        """The rows and the columns of the whole."""
        return self.grid[0] * self.tile[0], self.grid[1] * self.tile[1]

    def read_rows(self, start: int, stop: int) -> HostArray:
        """float32 (row, column, point). Beyond the result, it holds those rows of one tile in memory."""
        height, width = self.tile
        values = np.empty((stop - start, self.image[1], self.points), np.float32)
        for (x, y), path in self.tiles.items():
            bottom = (self.grid[0] - 1 - y) * height
            low, high = max(start, bottom), min(stop, bottom + height)
            if low < high:
                with self.siblings.open(path) as stream:
                    planes = self._planes(stream, low - bottom, high - bottom)
                values[low - start : high - start, x * width : (x + 1) * width] = planes.transpose(1, 2, 0)
        return values

    def _planes(self, stream: BinaryIO, start: int, stop: int) -> HostArray:
        height, width = self.tile
        planes = np.empty((self.points, stop - start, width), "<f4")
        for point, plane in enumerate(planes):
            stream.seek(_PREAMBLE + 4 * (point * height + start) * width)
            if stream.readinto(plane) != plane.nbytes:  # type: ignore[attr-defined]
                raise damaged("it became shorter while it was read")
        return planes


def _tile_shape(stream: BinaryIO, points: int) -> tuple[int, int]:
    size = size_of(stream)
    if size <= _PREAMBLE:
        raise damaged("it ends before its pixels begin")
    columns, rows = _SIDES.unpack(stream.read(_SIDES.size))
    if size != _PREAMBLE + 4 * rows * columns * points:
        raise damaged(f"its {size} bytes are not {rows} x {columns} pixels of {points} points")
    return rows, columns
