"""Cells and headings that do not mean what they seem to: markers of overload, and signals named like axes."""

from dataclasses import replace

import numpy as np

from gpufts.formats.common import markers
from gpufts.formats.table.parsing import Table
from gpufts.model import units
from gpufts.model.errors import warn


def without_markers(table: Table) -> Table:
    """The table with NaN where an instrument or a logger marked an overload or a missing reading."""
    values = table.values
    for column in np.flatnonzero((np.abs(values) >= 999).any(axis=0)).tolist():
        cells = table.values[:, column]
        if (marked := markers.find(cells)).any():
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
