"""FITS extensions as bytes. astropy renders each different card once; its HDUs cost far more than their data."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, BinaryIO, TypeAlias

import numpy as np
from astropy.io import fits

from gpufts.formats.common.escapes import escape
from gpufts.formats.fits.hdus import BLOCK, CARD, is_plain
from gpufts.formats.fits.units import standard
from gpufts.model.arrays import HostArray
from gpufts.model.arrays.lazy import pieces

Value: TypeAlias = str | float | int | bool
Card: TypeAlias = tuple[str, Value] | tuple[str, Value, str]  # the last is a comment

_NOT_ASCII = r"[^ -~]"
# In a card, astropy also gives a meaning to quotes, to a final & and to "word: number".
_NOT_IN_CARD = rf"{_NOT_ASCII}|['&]|:(?= )"
_COLUMN_TYPES = {
    "b1": "L",
    "u1": "B",
    "i2": "I",
    "i4": "J",
    "i8": "K",
    "f4": "E",
    "f8": "D",
    "c8": "C",
    "c16": "M",
}


def write_primary(file: BinaryIO, cards: Iterable[Card]) -> None:
    """The first header, which has no data."""
    simple: Card = ("SIMPLE", True, "conforms to FITS standard")
    write_header(file, [simple, *_array_cards(8, ()), ("EXTEND", True), *cards])


def write_image(file: BinaryIO, name: str, values: Any, cards: Iterable[Card] = ()) -> None:
    """An image extension, from NumPy's array or a `LazyArray`."""
    write_image_header(file, name, values, cards)
    stored, zero = _storage(values.dtype)
    for _, piece in pieces(values):
        file.write(np.ascontiguousarray(_shifted(piece, zero), stored).data)
    file.write(bytes(-file.tell() % BLOCK))


def write_image_header(file: BinaryIO, name: str, values: Any, cards: Iterable[Card]) -> None:
    """All of `write_image` but the data."""
    stored, zero = _storage(values.dtype)
    opening = _array_cards(8 * stored.itemsize * (-1 if stored.kind == "f" else 1), values.shape)
    scaling: list[Card] = [("BSCALE", 1), ("BZERO", zero)] if zero else []
    kind: Card = ("XTENSION", "IMAGE", "Image extension")
    write_header(file, [kind, *opening, *_one_group(), *scaling, ("EXTNAME", name, "extension name"), *cards])


def write_table(
    file: BinaryIO, name: str, columns: Mapping[str, HostArray], units: Mapping[str, str]
) -> None:
    """A binary table, from columns of one length."""
    arrays, described = {}, []
    for number, (key, column) in enumerate(columns.items(), start=1):
        arrays[key], cards = _column(_storable(column), number)
        described += [
            (f"TTYPE{number}", key),
            *cards,
            *unit_cards(units[key], f"TUNIT{number}", f"TUTXT{number}"),
        ]
    layout = [(key, array.dtype.newbyteorder(">"), array.shape[1:]) for key, array in arrays.items()]
    rows = np.empty(len(next(iter(arrays.values()))), layout)
    for key, array in arrays.items():
        rows[key] = array
    opening = table_opening(len(rows), rows.itemsize, len(arrays))
    write_header(file, [*opening, *described, ("EXTNAME", name, "extension name")])
    file.write(rows.view(np.uint8).data)
    file.write(bytes(-file.tell() % BLOCK))


def table_opening(rows: int, width: int, columns: int, heap: int = 0) -> list[Card]:
    """The cards that a binary table begins with. Its width and its heap are in bytes."""
    return [
        ("XTENSION", "BINTABLE", "binary table extension"),
        *_array_cards(8, (rows, width)),
        *_one_group(heap),
        ("TFIELDS", columns, "number of table fields"),
    ]


