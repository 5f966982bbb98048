"""FITS images, tables and cards as native NumPy arrays and plain values, in our units."""

import math
import re
import threading
import warnings
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, BinaryIO, TypeAlias

import numpy as np
from astropy.io import fits
from astropy.utils.exceptions import AstropyWarning

from gpufts.formats.common.axes import convert, inconsistent
from gpufts.formats.common.escapes import unescape
from gpufts.formats.common.files import damaged, size_of
from gpufts.formats.common.lazy import Opener, opener, raw_reader
from gpufts.formats.fits.units import standard
from gpufts.formats.layout.store import Shape, numbers, require_columns, require_shape
from gpufts.model.arrays import HostArray
from gpufts.model.arrays.lazy import Reader, RowCache
from gpufts.model.errors import DataWarning, Error

Hdu: TypeAlias = Any

BLOCK, CARD = 2880, 80
UNKNOWN_KEY = "NANCRC"  # see `unknown`
_IMAGES = (fits.ImageHDU, fits.PrimaryHDU, fits.CompImageHDU)  # before astropy 7, the last is a table
_FEWEST_BANDS = 8  # of tiles down a compressed image. With fewer, any piece would unpack much of it
_unpacking = threading.Lock()  # the filters of warnings are shared by all threads
_MOST_INDICES = 999  # of axes and of columns, by the standard
_SIZE_CARD = re.compile(rb"(BITPIX|NAXIS\d*|PCOUNT|GCOUNT|TFIELDS) *= *([-+]?\d+) *(?:/|$)")


def is_plain(codes: HostArray) -> bool:
    """Whether a column's characters need no escape: a cube has millions of rows, too many to look at in turn."""
    return codes.size > 2**16 and not ((codes > ord("z")) | ((codes < ord("0")) & (codes != 0))).any()


def decoder(header: Any) -> Callable[[HostArray], HostArray]:
    """What applies an image's BSCALE, BZERO and BLANK."""
    scale, zero, blank = header.get("BSCALE", 1), header.get("BZERO", 0), header.get("BLANK")

    def decoded(stored: HostArray) -> HostArray:
        if (scale, zero, blank) == (1, 0, None):
            return stored
        # astropy would scale 16-bit data in single precision, and lose the fringes on a large offset.
        data = stored.astype(float) * scale + zero
        if blank is not None and stored.dtype.kind != "f":
            data[stored == blank] = np.nan
        return data

    return decoded


