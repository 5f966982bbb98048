"""The table of `gpufts info` for many measurements: for a terminal, as CSV and as JSON."""

import csv
import json
import sys
from collections.abc import Sequence
from typing import Any

import typer

from gpufts.cli import console
from gpufts.engine.batches.summary import as_text
from gpufts.engine.inventory import Item
from gpufts.report.measured import columns_of, metric_of, time_text

_MOST_VALUES = 512
_BRIEF = {"dc_level": "level", "dc_variation": "variation", "burst_height": "burst"}


def _facts(item: Item) -> dict[str, Any]:
    facts = vars(item) | {"time": time_text(item.time)}
    return {key: None if value == "" else value for key, value in facts.items() if key != "measured"}


def print_json(items: Sequence[Item]) -> None:
    """A list with an object for each."""
    typer.echo(json.dumps([_facts(item) | {"measured": dict(item.measured)} for item in items], indent=2))


def print_csv(items: Sequence[Item]) -> None:
    """A row for each, with the measured values in the columns of a batch's summary."""
    columns = columns_of((item.measured for item in items), _MOST_VALUES)
    table = csv.writer(sys.stdout, lineterminator="\n")
    table.writerow([*_facts(items[0]), *map(console.printable, columns)])
    for item in items:
        cells = (*_facts(item).values(), *map(item.measured.get, columns))
        table.writerow(as_text(console.printable(cell)) if isinstance(cell, str) else cell for cell in cells)


def print_table(items: Sequence[Item]) -> None:
    """A line for each, however long, so that it can be searched and sorted. Empty columns are left out."""
    rows = [_cells(item) for item in items]
    widths = {key: max(len(row[key]) for row in rows) for key in rows[0]}
    widths = {key: max(width, len(key)) for key, width in widths.items() if width}
    console.echo("  ".join(key.ljust(width) for key, width in widths.items()).rstrip())
    for item, row in zip(items, rows, strict=True):
        cells = [row[key].ljust(width) for key, width in widths.items()]
        console.echo("  ".join([cells[0], f"error: {item.error}"] if item.error else cells).rstrip())


def _cells(item: Item) -> dict[str, str]:
    counts = {"channels": item.channels, "scans": item.scans, "samples": item.samples}
    cells = {
        "file": console.printable(item.file),
        "time (UTC)": time_text(item.time)[:19].replace("T", " "),
        "product": item.product,
        **{key: "" if count is None else str(count) for key, count in counts.items()},
        "step": "" if item.step is None else f"{item.step:.6g} {item.step_unit}",
    }
    for metric, heading in _BRIEF.items():  # the first detector's first direction
        value = next((value for column, value in item.measured.items() if metric_of(column) == metric), None)
        cells[heading] = "" if value is None else f"{value:.4g}"
    return cells
