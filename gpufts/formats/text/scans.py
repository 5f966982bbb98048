"""Scans that stand one below the other in a table, put side by side."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from gpufts.formats.table import headings
from gpufts.formats.table.headings import Heading
from gpufts.formats.table.parsing import Table
from gpufts.formats.text import columns as text_columns
from gpufts.formats.text.columns import Columns
from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError
from gpufts.model.limits import MIN_SAMPLES
from gpufts.model.options import Input

_SCAN_NUMBER = re.compile(r"(?i)(?:scan|sweep|run|repeat|repetition)[ _]?(?:no\.?|number|id|index|#)?")


def along_axis(table: Table, columns: Columns, axis: int, options: Input) -> tuple[Table, Columns, int]:
    """The table with the scans that a column numbers side by side, its columns, and that of their one axis."""
    ordered, starts, others = numbered(table, columns)
    places = np.split(ordered.values[:, axis], starts)
    if not starts or places[0].min() > places[1].max() or places[0].max() < places[1].min():
        return table, others, axis  # one scan, or its segments
    parts = [ordered.rows(slice(*each)) for each in pairwise([0, *starts, len(table.values)])]
    longest = max(places, key=len)
    for part, own in zip(parts, places, strict=True):
        if (differs := own != longest[: own.size]).any():
            raise InputError(
                f"its scans have different axes (see line {part.lines[differs.argmax()]}); save each in a "
                "file of its own"
            )
    wide, columns = side_by_side([(part, None) for part in parts], others, options)
    found = [*wide.headings, table.headings[axis]]
    return Table(found, np.c_[wide.values, longest], wide.lines), columns, len(found) - 1


def numbered(table: Table, columns: Columns) -> tuple[Table, list[int], Columns]:
    """The table scan by scan, the rows at which a column that is headed like `scan` changes, and the others."""
    for column, heading in enumerate(table.headings):
        if _SCAN_NUMBER.fullmatch(heading.name) and (others := [n for n in columns.signals if n != column]):
            numbers = table.values[:, column]
            count = np.unique(numbers).size
            # In R's long tables, the scans take turns.
            in_turn = 1 < count <= numbers.size / MIN_SAMPLES and (numbers[count:] == numbers[:-count]).all()
            order = np.argsort(numbers, kind="stable") if in_turn else slice(None)
            starts = np.flatnonzero(np.diff(numbers[order]) != 0) + 1
            # A quiet signal in whole counts changes as seldom, but then at every row of its burst.
            if (
                np.quantile(np.diff(starts, prepend=0, append=numbers.size), 0.5, method="higher")
                >= MIN_SAMPLES
            ):
                return table.rows(order), starts.tolist(), replace(columns, signals=others)
    return table, [], columns


def side_by_side(
    parts: list[tuple[Table, HostArray | None]], columns: Columns, options: Input
) -> tuple[Table, Columns]:
    """The parts' signals and errors, under headings like `NAME scan 0`."""
    first = parts[0][0]
    samples = [np.arange(len(part.values)) if places is None else places for part, places in parts]
    longest = max(range(len(parts)), key=lambda number: samples[number][-1])
    kept = [*columns.signals, *columns.errors.values()]
    values = np.full((samples[longest][-1] + 1, len(parts), len(kept)), np.nan)
    names = text_columns.scan_places(first, columns.signals, options)
    found: list[Heading] = []
    signals: list[int] = []
    errors: dict[int, int] = {}
    for number, (part, _) in enumerate(parts):
        values[samples[number], number] = part.values[:, kept]
        offset = len(found)
        for column, (name, scan) in zip(columns.signals, names, strict=True):
            text = f"{headings.label(name, parsed=False)} scan {scan * len(parts) + number}"
            signals.append(len(found))
            found.append(replace(first.headings[column], text=text))
        found += [first.headings[column] for column in columns.errors.values()]
        errors |= {
            offset + kept.index(a): offset + kept.index(b) for a, b in columns.errors.items() if a in kept
        }
    lines = np.interp(np.arange(len(values)), samples[longest], parts[longest][0].lines).astype(int)
    return Table(found, values.reshape(len(values), -1), lines), Columns(signals, None, None, None, errors)
