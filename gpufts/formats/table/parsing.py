"""Text to a table of numbers, with no thought for what the columns mean."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, compress
from typing import BinaryIO

import numpy as np

from gpufts.formats.common.files import size_of
from gpufts.formats.table import habits, header
from gpufts.formats.table.headings import Heading
from gpufts.formats.table.rows import read_rows, refuse_cut_number
from gpufts.model.arrays import HostArray
from gpufts.model.dialect import SUMMARY, Dialect, detect, is_comment, refuse_thousands, shown, trimmed
from gpufts.model.errors import InputError, TooManySamplesError, warn
from gpufts.model.limits import MAX_FFT_LENGTH, MAX_LINE_LENGTH, MAX_TEXT_BYTES, MIN_SAMPLES
from gpufts.model.text import decode

_SAMPLED_ROWS = 60
_SAMPLED_CHARACTERS = 2**16
_MOST_FOOTER_LINES = 20
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19]")
_UNIT_IN_CELL = re.compile(r"\d ([^\W\d]{1,4})[,;][-+.\d]")
_COMPLEX = re.compile(r"[\d.] ?[-+] ?[\d.]{1,30}(?:[eE][-+]?\d+)?(?:[ij]|im)\b")
_TIME_OF_DAY = re.compile(r"(?<![\d:])(\d\d?):(\d\d):(\d\d(?:\.\d+)?)", re.A)
# What spreadsheets, meters and C libraries print in place of a reading.
_NO_READING = re.compile(r"(?i)#[A-Z/0]+[!?]|[-+]?1\.#\w+|over(?:load|flow|range)?|ovld?|ovf|err(?:or)?|--?")
_BLANK = " \t\f\xa0,;|\"'"
_NUMBER_START = frozenset("0123456789+-.")
_FORMATS = "give a FITS product, an OPUS file or columns of numbers"


@dataclass(frozen=True)
class Table:
    """Columns of doubles, in which an empty cell is NaN."""

    headings: Sequence[Heading]
    values: HostArray  # (row, column)
    lines: HostArray  # each row's line in the file, from 1
    # For a column that was worked out from a printed step, that step's relative uncertainty.
    rounding: Mapping[int, float] = field(default_factory=dict)

    def rows(self, kept: slice | HostArray) -> "Table":
        """Some of the rows."""
        return Table(self.headings, self.values[kept], self.lines[kept], self.rounding)


def load(stream: BinaryIO) -> Table:
    """The one table in a text file."""
    return parse(text_of(stream))


def text_of(stream: BinaryIO) -> str:
    """A file's text, if it is within the limits."""
    if _BINARY.search(decode(stream.read(4096), quiet=True)):
        raise InputError(f"is binary, and in no format that gpufts reads; {_FORMATS}")
    if size_of(stream) > MAX_TEXT_BYTES:
        raise InputError(
            f"is larger than the {MAX_TEXT_BYTES >> 30} GiB that text may be; convert it to FITS"
        )
    if size_of(stream) > 16 * MAX_LINE_LENGTH:  # so that one endless line is never read whole
        stream.seek(0)
        _refuse_long_lines(decode(stream.read(4 * MAX_LINE_LENGTH + 8), quiet=True))
    stream.seek(0)
    text = decode(stream.read())
    _refuse_long_lines(text)
    if len(text) > MAX_FFT_LENGTH and text.count("\n") > MAX_FFT_LENGTH:
        raise TooManySamplesError(f"has more than the {MAX_FFT_LENGTH:,} lines that text may have; split it")
    return text


def _refuse_long_lines(text: str) -> None:
    start = 0
    while len(text) - start > MAX_LINE_LENGTH:
        if (end := text.rfind("\n", start, start + MAX_LINE_LENGTH + 1)) < 0:
            line = text.count("\n", 0, start) + 1
            raise InputError(
                f"line {line} is longer than the {MAX_LINE_LENGTH:,} characters that a line may have; "
                "put each sample on a line of its own"
            )
        start = end + 1


