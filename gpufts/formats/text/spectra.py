"""Spectra from a text table with a spectral axis, such as the CSV that we write."""

import numpy as np

from gpufts.formats.common import axes
from gpufts.formats.table import headings
from gpufts.formats.table.headings import Heading
from gpufts.formats.table.parsing import Table
from gpufts.formats.text import errors as text_errors
from gpufts.formats.text.columns import finite
from gpufts.model import units
from gpufts.model.errors import InputError
from gpufts.model.products import Spectra

_AXIS_UNITS = units.WAVENUMBERS | units.LENGTHS


def axis_column(table: Table) -> int | None:
    """The column that makes this a table of spectra: the first with any axis's name, if that is spectral."""
    first = True  # apart from row counters
    for column, heading in enumerate(table.headings):
        if first and _unit(heading) == "cm-1" and heading.role is None:  # as PerkinElmer heads it
            return column
        if heading.role == "spectral" and (first or _unit(heading) in _AXIS_UNITS):
            values = table.values[:, column]
            if len(values) < 2 or (values != values[0]).any():  # or else a chopper's or a laser's
                return column
        first = first and (not heading.text or heading.role == "index")
        if heading.role in ("opd", "position"):
            break
    return None


def _unit(heading: Heading) -> str:
    named = heading.role == "spectral" and "number" in heading.name.lower()
    return heading.unit or ("cm-1" if named or units.canonical(heading.name) == "cm-1" else "")


def _is_the_axis(table: Table, column: int, axis: int) -> bool:
    """Whether a column gives the axis again, in any unit. Another axis under the same heading is refused."""
    heading, first = table.headings[column], table.headings[axis]
    again = heading.text == first.text
    if not (again or heading.role == "spectral") or _unit(heading) not in _AXIS_UNITS:
        return False
    with np.errstate(all="ignore"):
        own, shared = (
            units.to_wavenumber(table.values[:, n], _unit(table.headings[n])) for n in (column, axis)
        )
        differs = np.abs(own - shared) > (1e-6 if again else 1e-2) * np.abs(shared)
    if again and differs.any():
        raise InputError(
            f"the axes in columns {axis + 1} and {column + 1} differ at line {table.lines[differs.argmax()]}; "
            "save each spectrum in a file of its own"
        )
    return not differs.any()


def spectra(table: Table, axis: int) -> Spectra:
    """Every other column as a channel, or as the error of the channel that it names."""
    heading = table.headings[axis]
    if (unit := _unit(heading)) not in _AXIS_UNITS:
        raise InputError(
            f"the axis {heading.text!r} has no known unit; add one of {', '.join(units.AXIS_UNITS)} "
            "to the heading, in brackets"
        )
    with np.errstate(all="ignore"):
        wavenumber = units.to_wavenumber(finite(table, axis), unit)
    order = slice(None, None, -1 if wavenumber[0] > wavenumber[-1] else 1)
    if (row := axes.first_disorder(wavenumber[order])) is not None:
        raise InputError(
            f"the axis repeats or turns back at line {table.lines[order][row]}; sort the rows, "
            "and keep one for each bin"
        )

    texts = {
        column: other.text
        for column, other in enumerate(table.headings)
        # Tools leave columns with no name: empty ones, and a row counter before the axis.
        if column != axis
        and other.role != "stamp"
        and (other.text or (column > axis and not np.isnan(table.values[:, column]).all()))
    }
    for column in list(texts):
        if (column < axis and table.headings[column].role == "index") or _is_the_axis(table, column, axis):
            del texts[column]
    owners = text_errors.named(table, texts.keys())
    channels = sorted(texts.keys() - owners.keys())
    errors = text_errors.of_signals(table, owners, set(channels))
    if not channels:
        raise InputError("has a spectral axis and no spectrum; add a column for each channel")
    values = table.values[order].T
    error = np.full((len(channels), wavenumber.size), np.nan)
    for row, column in enumerate(channels):
        if column in errors:
            error[row] = values[errors[column]]
    names = [headings.channel_name(texts[column] or str(row + 1)) for row, column in enumerate(channels)]
    return Spectra(
        wavenumber=wavenumber[order].copy(),
        flux=np.ascontiguousarray(values[channels]),
        error=error,
        channels=headings.distinct(names),
    )
