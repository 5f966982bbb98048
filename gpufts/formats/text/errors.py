"""Which columns of a text table hold standard deviations, and whose."""

from collections.abc import Collection
from itertools import pairwise

import numpy as np

from gpufts.formats.table import headings
from gpufts.formats.table.parsing import Table
from gpufts.model import units
from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError, warn

_LARGEST_ERROR = 0.25  # of a signal's swing, for a column with no name to pass for its errors


def named(table: Table, free: Collection[int]) -> dict[int, int | None]:
    """The `free` columns that are headed as errors, each with the column that it belongs to, if any."""
    stems = {column: headings.error_stem(table.headings[column].text) for column in free}
    others = {column: heading for column, heading in enumerate(table.headings) if stems.get(column) is None}
    # Later entries win: a whole heading over a name, and the same letter case over another.
    by_name = {
        fold(getattr(heading, part)): column
        for fold in (str.casefold, str)
        for part in ("name", "text")
        for column, heading in others.items()
    }
    owners: dict[int, int | None] = {}
    for column, stem in stems.items():
        if stem is None:
            continue
        before = others.get(column - 1)
        # Headings may repeat, and a stem has lost any dot or dash that ends a name.
        if before and (
            stem in (before.text, before.name) or table.headings[column].text == f"{before.text} error"
        ):
            owners[column] = column - 1
        elif stem and (owner := by_name.get(stem, by_name.get(stem.casefold()))) is not None:
            owners[column] = owner
        else:
            owners[column] = column - 1 if before and (not stem or stem.isdigit()) else None
    return owners


def of_signals(table: Table, owners: dict[int, int | None], signals: Collection[int]) -> dict[int, int]:
    """For each of `signals` that has one, its column of errors. Those that go unused get a warning."""
    errors: dict[int, int] = {}
    for column, owner in owners.items():
        if owner is not None and owner in signals and owner not in errors:
            errors[owner] = column
        elif owner is None or owner in errors or table.headings[owner].role:
            warn(
                f"column {column + 1} ({table.headings[column].text!r}) is named like errors, but no signal "
                "takes it, so it is left out; name it in input.error or input.signal to use it"
            )
    return errors


def deviations(table: Table, column: int, signal: int) -> HostArray:
    """A column that must be able to hold the standard deviations of another."""
    values, unit, wanted = table.values[:, column], table.headings[column].unit, table.headings[signal].unit
    # A sign shows that a column was not meant as errors, unless its heading leaves no doubt.
    if not table.headings[column].text.endswith(" error") and (negative := values < 0).any():
        raise InputError(
            f"line {table.lines[negative.argmax()]} has a negative error in column {column + 1}; "
            "if the column is a signal, rename it or name it in input.signal"
        )
    if headings.error_stem(unit) == "" or unit == units.canonical(table.headings[signal].name):
        unit = ""  # the brackets of `a (sd)` and `std(a)` hold no unit
    if unit == "%" != wanted:
        with np.errstate(all="ignore"):
            return np.asarray(values * np.abs(table.values[:, signal]) / 100)
    if unit and wanted and unit != wanted:
        raise InputError(
            f"the errors in column {column + 1} are in {unit!r}, and their signal in {wanted!r}; "
            "convert them to one unit"
        )
    return values


def warn_of_unnamed(table: Table, signals: list[int]) -> None:
    """Say so if a column with no heading, taken for a signal, could be the errors of the one before it."""
    for signal, column in pairwise(signals):
        values, before = table.values[:, column], table.values[:, signal]
        if table.headings[column].text or (values < 0).any():
            continue
        with np.errstate(all="ignore"):
            swing = np.nanmax(before) - np.nanmin(before)
            small = np.nanmin(values) < _LARGEST_ERROR * max(swing, np.nanmin(before))
        if small:
            warn(
                f"column {column + 1} is taken for a signal, but looks like errors; if each value is followed "
                "by its error, give --set input.error=pairs, and if not, name the signals in input.signal"
            )
            return
