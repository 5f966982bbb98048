"""What the reader of our products needs of a file, be it FITS or netCDF."""

from collections.abc import Mapping
from typing import Any, Protocol, TypeAlias

from gpufts.formats.common.axes import convert, inconsistent
from gpufts.model.arrays import HostArray
from gpufts.model.arrays.lazy import Reader

Shape: TypeAlias = tuple[int | str, ...]  # a word stands for any length


class Store(Protocol):
    """An open file. Keys, images and tables go by their FITS names, and columns by lower-case ones."""

    primary: Any  # a mapping of the file's own keys

    def __contains__(self, name: str) -> bool: ...

    def header(self, name: str) -> Any:
        """The keys of an image."""

    def shape(self, name: str) -> tuple[int, ...]:
        """That of an image, without reading it. It is empty if there is no such image."""

    def text(self, stored: object) -> str:
        """The text that a key's value stands for."""

    def unit(self, name: str) -> str:
        """The unit that an image is stored in."""

    def column_unit(self, name: str, column: str) -> str:
        """The unit that a table's column is stored in."""

    def image(self, name: str, shape: Shape, unit: str = "") -> HostArray:
        """An image of that shape, scaled, and in `unit` if one is given."""

    def channels(self, name: str, leading: int, unit: str = "") -> Reader | None:
        """What reads `image` a few channels at a time once the file is closed, if it is large and that can be done.

        `leading` is the number of its axes that count channels.
        """

    def table(self, name: str, required: tuple[str, ...], wanted: Mapping[str, str]) -> dict[str, HostArray]:
        """A table's columns. Those in `wanted` are numbers, in the unit given there."""

    def provenance(self) -> str | bytes:
        """The JSON object, which is empty if the file has none."""


def require_shape(name: str, found: tuple[int, ...], shape: Shape) -> None:
    """Refuse an image that is empty or has another shape."""
    if len(found) != len(shape) or any(
        length == 0 or (isinstance(wanted, int) and wanted != length)
        for wanted, length in zip(shape, found, strict=True)
    ):
        raise inconsistent(f"{name} has the shape {found}, not ({', '.join(map(str, shape))})")


def numbers(values: HostArray, stored: str, wanted: str, column: str, table: str) -> HostArray:
    """A column that must hold numbers, in the unit `wanted`."""
    if values.dtype.kind not in "iuf" or values.ndim != 1:
        raise inconsistent(f"the column {column} of {table} must hold one number a row")
    return convert(values, stored, wanted, f"{column} in {table}")


def require_columns(name: str, columns: Mapping[str, HostArray], required: tuple[str, ...]) -> None:
    """Refuse a table that lacks one of these."""
    for key in required:
        if key not in columns or columns[key].ndim != 1:
            raise inconsistent(f"the table {name} has no column {key} with one value a row")