class Hdus:
    """An open FITS file, as a `Store`. Names of extensions and of columns may have any letter case."""

    def __init__(self, hdus: Any, stream: BinaryIO) -> None:
        self.all, self.primary, self._stream = list(hdus), hdus[0].header, stream
        self._by_name = {hdu.name.strip().upper(): hdu for hdu in reversed(self.all)}
        self._escaped = self.primary.get("ESCAPED") is True

    def __contains__(self, name: str) -> bool:
        return name in self._by_name

    def header(self, name: str) -> Any:
        """The cards of an extension."""
        return self._by_name[name].header

    def shape(self, name: str) -> tuple[int, ...]:
        """That of an image, without reading it. It is empty if there is no such image."""
        return tuple(getattr(self._by_name.get(name), "shape", ()))

    def text(self, stored: object) -> str:
        """The text that a card or a cell stands for."""
        text = "" if stored is None else str(stored).rstrip()
        return unescape(text) if self._escaped else text

    def unit(self, name: str) -> str:
        """The unit that an image is stored in."""
        return self._as_given(self.header(name), "BUNIT", "UNITTEXT")

    def column_unit(self, name: str, column: str) -> str:
        """The unit that a table's column is stored in."""
        number = [each.name.strip().lower() for each in self._by_name[name].columns].index(column) + 1
        return self._as_given(self.header(name), f"TUNIT{number}", f"TUTXT{number}")

    def _as_given(self, header: Any, key: str, text_key: str) -> str:
        """The user's own spelling, unless someone has changed the standard one since."""
        stored, given = self.text(header.get(key)), self.text(header.get(text_key))
        return given if given and standard(given) == stored else stored

    def image(self, name: str, shape: Shape, unit: str = "") -> HostArray:
        """An image, scaled, and in `unit` if one is given. In `shape`, a word stands for any length."""
        hdu = self._get(name, "image", _IMAGES)
        require_shape(name, tuple(hdu.shape), shape)
        if self._is_unknown(hdu):
            return np.broadcast_to(np.dtype(fits.BITPIX2DTYPE[hdu.header["BITPIX"]]).type(np.nan), hdu.shape)
        stored = np.require(hdu.data, requirements="W")
        if not stored.dtype.isnative:
            stored = stored.byteswap(inplace=True).view(stored.dtype.newbyteorder("="))
        return self._decoder(name, unit)(stored)

    def channels(self, name: str, leading: int, unit: str = "") -> Reader | None:
        """See `Store`."""
        hdu = self._get(name, "image", _IMAGES)
        if self._is_unknown(hdu) or not (reopen := opener(self._stream, hdu.shape)):
            return None
        dtype, decoded = np.dtype(fits.BITPIX2DTYPE[hdu.header["BITPIX"]]), self._decoder(name, unit)
        if not isinstance(hdu, fits.CompImageHDU):
            read = raw_reader(reopen, hdu.fileinfo()["datLoc"], dtype.newbyteorder(">"), hdu.shape[leading:])
        elif hdu.tile_shape[0] <= max(1, hdu.shape[0] // _FEWEST_BANDS):
            read = RowCache(partial(_unpacked_rows, reopen, self.all.index(hdu)), hdu.shape, leading)
        else:
            return None
        return lambda start, stop: decoded(read(start, stop))

    def _is_unknown(self, hdu: Hdu) -> bool:
        """Whether it is all NaN, as we wrote it. The card alone would outlive someone's change to the data."""
        if UNKNOWN_KEY not in hdu.header or not isinstance(hdu, fits.CompImageHDU):
            return False
        place = hdu.fileinfo()
        self._stream.seek(place["datLoc"])
        return bool(zlib.crc32(self._stream.read(place["datSpan"])) == hdu.header[UNKNOWN_KEY])

    def _decoder(self, name: str, unit: str) -> Callable[[HostArray], HostArray]:
        scaled, stored_unit = decoder(self.header(name)), self.unit(name)
        return lambda stored: convert(scaled(stored), stored_unit, unit, name)

    def table(self, name: str, required: tuple[str, ...], wanted: Mapping[str, str]) -> dict[str, HostArray]:
        """A table's columns by lower-case name. Those in `wanted` are numbers, in the unit given there."""
        hdu = self._get(name, "table", (fits.BinTableHDU, fits.TableHDU))
        columns = {}
        for number, column in enumerate(hdu.columns):
            key, values = column.name.strip().lower(), np.asarray(hdu.data.field(number))
            if key in wanted:
                values = numbers(values, column.unit or "", wanted[key], key, name)
            if values.dtype.kind == "S" and is_plain(codes := np.ascontiguousarray(values).view(np.uint8)):
                values = codes.astype(np.uint32).view(f"U{values.itemsize}")
            elif values.dtype.kind in "SU":
                words, places = np.unique(values, return_inverse=True)
                words = np.char.decode(words, errors="replace") if words.dtype.kind == "S" else words
                values = np.array([self.text(word) for word in words], dtype=str)[places]
            if values.dtype.kind != "O":  # arrays of varying length have no place in a product
                columns[key] = values.astype(values.dtype.newbyteorder("="), copy=values.dtype.kind != "U")
        require_columns(name, columns, required)
        return columns

    def provenance(self) -> bytes:
        """The JSON object, which is empty if the file has none."""
        return self.image("PROVENANCE", ("byte",)).tobytes() if "PROVENANCE" in self else b"{}"

    def _get(self, name: str, kind: str, classes: tuple[type, ...]) -> Hdu:
        if not isinstance(self._by_name.get(name), classes):
            raise inconsistent(f"has no {kind} {name}, so it is cut off or incomplete")
        return self._by_name[name]


def _unpacked_rows(reopen: Opener, number: int, start: int, stop: int) -> HostArray:
    """Those of a tile-compressed image. Unless the file is mapped, astropy reads all its tiles to unpack one."""
    with _unpacking, reopen() as stream, open_hdus(stream, mapped=True) as hdus:
        rows = hdus.all[number].section[start:stop]
    return rows.astype(rows.dtype.newbyteorder("="), copy=False)


@contextmanager
def open_hdus(stream: BinaryIO, *, mapped: bool = False) -> Iterator[Hdus]:
    """A FITS file whose every fault is an `InputError`."""
    _check_sizes(stream)
    stream.seek(0)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            # astropy's remarks on a file's style are of no use to its reader, but our own must get through.
            for category in (AstropyWarning, RuntimeWarning):
                warnings.simplefilter("ignore", category)
            with fits.open(
                stream, memmap=mapped, do_not_scale_image_data=True, character_as_bytes=True
            ) as hdus:
                yield Hdus(hdus, stream)
    except (Error, DataWarning, MemoryError):
        raise
    except Exception as error:  # astropy parses lazily, and a bad card can raise nearly anything
        raise damaged(f"bad FITS: {' '.join(str(error).split())[:120]}") from error


def _check_sizes(stream: BinaryIO) -> None:
    """Walk the headers before astropy does, since it allocates whatever they claim."""
    size = size_of(stream)
    while True:
        cards = _size_cards(stream)
        axes, columns = cards.get("NAXIS", -1), cards.get("TFIELDS", 0)
        if not 0 <= axes <= _MOST_INDICES or not 0 <= columns <= _MOST_INDICES:
            raise damaged("a header has an impossible NAXIS or TFIELDS")
        shape = [cards.get(f"NAXIS{axis + 1}", -1) for axis in range(axes)]
        groups, heap = cards.get("GCOUNT", 1), cards.get("PCOUNT", 0)
        if min(*shape, groups, heap) < 0:
            raise damaged("a header has an impossible size")
        claimed = abs(cards.get("BITPIX", 8)) // 8 * groups * (heap + math.prod(shape)) if shape else 0
        end = stream.tell() + claimed + -claimed % BLOCK
        if end > size:
            raise damaged(f"its headers claim more than its {size} bytes")
        stream.seek(end)
        following = stream.read(8)
        if not following.strip(b"\0 \n"):
            return
        if following != b"XTENSION":
            raise damaged(f"no extension begins at byte {end}")
        stream.seek(end)


def _size_cards(stream: BinaryIO) -> dict[str, int]:
    cards: dict[str, int] = {}
    while len(block := stream.read(BLOCK)) == BLOCK:
        for start in range(0, BLOCK, CARD):
            card = block[start : start + CARD]
            if card.startswith(b"END     "):
                return cards
            if match := _SIZE_CARD.match(card):
                cards.setdefault(match[1].decode(), int(match[2]))
    raise damaged("it ends inside a header")
