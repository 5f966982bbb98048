"""LabVIEW measurement files (.lvm) as tables, with their columns in the file's order.

Tabs or commas, either decimal mark, `X_Columns` of No, One or Multi, comments and special blocks are all read.
LabVIEW rounds `Delta_X`, so the step comes from the X column, or else from the `X0` of later segments. If there is
only `Delta_X`, and it may be off by more than 1e-4, a warning says how far. A pause between segments counts as lost
rows or a break, but with two segments and no X column one within that rounding cannot be seen.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import compress, pairwise, repeat

import numpy as np

from gpufts.formats.common.dates import printed
from gpufts.formats.table import headings
from gpufts.formats.table.headings import Heading
from gpufts.formats.table.parsing import Table, first_characters
from gpufts.formats.table.rows import read_rows, refuse_cut_number
from gpufts.model import units
from gpufts.model.arrays import HostArray
from gpufts.model.dialect import Dialect, shown, trimmed
from gpufts.model.errors import InputError, warn
from gpufts.model.limits import MIN_SAMPLES

_SIGNATURE = re.compile(r'\s{0,99}"?LabVIEW Measurement', re.I)
_SEPARATOR = re.compile(r'^"?Separator"?([\t,;| ])', re.I | re.M)
_STARTS = re.compile(r'^"?Date\W+([\d/.-]+).*\n\s*"?Time\W+(\d+:\d+:\d+(?:[.,]\d+(?![\d:]))?)', re.I | re.M)
_ROW_START = b"0123456789+-.\t,;| "
_TAG = re.compile(r'"?(?!nan\b|inf\b)[^\W\d]|"?[*#]', re.I)
_ESCAPE = re.compile(r"\\([0-9A-F]{2})")
_MOST_CELLS_PER_CHARACTER = 8  # short rows are padded, and must not make a small file a large table

Tags = dict[str, list[str]]


@dataclass(frozen=True)
class _Segment:
    """Rows under one header. The first column is X, even where the file leaves it empty."""

    table: Table
    samples: int  # as the header says; 0 if it does not


def recognizes(text: str) -> bool:
    """Whether some text is a LabVIEW measurement."""
    return bool(_SIGNATURE.match(text))


def date(text: str) -> dict[str, str]:
    """The metadata for the first segment's start, or else for the file's. The format names no zone."""
    found = [printed(f"{day} {time}") for day, time in _STARTS.findall(text, 0, 2**16)[:2]]
    return next(filter(None, found[::-1]), {})


def parse(text: str, *, scans: bool = False) -> Table:
    """The segments, one after another; or side by side, if they are `scans` or an OPD axis starts again."""
    separator = found[1] if (found := _SEPARATOR.search(text, 0, 2**16)) else "\t"
    lines = text.split("\n")
    segments, room = [], _MOST_CELLS_PER_CHARACTER * len(text)
    for tags, rows, numbers in _blocks(lines, first_characters(text), separator):
        if (room := room - len(rows) * len(tags["x_value"])) < 0:
            raise InputError("most of its rows lack most of its channels; save it again from LabVIEW")
        segments.append(_segment(tags, rows, numbers, separator, len(lines)))
    if not segments:
        raise InputError("is a LabVIEW file with no rows under an X_Value line; it may be cut off")
    first = segments[0].table
    for segment in segments:
        if [h.text for h in segment.table.headings] != [h.text for h in first.headings]:
            raise InputError(
                f"the channels change at line {segment.table.lines[0]}; save each set in a file of its own"
            )
    if len(segments[-1].table.values) < segments[-1].samples:
        warn(
            f"the last segment has {len(segments[-1].table.values)} of its {segments[-1].samples} rows, "
            "so the file may be cut off"
        )
    whole = replace(
        first,
        values=np.concatenate([segment.table.values for segment in segments]),
        lines=np.concatenate([segment.table.lines for segment in segments]),
    )
    return _arranged(whole, segments, scans=scans)


def _blocks(
    lines: list[str], first: HostArray, separator: str
) -> Iterator[tuple[Tags, list[str], HostArray]]:
    """Each run of rows, with the tags above it and its lines from 1. `first` is each line's first character."""
    unsure = np.flatnonzero(~np.isin(first, list(_ROW_START))).tolist()
    marks = [n for n in unsure if _TAG.match(lines[n])]
    tags: Tags = {}
    in_rows = special = False
    for mark, end in pairwise([*marks, len(lines)]):
        cells = Dialect(separator, ".").cells(lines[mark])
        tag = cells[0].lower()
        if tag in ("***start_special***", "***end_special***"):
            special = tag == "***start_special***"
        elif tag in ("channels", "notes", "test_name", "x_value") and not special:
            in_rows = tag == "x_value"
        elif in_rows and not special and not tag.startswith("#"):
            if tag == "***end_of_header***" or not _has_header(lines, mark):
                raise InputError(f"line {mark + 1} ({shown(lines[mark])}) is not a row; correct or delete it")
            in_rows = False
        if special:
            continue
        tags[tag] = cells
        # Some writers name the columns only once.
        if in_rows or (tag == "***end_of_header***" and "x_value" in tags):
            rows = lines[mark + 1 : end]
            kept = np.fromiter(map(str.strip, rows, repeat(f' "{separator}')), bool, len(rows))
            if kept.any():
                in_rows = True
                yield tags, list(compress(rows, kept.tolist())), np.flatnonzero(kept) + mark + 2


