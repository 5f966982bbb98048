"""The habits of common programs, put as the table parser expects them. Every line keeps its number."""

import re

from gpufts.formats.table import headings
from gpufts.model.dialect import Dialect, detect, is_comment, trimmed
from gpufts.model.errors import warn

_HEAD = 200  # lines
_NOTES = 30  # lines
_LONG_LINE = 2**12  # characters
_ROW = re.compile(r'^(?=.*\d)[-+.,;|\d \t"()eE]+$', re.M)
_NEGATIVE = re.compile(r'(?<![^\s,;|"])(?:\((\d[\d.,]*)\)|(\d[\d.,]*)-)(?![^\s,;|"])')
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+")
_COMMAS = re.compile(r"^ *[-+]?[1-9]\d{0,2},\d{3}(?:(?:,\d{3})*\.\d+|(?:,\d{3})+)$", re.M)
_WITH_POINT = re.compile(r'(?<![^\s;|"])[^\s;|".]*\.[^\s;|"]*')


def plain(text: str) -> str:
    """The text with plain signs, no points between thousands, and headings just above their columns."""
    text = _without_notes(text)
    if not (first := _ROW.search(text)):
        return _with_plain_headings(text)
    above, body = text[: first.start()], text[first.start() :]
    return _with_plain_headings(above + _without_grouping(_with_leading_signs(_without_commas(body))))


def _without_notes(text: str) -> str:
    """Without settings that stand beside the first rows, as Tektronix's oscilloscopes and people put them."""
    *lines, rest = text.split("\n", _NOTES + 20)
    below = lines[_NOTES:]
    if len(below) < 20 or len(below[0]) > _LONG_LINE or not (found := detect(below)):
        return text
    dialect, width = found
    if not (separator := dialect.separator) or not all(map(dialect.width, below)):
        return text
    first = min(next((n for n, cell in enumerate(dialect.cells(line)) if cell), width) for line in below)
    notes = []
    for number, cells in enumerate(map(dialect.cells, lines[:_NOTES])):
        data, beside = cells[first:width], [cell for cell in cells[:first] + cells[width:] if cell]
        # A setting is a name and a value, to the left of the data or past an empty column.
        if len(data) == width - first and all(dialect.number(cell) is not None for cell in data) and beside:
            if is_comment(lines[number]) or any(cells[width : width + 1]):
                return text
            notes.append((number, data, any(dialect.number(cell) is None for cell in beside)))
    if not any(named for *_, named in notes) or separator == dialect.decimal:
        return text
    warn(f"the notes beside the first rows (see line {notes[0][0] + 1}) are left out")
    for number, data, _ in notes:
        lines[number] = (
            separator * first + separator.join(data) + separator * (below[0].count(separator) + 1 - width)
        )
    return "\n".join([*lines, rest])


def _without_commas(body: str) -> str:
    """One column like `21,034.5`. No second column would have three digits throughout, and zeros in front."""
    if not _COMMAS.match(body) or not re.search(r",0\d\d", body) or _COMMAS.sub("", body).strip():
        return body
    return body.replace(",", "")


def _with_leading_signs(body: str) -> str:
    """Negatives as spreadsheets' accounting formats and some loggers write them: `(1.5)` and `1.5-`."""
    if not (")" in body or any(f"-{end}" in body for end in '\n\t ,;|"')):
        return body
    lines = body.split("\n")
    rows = [number for number, line in enumerate(lines) if _ROW.match(line)]
    signed = [number for number in rows if _NEGATIVE.search(lines[number])]
    # Brackets in the same cell of every row hold labels or errors, and one pair is a fault.
    cells = {len(re.split(r"[\s,;|]+", _NEGATIVE.split(lines[number])[0].lstrip())) for number in signed}
    if len(signed) < 2 or (len(signed) == len(rows) and len(cells) == 1):
        return body
    # The sign belongs to the last cell before it, so commas that separate must be known as such.
    found = detect([lines[number].translate(dict.fromkeys(map(ord, "()-"))) for number in rows[-_HEAD:]])
    if not found:
        return body
    dialect = found[0]
    pattern = _NEGATIVE
    if dialect == Dialect(",", "."):
        if "." not in body:
            return body
        pattern = re.compile(_NEGATIVE.pattern.replace(r"[\d.,]", r"[\d.]"))
    for number in signed:
        lines[number] = pattern.sub(r"-\1\2", lines[number])
    return "\n".join(lines)


