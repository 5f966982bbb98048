"""Spectra from a text table with a spectral axis, such as the CSV that we write."""

import numpy as np

from gpufts.formats.common import axes
from gpufts.formats.table import headings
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
        if heading.role == "spectral" and (first or heading.unit in _AXIS_UNITS):
            return column
        first = first and (not heading.text or heading.role == "index")
        if heading.role in ("opd", "position"):
            break
    return None


def spectra(table: Table, axis: int) -> Spectra:
    """Every other column as a channel, or as the error of the channel that it names."""
    heading = table.headings[axis]
    unit = heading.unit or ("cm-1" if "number" in heading.name.lower() else "")
    if unit not in _AXIS_UNITS:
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
        if column != axis and (other.text or (column > axis and not np.isnan(table.values[:, column]).all()))
    }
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