def _has_header(lines: list[str], start: int) -> bool:
    """Whether the line at `start` opens a header: only tags lie between it and an end marker."""
    for line in lines[start : start + 50]:
        if "***end_of_header***" in line.lower():
            return True
        if line.strip("\t,; ") and not _TAG.match(line):
            break
    return False


def _segment(tags: Tags, rows: list[str], lines: HostArray, separator: str, last_line: int) -> _Segment:
    names = trimmed(tags["x_value"])
    if len(names) > 1 and names[-1].lower() == "comment":
        names = names[:-1]
    width = len(names)
    if lines[-1] == last_line and rows[-1].count(separator) < width - 1:
        raise InputError(f"line {last_line} lacks columns; it may be cut off, so complete or delete it")
    if set(map(str.count, rows, repeat(separator))) != {width - 1}:
        rows = [_fitted(row, separator, width) for row in rows]
    # Version 1 does not state its decimal mark, and a file that was saved again may state the wrong one.
    dialect = Dialect(separator, "," if separator != "," and any("," in row for row in rows) else ".")
    values = read_rows(rows, lines, dialect, width)
    if lines[-1] == last_line:
        refuse_cut_number(rows, dialect, last_line)

    def stated(tag: str, column: int) -> str:
        cells = tags.get(tag, [])
        return _ESCAPE.sub(lambda code: chr(int(code[1], 16)), cells[column]) if column < len(cells) else ""

    found = []
    for column, name in enumerate(names):
        if name.lower() == "x_value":
            axis = headings.parse(stated("x_dimension", column + 1) or "Time")
            unit = units.canonical(stated("x_unit_label", column + 1)) or axis.unit
            found.append(Heading("X_Value", axis.name, unit, axis.role or "index"))
        elif stated("samples", column) == "0" and np.isnan(values[:, column]).all():
            found.append(Heading())
        else:
            heading = headings.parse(stated("x_value", column))
            unit = units.canonical(stated("y_unit_label", column))
            if (
                unit and heading.unit not in ("", unit) and not heading.role
            ):  # the brackets are part of the name
                heading = Heading(heading.text, heading.text)
            found.append(replace(heading, unit=heading.unit or unit))
    rounding = {}
    if np.isnan(values[:, 0]).all():
        deltas = {stated("delta_x", n) for n in range(1, width) if not np.isnan(values[:, n]).all()} - {""}
        if len(deltas) > 1:
            raise InputError("its channels differ in Delta_X; save each in a file of its own")
        start, delta = (_number(cell) for cell in (stated("x0", 1) or "0", "".join(deltas)))
        if delta and start is not None:
            values[:, 0] = float(start) + float(delta) * np.arange(len(rows))
            rounding[0] = float(Decimal(5).scaleb(int(delta.as_tuple().exponent) - 1) / abs(delta))
        else:
            found[0] = Heading()
    samples = re.fullmatch(r"[0-9]{1,12}", stated("samples", 1))
    return _Segment(Table(found, values, lines, rounding), int(samples[0]) if samples else 0)


