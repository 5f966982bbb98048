"""A user's list of line centres."""

from pathlib import Path

from gpufts.formats.table import header, headings
from gpufts.model import lists, units
from gpufts.model.dialect import shown
from gpufts.model.errors import InputError, OptionError
from gpufts.model.lists import Listing
from gpufts.model.text import decode

_LONGEST_LIST = 2**22  # bytes


def read(path: str) -> list[float]:
    """The centres in cm⁻¹, from the first column or the one whose heading names a spectral axis."""
    with Path(path).open("rb") as file:
        content = file.read(_LONGEST_LIST + 1)
    if len(content) > _LONGEST_LIST:
        raise InputError(f"is over {_LONGEST_LIST} bytes, too long for a list of lines")
    if not (readings := lists.readings(decode(content, quiet=True))):
        raise InputError("lists no lines; give one centre on each row, such as 19.22 or 691.47 GHz")
    found, refusals = [], []
    for listing in readings:
        try:
            found.append((listing, *_centres(listing)))
        except InputError as error:
            refusals.append(error)
    if not found:
        raise refusals[0]
    listing, cells, centres = found[0]
    for *_, others in found[1:]:
        for line, ours, theirs in zip(listing.rows, centres, others, strict=True):
            if ours != theirs:
                raise InputError(
                    f"line {line} may be two columns or one with a decimal comma; "
                    "add a heading such as 'wavenumber', or use decimal points"
                )
    listing.confirm(cells)
    return centres


def _centres(listing: Listing) -> tuple[list[str], list[float]]:
    """The cells that hold the centres, and their values."""
    names = header.names(listing.heading, listing.dialect)
    parsed = [headings.parse(name) for name in names]
    column = next((number for number, each in enumerate(parsed) if each.role == "spectral"), 0)
    cells, centres = [], []
    for line, row in listing.rows.items():
        if listing.dialect.separator == "," and 0 < len(names) < len(row):
            raise InputError(
                f"line {line} has more cells than the heading; if a comma in it marks decimals, use points"
            )
        cell, after = [*row[column:], "", ""][:2]
        if not (quantity := listing.quantity(cell)):
            raise InputError(
                f"line {line} has {shown(cell)}, which is not a number like the others; correct or delete it"
            )
        value, unit = quantity
        # A space parts a unit from its number as it does two columns.
        spaced = not listing.dialect.separator and len(names) <= column + 1 and not listing.quantity(after)
        if not unit and (spaced or headings.is_unit(after)):
            unit = after
        if not unit and parsed:
            unit = _unit(parsed[column])
        try:
            centres.append(units.wavenumber(f"{value!r} {unit}".strip()))
        except OptionError as error:
            raise InputError(f"line {line}: {error}") from None
        cells.append(cell)
    return cells, centres


def _unit(heading: headings.Heading) -> str:
    unit = heading.unit or (heading.text if headings.is_unit(heading.text) else "")
    if not unit and not (heading.role == "spectral" and "number" in heading.name.lower()):
        raise InputError(
            f"its heading {heading.text!r} gives no unit; write one such as 'frequency [GHz]', or no heading"
        )
    return unit
