"""How a text file separates its cells and spells its numbers."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, product

from gpufts.model.errors import InputError

COMMENT_MARKS = ("#", "%", "!", "//")

_COMMENT = re.compile(rf"\s*(?!#N/A|#[A-Z/0]+[!?])(?:{'|'.join(COMMENT_MARKS)})")  # not a spreadsheet's error
_NUMBER = re.compile(r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|nan|inf(?:inity)?)", re.I | re.A)
_EMPTY = frozenset(("", "na", "n/a", "#n/a", "null", "none", "-nan(ind)"))
# Thousands, where the number itself shows that the marks between them are not decimal.
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d?\d?(?:(?:,\d{3})+\.\d+|(?:['’\xa0\u202f]\d{3})+(?:\.\d+)?)"),
    ",": re.compile(r"[-+]?[1-9]\d?\d?(?:(?:\.\d{3})+,\d+|(?:['’\xa0\u202f]\d{3})+(?:,\d+)?)"),
}
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
# The label of a row that sums up the others.
SUMMARY = re.compile(
    r"(?i)(?:(?:grand |sub)?total|sum(?:me|a)?|somme|gesamt|mean|average|avg|mittelwert|moyenne|media|median"
    r"|min(?:imum)?|max(?:imum)?|count|rms|sd|st(?:an)?d(?:ard)?\.? ?(?:dev(?:iation)?)?)s?[.:]?"
)
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．－＋", "0123456789.-+")
_REMARK = re.compile(r"\s#\s")
_WORD = re.compile(r'"[^"]*"|\S+')
_WORD_OR_DATE = re.compile(r"[^\W\d]|\d{1,4}[-/:.]\d\d?[-/:.]\d\d|\d\d?[-. ]+[^\W\d]{3,9}[-. ]+\d\d")
# Fortran's exponent, typographic minus signs, the no-break space, and PicoScope's overload.
_RESPELLED = {"D": "e", "d": "e", "−": "-", "–": "-", "\xa0": " ", "∞": "inf"}


@dataclass(frozen=True)
class Dialect:
    """A separator, which is None for any white space, and a decimal mark."""

    separator: str | None
    decimal: str
    words: frozenset[int] = frozenset()  # the columns, from 0, that hold remarks or dates and read as NaN

    def cells(self, line: str) -> list[str]:
        """A line's cells, trimmed and unquoted."""
        if self.separator is None:
            return [word.strip('"') for word in _WORD.findall(line)]
        try:
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True), [])
        except csv.Error:  # an overlong cell
            cells = [line]
        return [cell.strip() for cell in cells]

    def data_cells(self, line: str) -> list[str]:
        """The cells of a row of numbers, which may end in a remark."""
        cells = self.cells(_REMARK.split(line, maxsplit=1)[0])
        return ["nan" if column in self.words else cell for column, cell in enumerate(cells)]

    def number(self, cell: str) -> float | None:
        """The number in a cell, if it holds one."""
        if self.separator and _GROUPED[self.decimal].fullmatch(cell):
            cell = re.sub(rf"[^-+\d{self.decimal}]", "", cell)
        plain = self.respelled(cell if cell.isascii() else cell.translate(_FULL_WIDTH))
        foreign_mark = self.decimal == "," and "." in cell
        return float(plain) if _NUMBER.fullmatch(plain) and not foreign_mark else None

    def respelled(self, text: str) -> str:
        """Numbers as Python spells them."""
        for old, new in (*_RESPELLED.items(), (self.decimal, ".")):
            if old != new:
                text = text.replace(old, new)
        return text

    def width(self, line: str) -> int:
        """How many cells a row of numbers has, up to its last one; 0 for any other line."""
        cells = trimmed(self.data_cells(line))
        if self.separator is None and any(cell.endswith(",") for cell in cells):
            return 0  # "1, 2" is no pair of numbers with a decimal comma
        if all(column in self.words for column, cell in enumerate(cells) if not is_empty(cell)):
            return 0
        return len(cells) if all(is_empty(cell) or self.number(cell) is not None for cell in cells) else 0


def is_empty(cell: str) -> bool:
    """Whether a cell has no value, or says so as R, spreadsheets and databases do."""
    return cell.lower() in _EMPTY


def trimmed(cells: list[str]) -> list[str]:
    """Cells without the empty ones at the end."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def is_comment(line: str) -> bool:
    """Whether a line is marked as a comment."""
    return bool(_COMMENT.match(line))


def detect(lines: Sequence[str]) -> tuple[Dialect, int] | None:
    """The dialect in which most of `lines` are numbers, and their usual width.

    Of equals, the first wins: so `1,5` counts as two columns here, and the caller must confirm it.
    """
    best, most = None, 0
    plain = list(candidates(lines))
    for dialect in chain(plain, (_with_words(dialect, lines) for dialect in plain)):
        widths = Counter(filter(None, map(dialect.width, lines)))
        if widths.total() > most:
            width = widths.most_common(1)[0][0]
            if dialect.separator:  # the last columns may be the shortest
                width = max(other for other, count in widths.items() if count > 2 or other == width)
            best, most = (dialect, width), widths.total()
        if most == len(lines):
            break
    return best


def candidates(lines: Sequence[str]) -> Iterator[Dialect]:
    """The dialects whose marks occur in `lines`."""
    present = {None, ".", *"".join(lines)}
    for separator, decimal in product(("\t", ";", "|", ",", None), ".,"):
        if {separator, decimal} <= present and (separator != decimal or '"' in present):
            yield Dialect(separator, decimal)


def _with_words(dialect: Dialect, lines: Sequence[str]) -> Dialect:
    """The dialect with the columns that hold words or dates on most lines, and never a number."""
    rows = [[(cell, dialect.number(cell) is not None) for cell in dialect.data_cells(line)] for line in lines]
    rows = [row for row in rows if any(numeric for _, numeric in row)]
    numbers = {column for row in rows for column, (_, numeric) in enumerate(row) if numeric}
    words = Counter(
        column for row in rows for column, (cell, _) in enumerate(row) if _WORD_OR_DATE.match(cell)
    )
    usual = {column for column, count in words.items() if count > max(len(lines) / 2, 2)}
    return replace(dialect, words=frozenset(usual - numbers))


def refuse_thousands(cells: Iterable[str], line: int) -> None:
    """Refuse decimal commas that could all be thousands separators, as in `12,345`."""
    example = None
    for cell in cells:
        if "," in cell:
            if not _THOUSANDS.fullmatch(cell):
                return
            example = example or cell
    if example:
        raise InputError(
            f"from line {line} on, the comma in numbers like {example!r} may mark decimals or thousands; "
            "save them with decimal points and no grouping"
        )


def shown(text: str) -> str:
    """Some text of a file, short enough for a message."""
    return repr(text.strip() if len(text) <= 50 else f"{text[:50]}...")