def _fitted(row: str, separator: str, width: int) -> str:
    """A row without its comment, and with the empty cells at its end."""
    cells = row.split(separator, width)[:width]
    return separator.join(cells) + separator * (width - len(cells))


def _number(cell: str) -> Decimal | None:
    """A header's number, with the digits that were printed."""
    plain = re.fullmatch(r"[-+]?[0-9]{1,30}([.,][0-9]{0,30})?([eE][-+]?0?[0-9]{1,2})?", cell)
    return Decimal(cell.replace(",", ".")) if plain else None


def _arranged(whole: Table, segments: list[_Segment], *, scans: bool) -> Table:
    x, rows, samples = whole.values[:, 0], len(whole.values), segments[0].samples
    restarts = np.flatnonzero((x[1:] == x[0]) & (x[:-1] != x[0])) + 1
    starts = np.cumsum([len(segment.table.values) for segment in segments])[:-1]
    if restarts.size and (scans or whole.headings[0].role in ("opd", "position")):
        return _side_by_side(whole, restarts)
    if scans and not starts.size and samples >= MIN_SAMPLES and rows % samples == 0:
        starts = np.arange(samples, rows, samples)
    if scans and starts.size:
        return _side_by_side(whole, starts)
    if restarts.size:
        warn(
            f"X starts again at line {whole.lines[restarts[0]]}, and the segments are joined as one record; "
            "if each is a scan, give --set input.columns=scans"
        )
        with np.errstate(all="ignore"):
            x[:] = x[0] + (x[restarts[0] - 1] - x[0]) / (restarts[0] - 1) * np.arange(rows)
    elif whole.rounding and starts.size and starts[0] > 1:
        return _with_exact_step(whole, np.append(0, starts))
    return whole


def _with_exact_step(whole: Table, starts: HostArray) -> Table:
    """X0 has all its digits, so those of segments that follow at once give the step that Delta_X rounds."""
    x = whole.values[:, 0]
    printed, steps = x[1] - x[0], np.diff(x[starts]) / np.diff(starts)
    steps = np.sort(steps[np.abs(steps - printed) <= whole.rounding[0] * abs(printed)] / printed)
    if not steps.size:
        return whole
    # A pause only lengthens a step, so the lower of two is the true one.
    step, lengths = steps[(steps.size - 1) // 2] * printed, np.diff(starts, append=x.size)
    x[:] = np.repeat(x[starts], lengths) + step * (np.arange(x.size) - np.repeat(starts, lengths))
    return replace(whole, rounding={})


def _side_by_side(whole: Table, starts: HostArray) -> Table:
    """Each part's columns under headings like `NAME scan 0`, after the longest part's X."""
    parts = np.split(whole.values, starts)
    longest = max(range(len(parts)), key=lambda scan: len(parts[scan]))
    rows = len(parts[longest])
    if rows * len(parts) > _MOST_CELLS_PER_CHARACTER * len(whole.values):
        raise InputError("its segments differ too much in length to be scans; delete the short ones")
    kept = [column for column, heading in enumerate(whole.headings) if heading.text and not heading.role]
    values = np.full((rows, 1 + len(parts) * len(kept)), np.nan)
    values[:, 0], found = parts[longest][:, 0], [whole.headings[0]]
    for scan, part in enumerate(parts):
        values[: len(part), len(found) : len(found) + len(kept)] = part[:, kept]
        for heading in (whole.headings[column] for column in kept):
            stem = headings.error_stem(heading.text)
            text = f"{heading.name} scan {scan}"
            if stem is not None:
                text = f"{stem} scan {scan} error" if stem else heading.text
            found.append(Heading(text, text, heading.unit))
    return Table(found, values, np.split(whole.lines, starts)[longest], whole.rounding)