def parse(text: str) -> Table:
    """The one table in some text, below any titles, comments and headings."""
    text = habits.plain(text)
    lines = text.split("\n")
    kept = _with_content(text, lines)
    rows, numbers = list(compress(lines, kept.tolist())), np.flatnonzero(kept) + 1
    sample = _sample(rows)
    if sum(bool(_COMPLEX.search(row)) for row in sample) > len(sample) / 2:
        raise InputError(
            f"holds complex numbers (line {numbers[-1]} is {shown(rows[-1])}), which are not read from text; "
            "save the array as .npy, .npz or .mat"
        )
    if not (detected := detect(sample)):
        example = f" (line {numbers[-1]} is {shown(rows[-1])})" if rows else ""
        raise InputError(f"holds no rows of plain numbers{example}; {_FORMATS}")
    dialect, width = detected
    start, end = _extent(rows, dialect, width)
    if dialect.words and not dialect.separator and (unit := _UNIT_IN_CELL.search(rows[end - 1])):
        raise InputError(
            f"line {numbers[end - 1]} has {unit[1]!r} after a number; keep units in the headings"
        )
    above = lines[: numbers[start] - 1]
    if dialect == Dialect(",", ".") and width == 2 and _has_decimal_commas(rows[start:end], above):
        dialect, width = Dialect(None, ","), 1
    if dialect.decimal == ",":
        refuse_thousands(chain.from_iterable(map(dialect.data_cells, rows[start:end])), numbers[start])

    room = len(dialect.data_cells(rows[min(start + 1, end - 1)]))
    found = header.find(above, dialect, width, max(room, width))
    if start and _is_damaged_row(rows[start - 1], dialect, width, found):
        start -= 1
        found = header.find(lines[: numbers[start] - 1], dialect, width, max(room, width))
    headings = found or [Heading()] * width
    if _is_junk(rows[start : start + 3], dialect, width):
        warn(f"line {numbers[start]} ({shown(rows[start])}) is not like the rows below it, and is left out")
        start += 1
    body = _with_short_columns(rows[start:end], dialect, width)
    values = read_rows(body, numbers[start:end], dialect, len(headings))
    if numbers[end - 1] == len(lines):
        refuse_cut_number(body, dialect, len(lines))
    for column in sorted(dialect.words):
        if column < len(headings):
            warn(f"column {column + 1} holds words or dates, and is left out")
            headings[column] = Heading()
            if (
                _TIME_OF_DAY.search("".join(dialect.cells(body[0])[column : column + 1]))
                and (stamps := _stamps(body)).size
            ):
                headings[column], values[:, column] = Heading(role="stamp"), stamps
    if end < len(rows):
        warn(f"the text from line {numbers[end]} on ({shown(rows[end])}) is not data, and is left out")
    table = Table(headings, values, numbers[start:end])
    if start == 0 and _numbers_the_columns(body[0], dialect, values):
        warn(f"line {numbers[start]} ({shown(body[0])}) is taken for the columns' numbers, and is left out")
        return table.rows(slice(1, None))
    return table


def _stamps(rows: list[str]) -> HostArray:
    """Each row's time of day in s, counted on past midnight; or nothing, unless each has one."""
    found = _TIME_OF_DAY.findall("\n".join(rows))
    if len(found) != len(rows):
        return np.empty(0)
    seconds = np.array([3600 * int(hour) + 60 * int(minute) + float(rest) for hour, minute, rest in found])
    return np.unwrap(seconds, period=12 * 3600)  # which suits AM and PM too


def _numbers_the_columns(row: str, dialect: Dialect, values: HostArray) -> bool:
    """Whether the first row is like `0,1,2` or `,0,1`, which pandas writes above columns with no names."""
    cells, below = trimmed(dialect.cells(row)), values[1:_SAMPLED_ROWS]
    counted = [str(number) for number in range(len(cells) + 1)]
    if len(values) < MIN_SAMPLES or not np.isfinite(below).all():
        return False
    with np.errstate(all="ignore"):
        steps = np.diff(values[:12], axis=0)
        if cells == ["", *counted[:-2]]:
            return bool((steps[1:, 0] > 0).all())
        if (below == np.rint(below)).all():
            return False
        if cells == ["0"]:  # a sample may be 0 too, but then it is near the next
            return bool(abs(steps[0, 0]) > 3 * np.abs(steps[1:]).max())
    # A normalized record that starts at its burst also starts with `0,1`.
    on_an_axis = ((steps > 0).all(axis=0) | (steps < 0).all(axis=0)).any()
    return len(cells) > 1 and cells in (counted[:-1], counted[1:]) and not on_an_axis


def first_characters(text: str) -> HostArray:
    """The ASCII code that starts each line: a newline's for an empty one, and `?` for any other alphabet."""
    codes = np.frombuffer(f"\n{text}\n".encode("ascii", errors="replace"), np.uint8)
    return np.asarray(codes[np.flatnonzero(codes[:-1] == ord("\n")) + 1])


