"""What became of each input, and the table that says so."""

import csv
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from gpufts.formats import atomic_write
from gpufts.model.errors import OutputError

NAME = "summary.csv"
_COLUMNS = ("input", "outcome", "message", "failed checks", "seconds")
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


@dataclass(frozen=True)
class Row:
    """One measurement, or one file that is not data."""

    input: str
    outcome: Literal["done", "failed", "skipped", "pending"]
    message: str = ""  # the error, or the warnings
    failed_checks: tuple[str, ...] = ()
    seconds: float = 0.0
    output: Path | None = None  # where it is done


def check_ours(folder: Path) -> None:
    """Refuse a folder in which the summary's name belongs to some other table."""
    heading = ",".join(_COLUMNS).encode()
    try:
        with (folder / NAME).open("rb") as file:
            first = file.readline(len(heading) + 2)
    except FileNotFoundError:
        return
    if first and first.rstrip(b"\r\n") != heading:
        raise OutputError(
            f"{folder / NAME}: is not a batch's summary, and would be replaced; rename it, or use another folder"
        )


def write(rows: Iterable[Row], folder: Path) -> None:
    """Replace the folder's summary."""
    with (
        atomic_write(folder / NAME) as temporary,
        temporary.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        table = csv.writer(file)
        table.writerow(_COLUMNS)
        for row in rows:
            texts = (row.input, row.outcome, row.message, " ".join(row.failed_checks))
            table.writerow([*map(_as_text, texts), f"{row.seconds:.3f}"])


def _as_text(cell: str) -> str:
    return f"'{cell}" if cell.lstrip().startswith(_FORMULA_STARTS) else cell
