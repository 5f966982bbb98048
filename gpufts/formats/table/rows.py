"""Rows of text to numbers: fast where they are regular, and with the line of the first fault where not."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from gpufts.model.arrays import HostArray
from gpufts.model.dialect import Dialect, is_empty, shown, trimmed
from gpufts.model.errors import InputError

# So that one odd row sends only its neighbours down the slow path.
_ROWS_AT_ONCE = 4096
_COMPARED_ROWS = 60


def read_rows(rows: list[str], lines: HostArray, dialect: Dialect, width: int) -> HostArray:
    """The values, (row, width), with NaN for an empty cell. `lines` gives each row's line in the file."""
    blocks = []
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        block = slice(start, start + _ROWS_AT_ONCE)
        values = _at_once(rows[block], dialect, width)
        if values is None:
            values = _row_by_row(rows[block], lines[block], dialect, width, last_line=lines[-1])
        blocks.append(values)
    return np.concatenate(blocks)


def _at_once(rows: list[str], dialect: Dialect, width: int) -> HostArray | None:
    """The values from NumPy's parser; or None if it does not take the rows."""
    text, separator = "\n".join(rows), dialect.separator
    if dialect.decimal == "," and "." in text:
        return None
    if separator == dialect.decimal:  # the commas outside quotes separate
        parts, separator = text.split('"'), "\t"
        parts[::2] = [part.replace(",", separator) for part in parts[::2]]
        text = '"'.join(parts)
    skipped: dict[int | str, Callable[[str], float]] = dict.fromkeys(dialect.words, lambda _: np.nan)
    for plain in _spellings(dialect.respelled(text), separator):
        with suppress(ValueError):
            values = np.loadtxt(
                plain.split("\n"),
                delimiter=separator,
                comments=None,
                converters=skipped,
                quotechar='"',
                ndmin=2,
            )
            if len(values) == len(rows) and values.shape[1] >= width and np.isnan(values[:, width:]).all():
                return values[:, :width]
    return None


def _spellings(text: str, separator: str | None) -> Iterator[str]:
    """The rows with `nan` in more and more of their empty cells, since looking for those takes time."""
    if not separator:
        yield text
        return
    if text.startswith(separator):
        text = "nan" + text.replace(f"\n{separator}", f"\nnan{separator}")
    if text.endswith(separator):
        text = text.replace(f"{separator}\n", f"{separator}nan\n") + "nan"
    yield text
    text = f"\n{text}\n"
    for left, right in [(separator, separator)] * 2 + [("\n", separator), (separator, "\n")]:
        text = text.replace(left + right, f"{left}nan{right}")
    yield text[1:-1]


def _row_by_row(rows: list[str], lines: HostArray, dialect: Dialect, width: int, last_line: int) -> HostArray:
    """The values of rows that have empty cells or remarks; or the error that names the first bad line."""
    values = []
    for row, line in zip(rows, lines, strict=True):
        cells = dialect.data_cells(row)
        parsed = [np.nan if is_empty(cell) else dialect.number(cell) for cell in cells]
        way_out = (
            "it may be cut off, so complete or delete it" if line == last_line else "correct or delete it"
        )
        if None in parsed:
            cell = cells[parsed.index(None)]
            if cell != trimmed(cells)[-1] or dialect.number(f"{cell}0") is None:  # no cut leaves this
                way_out = "correct or delete it"
            raise InputError(f"line {line} has {shown(cell)}, which is not a number; {way_out}")
        if len(cells) < width or any(cells[width:]):
            way_out = way_out if len(cells) < width else "correct or delete it"
            raise InputError(f"line {line} has {len(trimmed(cells))} columns, and not {width}; {way_out}")
        values.append(parsed[:width])
    return np.array(values, dtype=float)


def refuse_cut_number(rows: list[str], dialect: Dialect, line: int) -> None:
    """Refuse a last number, with no line end after it, that has lost digits which the others have."""
    *others, last = (
        dialect.respelled(dialect.data_cells(row)[-1]).lstrip("+-") for row in rows[-_COMPARED_ROWS:]
    )
    if len(others) < 10 or not all(others) or not re.search(r"[-+.0-9]$", last):
        return
    tails = {len(cell.lstrip("0123456789")) for cell in others}  # from the decimal point on
    missing = min(tails) - len(last.lstrip("0123456789"))
    if missing > 0 and (len(tails) == 1 or (missing > 2 and float(last))):
        raise InputError(
            f"line {line} ends in {last!r}, which is shorter than the numbers above it, so the file may be "
            "cut off; delete the line, or end it with a newline if it is whole"
        )