def _with_content(text: str, lines: list[str]) -> HostArray:
    """Which lines are neither empty nor comments. Nearly all show it in their first character."""
    kept = np.isin(first_characters(text), [ord(character) for character in _NUMBER_START])
    kept[~kept] = [_has_content(lines[index]) for index in np.flatnonzero(~kept).tolist()]
    return kept


def _has_content(line: str) -> bool:
    content = line.lstrip(_BLANK)
    return bool(content) and (content[0] in _NUMBER_START or not is_comment(line))


def _sample(rows: list[str]) -> list[str]:
    """Rows from all over the file, and fewer where they are long."""
    longest = max(map(len, rows[-3:]), default=1)
    wanted = min(max(_SAMPLED_CHARACTERS // longest, 5), _SAMPLED_ROWS)
    return rows[:: -max(len(rows) // wanted, 1)]


def _extent(rows: list[str], dialect: Dialect, width: int) -> tuple[int, int]:
    """The rows between the header and the footer. Whatever is wrong among them is an error."""
    start = next(index for index, row in enumerate(rows) if dialect.width(row) == width)
    while start and dialect.width(rows[start - 1]):
        start -= 1
    for end in range(len(rows), max(len(rows) - _MOST_FOOTER_LINES, start), -1):
        cells = dialect.cells(rows[end - 1])
        label = next(filter(SUMMARY.fullmatch, cells), None)
        if label and not any(label in row for row in rows[start : end - 1]):  # or else a column of words
            continue
        if re.match(r'[\s",;|]*[-+.−]?(\d|$)', rows[end - 1]) or (
            len(trimmed(cells)) == width and any(dialect.number(cell) is not None for cell in cells)
        ):
            return start, end
    return start, len(rows)


def _is_damaged_row(row: str, dialect: Dialect, width: int, found: Sequence[Heading] | None) -> bool:
    """Whether the line above the first row is itself a row, with a fault, and not a header or a title."""
    cells = trimmed(dialect.cells(row))
    if len(cells) != width or any(heading.role for heading in found or ()):
        return False
    if width == 1 and _NO_READING.fullmatch(cells[0]):
        return True
    return dialect.number(cells[0]) is not None or any(
        re.match(r"[-+]?\d+[.,]\d\S*$", cell) for cell in cells
    )


def _is_junk(rows: list[str], dialect: Dialect, width: int) -> bool:
    """Whether the first of three rows is unlike the others, as when a recording starts in mid-line."""
    first, *others = ((len(dialect.data_cells(row)), dialect.width(row)) for row in rows)
    if len(others) < 2 or others[0] != others[1] or not others[0][1]:
        return False
    return not first[1] or first[0] < min(width, others[0][0]) or first[1] > max(width, others[0][0])


def _with_short_columns(rows: list[str], dialect: Dialect, width: int) -> list[str]:
    """The rows, with the empty cells that are left off after the last columns end.

    Rows must only get shorter. One short row at the end is a cut, and spaces do not say which column ended.
    """
    separator = dialect.separator
    if not separator or len(rows) < 3 or rows[-2].count(separator) >= width - 1:
        return rows
    lacking = np.array([max(width - 1 - row.count(separator), 0) for row in rows])
    if (np.diff(lacking) < 0).any() or lacking[-1] > lacking[-2]:
        return rows
    return [row + separator * count for row, count in zip(rows, lacking.tolist(), strict=True)]


def _has_decimal_commas(rows: list[str], above: list[str]) -> bool:
    """Whether rows like `1,5` are one column of fractions, and not two of whole numbers."""
    if not all(re.fullmatch(r"\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*", row) for row in _sample(rows)):
        return False
    if re.search(r",-|\.", text := "\n".join(rows)):
        return False
    if re.search(r",0\d|-0,|[eE]", text):
        return True
    heading = next((line for line in reversed(above) if _has_content(line)), "")
    if "," in heading:
        return False
    wholes = [row.partition(",")[0].strip() for row in rows[:_SAMPLED_ROWS]]
    if all(re.fullmatch(r"-?\d{1,18}", whole) for whole in wholes):
        steps = set(np.diff([int(whole) for whole in wholes]).tolist())
        if len(steps) == 1 and steps != {0}:
            return False  # a counter, which no signal is
    raise InputError(
        f"line {len(above) + 1} ({shown(rows[0])}) may be two columns or one with a decimal comma; "
        "add a header such as a,b for two columns, or use decimal points"
    )
