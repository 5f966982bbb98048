"""A FITS file of the Herschel Common Science System as the tree of datasets that it stands for."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from astropy.io import fits

from gpufts.formats.common.axes import convert
from gpufts.formats.common.files import damaged
from gpufts.formats.fits.hdus import Hdu
from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError

_NOT_METADATA = re.compile(
    r"SIMPLE|BITPIX|NAXIS\d*|EXTEND|LONGSTRN|COMMENT|HISTORY|CHECKSUM|DATASUM|DS_\d+|.*___|KEY\..*"
    r"|FORMATV|INSTRUME|APODNAME|APODTYPE|MSK.*|"
)
_NO_UNIT = ("", "1", "none")


@dataclass(frozen=True)
class Dataset:
    """A table, or a container of other datasets."""

    hdu: Hdu
    children: tuple["Dataset", ...]

    @property
    def name(self) -> str:
        """As the file spells it."""
        return str(self.hdu.header.get("EXTNAME", "")).strip()

    @cached_property
    def long_names(self) -> dict[str, str]:
        """The name of each keyword's parameter. A keyword such as META_1 means another in each HDU."""
        cards = self.hdu.header.items()
        return {key[4:].upper(): str(name) for key, name in cards if key.lower().startswith("key.")}

    def meta(self, name: str, keyword: str | None = None) -> Any:
        """A parameter by its long name, or else by its usual keyword. None if it is absent."""
        named = (key for key, long in self.long_names.items() if long.lower() == name.lower())
        value = self.hdu.header.get(next(named, keyword or name))
        return value if isinstance(value, str | int | float) else None

    def number(self, name: str, keyword: str | None = None) -> float:
        """A numeric parameter, or NaN."""
        value = self.meta(name, keyword)
        return float(value) if isinstance(value, int | float) else np.nan

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """None, in a container."""
        is_table = isinstance(self.hdu, fits.BinTableHDU | fits.TableHDU)
        return tuple(self.hdu.columns.names) if is_table else ()

    @property
    def rows(self) -> int:
        """0, in a container."""
        return int(self.hdu.header.get("NAXIS2", 0)) if self.columns else 0

    def find(self, names: Iterable[str]) -> str | None:
        """The first of these columns that the table has, in any letter case."""
        own = {column.lower(): column for column in self.columns}
        return next((own[name.lower()] for name in names if name.lower() in own), None)

    def values(self, column: str) -> HostArray:
        """A column of numbers, (row)."""
        values = np.asarray(self.hdu.data.field(self.columns.index(column)))
        if values.dtype.kind not in "iuf" or values.ndim != 1:
            raise InputError(f"the column {column} of {self.name} does not hold one number a row")
        return values.astype(values.dtype.newbyteorder("="))

    def unit(self, column: str) -> str:
        """A column's unit, or "" where it has none."""
        unit = str(self.hdu.columns[self.columns.index(column)].unit or "").strip()
        return "" if unit.lower() in _NO_UNIT else unit

    def quantity(self, column: str, unit: str, stored: str | None = None) -> HostArray:
        """A column as doubles in `unit`. `stored` overrules the unit that the file gives."""
        stored, values = stored or self.unit(column), self.values(column).astype(float)
        try:
            return convert(values, stored, unit, column)
        except InputError:
            raise InputError(
                f"the unit {stored!r} of {column} in {self.name} cannot be converted to {unit}"
            ) from None

    def walk(self) -> Iterator["Dataset"]:
        """This dataset, and all below it."""
        yield self
        for child in self.children:
            yield from child.walk()

    def tables(self, names: Sequence[str] = ()) -> list["Dataset"]:
        """The tables below it: those with these names, in that order, or else all."""
        found = [dataset for dataset in self.walk() if dataset.columns]
        return [t for name in names for t in found if t.name.lower() == name.lower()] if names else found


def tree(hdus: Sequence[Hdu]) -> Dataset:
    """The product, without its processing history."""
    seen = {0}

    def grow(hdu: Hdu) -> Dataset:
        children = []
        for child in range(hdu.header.get("DSETS___", 0)):
            number = hdu.header.get(f"DS_{child}")
            if not isinstance(number, int) or not 0 < number < len(hdus) or number in seen:
                raise damaged(f"{hdu.name} lists an extension, {number}, that is absent or listed twice")
            seen.add(number)
            if hdus[number].name.lower() != "history":
                children.append(grow(hdus[number]))
        return Dataset(hdu, tuple(children))

    return grow(hdus[0])


def common(root: Dataset) -> dict[str, Any]:
    """The instrument and the metadata, as fields of a product. Keys are the keywords in lower case."""
    metadata = {
        (root.long_names.get(key, key) if key.startswith("META_") else key.lower()): value
        for key, value in root.hdu.header.items()
        if not _NOT_METADATA.fullmatch(key.upper()) and isinstance(value, str | int | float)
    }
    return {"instrument": instrument_name(root), "metadata": metadata}


def instrument_name(root: Dataset) -> str:
    """In lower case, as the presets are named."""
    return str(root.meta("instrument", "INSTRUME") or "spire").strip().lower()