def unit_cards(unit: str, key: str, text_key: str) -> list[Card]:
    """A unit in the standard's spelling, and the user's own text if that differs."""
    spelled = standard(unit)
    return [*[(key, spelled)] * bool(spelled), *[(text_key, unit)] * (spelled != unit)]


def write_header(file: BinaryIO, cards: Iterable[Card]) -> None:
    """Those cards, in whole blocks."""
    images = [_image_of(*card) for card in cards]
    if any(len(image) > CARD for image in images):
        images.append(_image_of("LONGSTRN", "OGIP 1.0"))
    text = b"".join(images) + b"END"
    file.write(text + b" " * (-len(text) % BLOCK))


@lru_cache(maxsize=1024, typed=True)
def _image_of(key: str, value: Value, comment: str = "") -> bytes:
    """A card that reads back exactly."""
    if isinstance(value, float):  # astropy would cut it to 20 characters
        return f"{key:8}= {repr(float(value)).upper():>20} / {comment}".ljust(CARD).encode("ascii")
    card = fits.Card(key, escape(value, _NOT_IN_CARD) if isinstance(value, str) else value, comment)
    return card.image.encode("ascii")


def _array_cards(bits: int, shape: tuple[int, ...]) -> list[Card]:
    lengths = ((f"NAXIS{axis}", int(length)) for axis, length in enumerate(shape[::-1], start=1))
    return [
        ("BITPIX", bits, "array data type"),
        ("NAXIS", len(shape), "number of array dimensions"),
        *lengths,
    ]


def _one_group(heap: int = 0) -> list[Card]:
    return [("PCOUNT", heap, "number of parameters"), ("GCOUNT", 1, "number of groups")]


def _storage(dtype: np.dtype[Any]) -> tuple[np.dtype[Any], int]:
    """The type in the file and its zero. FITS has unsigned bytes, and otherwise only signed integers."""
    own = "u" if dtype.itemsize == 1 else "i"
    if dtype.kind not in "iu" or dtype.kind == own:
        return dtype.newbyteorder(">"), 0
    return np.dtype(f">{own}{dtype.itemsize}"), (-1 if own == "u" else 1) * 2 ** (8 * dtype.itemsize - 1)


def _shifted(values: HostArray, zero: int) -> HostArray:
    """Integers of the other signedness wrap round."""
    return values - values.dtype.type(zero) if zero else values


def _column(values: HostArray, number: int) -> tuple[HostArray, list[Card]]:
    """A column as it is stored, and the cards that describe it."""
    cell, zero = values.shape[1:], 0
    if values.dtype.kind == "S":
        cell, code = (*cell, values.itemsize), "A"
    elif values.dtype.kind == "b":
        values, code = np.where(values, np.uint8(ord("T")), np.uint8(ord("F"))), "L"
    else:
        stored, zero = _storage(values.dtype)
        values, code = _shifted(values, zero).astype(stored, copy=False), _COLUMN_TYPES[stored.str[1:]]
    cards: list[Card] = [(f"TFORM{number}", f"{np.prod(cell) if cell else ''}{code}")]
    if zero:
        cards.append((f"TZERO{number}", zero))
    if values.ndim > 1:
        cards.append((f"TDIM{number}", f"({','.join(map(str, cell[::-1]))})"))
    return values, cards


def _storable(column: HostArray) -> HostArray:
    if column.dtype.kind in "OSU":
        if column.dtype.kind == "U" and is_plain(codes := np.ascontiguousarray(column).view(np.uint32)):
            return codes.astype(np.uint8).view(f"S{column.itemsize // 4}")
        words = column.astype(str).ravel().tolist()
        escaped = {word: escape(word, _NOT_ASCII) for word in set(words)}
        return np.array([escaped[word] for word in words], dtype="S").reshape(column.shape)
    # astropy would take a signed byte for a boolean, and FITS has no half precision.
    return column.astype(
        {"i1": np.int16, "f2": np.float32}.get(column.dtype.str[1:], column.dtype), copy=False
    )
