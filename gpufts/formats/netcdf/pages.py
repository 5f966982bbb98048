"""A file in memory whose gaps take no room. HDF5 writes to this and never to disk: it crashes if a write fails."""

import os
from collections.abc import Iterator
from typing import Any, BinaryIO

_PAGE = 2**13


class Pages:
    """As much of a binary file as h5py asks for."""

    def __init__(self) -> None:
        self._pages: dict[int, bytearray] = {}
        self._size = self._place = 0

    def copy(self) -> "Pages":
        """One that can be changed without changing this."""
        other = Pages()
        other._pages, other._size = {number: page.copy() for number, page in self._pages.items()}, self._size
        return other

    def save(self, file: BinaryIO) -> None:
        """Write it to a real file. Its gaps are left for the caller to fill."""
        for number in sorted(self._pages):
            file.seek(number * _PAGE)
            file.write(self._pages[number][: max(self._size - number * _PAGE, 0)])
        file.truncate(self._size)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._place = offset + (0, self._place, self._size)[whence]
        return self._place

    def tell(self) -> int:
        return self._place

    def truncate(self, size: int) -> None:
        self._size = size

    def flush(self) -> None:
        pass

    def read(self, size: int) -> bytes:
        return b"".join(page[low:high] for page, low, high in self._parts(size))

    def write(self, content: Any) -> None:
        left = memoryview(content).cast("B")
        for page, low, high in self._parts(len(left)):
            page[low:high], left = left[: high - low], left[high - low :]
        self._size = max(self._size, self._place)

    def _parts(self, size: int) -> Iterator[tuple[bytearray, int, int]]:
        """Moves on by `size` bytes, and gives the pages that hold them."""
        while size:
            number, low = divmod(self._place, _PAGE)
            count = min(size, _PAGE - low)
            if number not in self._pages:
                self._pages[number] = bytearray(_PAGE)
            yield self._pages[number], low, low + count
            self._place, size = self._place + count, size - count
