"""Large errors that are all NaN, as a tile-compressed image: any reader finds them, and they take no room."""

import gzip
import math
import zlib
from typing import Any, BinaryIO

import numpy as np

from gpufts.formats.fits.hdus import BLOCK, UNKNOWN_KEY
from gpufts.formats.fits.writing import Card, table_opening, write_header
from gpufts.model.arrays import is_constant
from gpufts.model.arrays.lazy import pieces

_LEAST_VALUES = 2**16  # a smaller image is left plain, for readers that know no compression
_TILE_VALUES = 2**16


def is_unknown(values: Any) -> bool:
    """Whether an array is large and all NaN."""
    if values.size < _LEAST_VALUES or values.dtype.kind != "f":
        return False
    return is_constant(values) or all(
        np.isnan(piece.flat[0]) and np.isnan(piece).all() for _, piece in pieces(values)
    )


def write_unknown(file: BinaryIO, name: str, values: Any, cards: list[Card]) -> None:
    """An image of NaN like `values`, by section 10 of the FITS standard. Each tile is a run along its first axis."""
    length, *rest = values.shape
    height = min(length, max(1, _TILE_VALUES // math.prod(rest)))

    def packed(rows: int) -> bytes:
        tile = np.full((rows, *rest), np.nan, values.dtype.newbyteorder(">"))
        return gzip.compress(tile.tobytes(), 6, mtime=0)

    whole, left = divmod(length, height)
    tiles = [packed(height)] * whole + ([packed(left)] if left else [])
    sizes = np.array([len(tile) for tile in tiles])
    data = np.stack([sizes, np.cumsum(sizes) - sizes], axis=1).astype(">i8").tobytes() + b"".join(tiles)
    padded = data + bytes(-len(data) % BLOCK)
    described: list[Card] = [
        ("TTYPE1", "COMPRESSED_DATA"),
        ("TFORM1", f"1QB({sizes.max()})"),
        ("ZIMAGE", True, "a tile-compressed image"),
        ("ZTENSION", "IMAGE"),
        ("ZBITPIX", -8 * values.dtype.itemsize),
        ("ZNAXIS", len(values.shape)),
        *((f"ZNAXIS{axis}", int(size)) for axis, size in enumerate(values.shape[::-1], start=1)),
        ("ZPCOUNT", 0),
        ("ZGCOUNT", 1),
        *((f"ZTILE{axis}", int(size)) for axis, size in enumerate([*rest[::-1], height], start=1)),
        ("ZCMPTYPE", "GZIP_1"),
        ("ZQUANTIZ", "NONE"),
        ("ZNAME1", "NOISEBIT"),  # or astropy would round the values that someone fills in
        ("ZVAL1", 0),
        ("EXTNAME", name, "extension name"),
        (UNKNOWN_KEY, zlib.crc32(padded), "all NaN while the stored data have this CRC-32"),
    ]
    write_header(file, [*table_opening(len(tiles), 16, 1, int(sizes.sum())), *described, *cards])
    file.write(padded)
