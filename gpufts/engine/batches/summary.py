"""What became of each input, and the table that says so."""

import csv
import io
from collections.abc import Collection
from pathlib import Path

from gpufts.formats import atomic_write
from gpufts.model.errors import OutputError
from gpufts.report.measured import TITLES, Row, columns_of, metric_of, time_text

__all__ = ["NAME", "Row", "as_text", "check_ours", "write"]

NAME = "summary.csv"
_COLUMNS = ("input", "outcome", "message", "failed checks", "seconds")
_TIME = "time"
_MOST_VALUES = 512  # columns; every input might name its channels differently
_HEAD = 2**17  # characters
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def check_ours(folder: Path) -> None:
    """Refuse a folder in which the summary's name belongs to some other table."""
    try:
        with (folder / NAME).open(encoding="utf-8", errors="replace", newline="") as file:
            heading = next(csv.reader(io.StringIO(file.read(_HEAD), newline="")), None)
    except FileNotFoundError:
        return
    except csv.Error:
        heading = []
    if heading is None:
        return
    added = {metric_of(column) for column in heading[len(_COLUMNS) :] if column != _TIME}
    if tuple(heading[: len(_COLUMNS)]) != _COLUMNS or not added <= TITLES.keys():
        raise OutputError(
            f"{folder / NAME}: is not a batch's summary, and would be replaced; rename it, or use another folder"
        )


def write(rows: Collection[Row], folder: Path) -> None:
    """Replace the folder's summary."""
    has_time, columns = (
        any(row.time for row in rows),
        columns_of((row.measured for row in rows), _MOST_VALUES),
    )
    with (
        atomic_write(folder / NAME) as temporary,
        temporary.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        table = csv.writer(file)
        table.writerow([*_COLUMNS, *[_TIME] * has_time, *columns])
        for row in rows:
            texts = (row.input, row.outcome, row.message, " ".join(row.failed_checks))
            time, values = [time_text(row.time)] * has_time, map(row.measured.get, columns)
            table.writerow([*map(as_text, texts), f"{row.seconds:.3f}", *time, *values])


def as_text(cell: str) -> str:
    """The cell, marked if a spreadsheet would take it for a formula."""
    return f"'{cell}" if cell.lstrip().startswith(_FORMULA_STARTS) else cell