def _without_grouping(body: str) -> str:
    """Whole numbers like `1.204`, where `987` in the same column shows that the point is not decimal."""
    if "." not in body:
        return body
    for cell in _WITH_POINT.finditer(body):
        start = body.rfind("\n", 0, cell.start()) + 1
        if not _GROUPED.fullmatch(cell[0]) and _ROW.match(body, start):
            return body
    lines = body.split("\n")
    separator = next((mark for mark in "\t;|" if mark in lines[0]), None)
    bare: set[int] = set()
    grouped: dict[int, str] = {}
    for line in filter(_ROW.match, lines):
        for column, text in enumerate(line.split(separator)):
            if "." in (text := text.strip(' "')):
                grouped.setdefault(column, text)
            # A decimal that lost its zeros lies among the others; below a thousand, most have three digits.
            if re.fullmatch(r"[-+]?[1-9]\d\d", text) or text.count(".") > 1:
                bare.add(column)
    if not (shown := sorted(bare & grouped.keys())):
        return body
    warn(
        f"the point in numbers like {grouped[shown[0]]!r} is taken to mark thousands, since column "
        f"{shown[0] + 1} has no fractions otherwise; save the numbers with no grouping to be sure"
    )
    return "\n".join(line.replace(".", "") if _ROW.match(line) else line for line in lines)


def _with_plain_headings(text: str) -> str:
    """Without the remarks that Origin puts under names and units, and with a heading for R's row names."""
    *lines, rest = text.split("\n", _HEAD)
    longest = max(map(len, lines), default=0)
    if not (found := detect(lines[-20 if longest < _LONG_LINE else -3 :])):
        return text
    dialect, width = found
    start = next(number for number, line in enumerate(lines) if dialect.width(line) == width)
    if not start:
        return text
    names = dialect.cells(lines[start - 1])
    labels = [dialect.cells(line)[:1] for line in lines[start : start + 3]]
    if (
        len(names) == width - 1
        and all(names)
        and not is_comment(lines[start - 1])
        and not dialect.width(lines[start - 1])
        and (
            all(line.startswith('"') for line in lines[start - 1 : start + 3])
            or any(headings.parse(name).role for name in names)
        )
        and all(len(label) == 1 and label[0].isdecimal() for label in labels)
        and (labels == [["1"], ["2"], ["3"]] or lines[start].count('"') == 2)
        and (lines[start].startswith('"') or width > 2)
        and headings.parse(names[0]).role != "index"
    ):
        lines[start - 1] = f'"row"{dialect.separator or " "}{lines[start - 1]}'
        return "\n".join([*lines, rest])
    for row in range(start - 2, max(start - 5, 0), -1):
        stated, names = trimmed(dialect.cells(lines[row])), trimmed(dialect.cells(lines[row - 1]))
        remarks = [dialect.cells(line) for line in lines[row + 1 : start]]
        if (
            len(names) == width >= len(stated)
            and any(
                headings.parse(name).role and headings.is_unit(unit)
                for name, unit in zip(names, stated, strict=False)
            )
            and not any(headings.parse(cell).role for cells in remarks for cell in cells)
            and not any(dialect.number(cell) is not None for cells in remarks for cell in cells[:1])
        ):
            lines[row + 1 : start] = [""] * len(remarks)
            return "\n".join([*lines, rest])
    return text
