"""Short lists that people type, such as line centres and ZPDs. They have a table's dialects, and may be ragged."""

import re
from dataclasses import dataclass

from gpufts.model.dialect import SUMMARY, Dialect, candidates, is_comment, refuse_thousands, shown, trimmed
from gpufts.model.errors import warn

_REMARK = re.compile(r"(?:#(?!N/A|[A-Z/0]+[!?])|(?<![A-Z0])!|%|```).*")  # not a spreadsheet's error
_HEADING = re.compile(r"(?i)wave|freq|zpd|channel|hz|cm|[uµn]m\b")
_QUANTITY = re.compile(
    r"([-+−]?[.,]?\d(?:[\d.,'’]|[\xa0\u202f](?=\d))*(?:[eEdD][-+]?\d+)?)\s*([^\W\d].*|1/\w+)?"
)
_STARTS_A_NUMBER = re.compile(r"[\s\"]*[-+−]?[.,]?\d")
_DATE = re.compile(r"[\s\"]*\d{1,4}([-/:.])\d\d?\1\d\d")
_MISCUT = re.compile(r"[\t;|]|^0\d")  # what only the wrong separator leaves in a cell


@dataclass(frozen=True)
class Listing:
    """One way to read a list."""

    dialect: Dialect
    heading: str
    rows: dict[int, list[str]]  # the cells of each line, from 1

    def quantity(self, cell: str) -> tuple[float, str] | None:
        """The number in a cell, and the unit after it."""
        if (value := self.dialect.number(cell)) is not None:
            return value, ""
        match = _QUANTITY.fullmatch(cell)
        if match and (value := self.dialect.number(match[1])) is not None:
            return value, match[2] or ""
        return None

    def confirm(self, cells: list[str]) -> None:
        """Refuse this reading of some cells if their commas may mark thousands."""
        numbers = (match[1] for match in map(_QUANTITY.fullmatch, cells) if match)
        refuse_thousands(numbers, min(self.rows))


def readings(text: str) -> list[Listing]:
    """The dialects that suit a list best. It is too short to settle `1,5`, so its reader must choose."""
    lines = {
        number: row
        for number, line in enumerate(text.split("\n"), start=1)
        if not is_comment(line) and (row := _REMARK.sub("", line).strip(" ")).strip(' \t\xa0,;|"-')
    }
    start = next((number for number, line in lines.items() if _is_row(line)), None)
    if start is None:
        return []
    above = [number for number in lines if number < start]
    top = max(above, default=0)
    # A first row that lacks its number is not the heading.
    if len(above) > 1 and _HEADING.search(lines[above[-2]]) and _is_like_a_row(lines[top], lines[above[-2]]):
        top = above[-2]
    heading, lines = lines.get(top, ""), {number: line for number, line in lines.items() if number > top}
    while len(lines) > 1 and SUMMARY.fullmatch(
        re.split(r'[\t,;|"]', lines[last := max(lines)].lstrip('"'))[0]
    ):
        warn(f"line {last} ({shown(lines.pop(last))}) sums up the list, and is left out")
    found = [
        Listing(dialect, heading, {number: trimmed(dialect.cells(line)) for number, line in lines.items()})
        for dialect in candidates([heading, *lines.values()])
    ]
    faults = [_faults(listing) for listing in found]
    return [listing for listing, count in zip(found, faults, strict=True) if count == min(faults)]


def _is_row(line: str) -> bool:
    return any(_STARTS_A_NUMBER.match(cell) and not _DATE.match(cell) for cell in re.split(r"[\t;|,]", line))


def _is_like_a_row(line: str, heading: str) -> bool:
    if _HEADING.search(line):
        return False
    parted = any(0 < heading.count(mark) == line.count(mark) for mark in "\t;|,")
    return parted or bool(re.fullmatch(r"(?i)nan|inf|#.*|n/?a", line))


def _faults(listing: Listing) -> int:
    """The rows with no number, and the cells that look cut in the wrong place."""
    count = 0
    for cells in listing.rows.values():
        found = [listing.quantity(cell) for cell in cells]
        count += not any(found)
        for column, (cell, quantity) in enumerate(zip(cells, found, strict=True)):
            count += bool(_MISCUT.search(cell) or (_STARTS_A_NUMBER.match(cell) and not quantity))
            # `19,25 GHz` is one number.
            count += bool(column and quantity and " " in cell and cells[column - 1].isdecimal())
    return count
