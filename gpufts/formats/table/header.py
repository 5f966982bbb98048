"""Finding the column headings among the titles and comments above a table."""

import re
from collections.abc import Sequence

from gpufts.formats.table import headings
from gpufts.formats.table.headings import Heading
from gpufts.model.dialect import COMMENT_MARKS, Dialect, is_comment, trimmed

_LINES_SEARCHED = 50
_RULER = re.compile(r"[-=_*+|,;\s]*")
_WORD_AND_UNIT = re.compile(r'"[^"]*"|\S+(?:\s[\[(][^\s\[\]()]*[\])])?')
_IN_BRACKETS = re.compile(r"[\[(].*[\])]")


def find(above: Sequence[str], dialect: Dialect, width: int, room: int) -> list[Heading] | None:
    """The headings `above` rows of `width` numbers, or of `room` cells if the empty ones count."""
    nearest = None
    unit_row: list[str] = []
    for line in reversed(above[-_LINES_SEARCHED:]):
        if _RULER.fullmatch(line):
            continue
        cells = _cells(line, dialect, width, room)
        if cells and not unit_row and _only_units(cells):
            unit_row = cells
            nearest = nearest or [headings.parse(cell) for cell in cells]
            continue
        if cells:
            found = [headings.parse(cell) for cell in _with_units(cells, unit_row)]
            # A comment may have the right number of words by chance, so it must name an axis.
            if not is_comment(line) or any(heading.role for heading in found):
                return found
            nearest = nearest or found
        if not is_comment(line):
            break
    return nearest


def names(line: str, dialect: Dialect) -> list[str]:
    """The headings in a line above any number of columns."""
    if dialect.separator:
        return trimmed(dialect.cells(line))
    if headings.parse(line).role:
        return [line]
    return [cell.strip('"') for cell in _WORD_AND_UNIT.findall(line)]


def _cells(line: str, dialect: Dialect, width: int, room: int) -> list[str] | None:
    """A line's cells, if some way of splitting it gives one for each column."""
    forms = [line]
    if is_comment(line):
        forms.insert(0, line.lstrip().lstrip("".join(COMMENT_MARKS)).lstrip(" "))
    for text in forms:
        if dialect.separator:
            cells = dialect.cells(text)
            if len(cells) >= width and 0 < len(trimmed(cells)) <= room:
                return cells[: max(width, len(trimmed(cells)))]
        if width == 1 and not is_comment(line):
            return [text.strip().strip('"')]
        # Headings are often typed by hand, or passed to a library as one string.
        for cells in (
            *(trimmed(Dialect(separator, ".").cells(text)) for separator in "\t;,"),
            re.split(r"\s{2,}", text.strip()),
            _WORD_AND_UNIT.findall(text),
        ):
            if len(cells) == width and (width > 1 or len(_WORD_AND_UNIT.findall(text)) == 1):
                return [cell.strip('"') for cell in cells]
    return None


def _only_units(cells: list[str]) -> bool:
    if all(_IN_BRACKETS.fullmatch(cell) for cell in cells if cell):
        return True
    return any(map(headings.is_unit, cells)) and not any(
        headings.parse(cell).unit for cell in cells if cell[:1].isalpha()
    )


def _with_units(cells: list[str], unit_row: list[str]) -> list[str]:
    if len(unit_row) != len(cells):
        return cells
    return [
        f"{cell} [{unit.strip('[]()')}]" if unit.strip("[]()-") and not headings.parse(cell).unit else cell
        for cell, unit in zip(cells, unit_row, strict=True)
    ]
