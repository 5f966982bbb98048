"""Cells and headings that do not mean what they seem to: markers of overload, and signals named like axes."""

from dataclasses import replace

import numpy as np

from gpufts.formats.table.parsing import Table
from gpufts.model import units
from gpufts.model.errors import warn

# SCPI's infinity and NaN, netCDF's fill, and the largest float32.
_NEVER_DATA = (9.9e37, 9.91e37, 9.96921e36, 3.402823e38)
_NINES = (
    -999,
    -999.9,
    -999.99,
    -999.25,
    -9999.9,
    -9999.99,
    *(s * (10**n - 1) for n in range(4, 10) for s in (1, -1)),
)
_FAR = 2  # times the span of a column's other values, for a row of nines to be a marker


def without_markers(table: Table) -> Table:
    """The table with NaN where an instrument or a logger marked an overload or a missing reading."""
    values = table.values
    for column in np.flatnonzero((np.abs(values) >= 999).any(axis=0)).tolist():
        cells = table.values[:, column]
        size = np.abs(cells)
        marked = size > 1e36
        marked[marked] = np.isclose(size[marked, None], _NEVER_DATA, rtol=1e-5).any(axis=1)
        nines = np.isin(cells, _NINES)
        if nines.any() and (others := cells[np.isfinite(cells) & ~nines & ~marked]).size > 8:
            low, high = float(others.min()), float(others.max())
            reach = _FAR * (high - low)
            marked |= nines & ((cells < low - reach) | (cells > high + reach))
        if marked.any():
            warn(
                f"column {column + 1} has {cells[marked][0]:g} at line {table.lines[marked.argmax()]}, which "
                f"marks an overload or no reading; such cells ({marked.sum()}) count as empty"
            )
            values = values.copy() if values is table.values else values
            values[marked, column] = np.nan
    return replace(table, values=values)


def with_true_roles(table: Table) -> Table:
    """The table in which `T` or `Pos` heads a signal, if the values swing as that axis cannot."""
    roles = {heading.role for heading in table.headings}
    names = {heading.name.lower() for heading in table.headings}
    found = list(table.headings)
    for column, heading in enumerate(found):
        name = heading.name.lower()
        doubtful = (name == "t" and heading.unit not in units.TIMES) or (
            name == "pos"
            and heading.unit not in units.LENGTHS
            and ("opd" in roles or "neg" in names or len(found) == 1 or heading.unit == "V")
        )
        if heading.role and doubtful:
            values = table.values[:, column]
            rises, falls = (values[1:] > values[:-1]).sum(), (values[1:] < values[:-1]).sum()
            if min(rises, falls) > (rises + falls) / 4:
                found[column] = replace(heading, role=None)
    return replace(table, headings=found)
