"""Lists of spectral lines: a centre on each row, alone or in a table, with its unit or under it."""

import re
from pathlib import Path

from gpufts.formats.table import headings
from gpufts.formats.table.dialect import Dialect, is_comment, trimmed
from gpufts.formats.table.rows import shown
from gpufts.model import units
from gpufts.model.errors import InputError, OptionError
from gpufts.model.text import decode

_LONGEST_LIST = 2**22  # bytes
_STARTS_A_NUMBER = re.compile(r'[\s"]*[-+]?[.,]?\d')
_QUANTITY = re.compile(r"([-+]?[\d.,'’]+(?:[eE][-+]?\d+)?)\s*(.*)")
_SPLIT_NUMBER = re.compile(r"\d+,\d+(?![\d.])")
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")


def read(path: str) -> list[float]:
    """The centres in cm⁻¹, from the first column or the one whose heading names a spectral axis."""
    rows = _rows(path)
    titles = rows[: next((n for n, (_, row) in enumerate(rows) if _has_number(row)), len(rows))]
    rows = rows[len(titles) :]
    if not rows:
        raise InputError("lists no lines; give one centre on each row, such as 19.22 or 691.47 GHz")
    heading = titles[-1][1] if titles else ""
    separator = _separator(heading, rows)
    names = trimmed(Dialect(separator, ".").cells(heading))
    column, unit = _column(names)
    cells = []
    for line, row in rows:
        found = trimmed(Dialect(separator, ".").cells(row))
        if separator == "," and names and len(found) > len(names) and _SPLIT_NUMBER.search(row):
            raise InputError(
                f"line {line} ({shown(row)}) has more cells than the heading; if a comma in it marks "
                "decimals, use points"
            )
        cells.append((line, found[column] if column < len(found) else ""))
    parts = [(line, cell, _QUANTITY.fullmatch(cell)) for line, cell in cells]
    numbers = [match[1] for *_, match in parts if match]
    commas = [number for number in numbers if "," in number]
    if commas and all(map(_THOUSANDS.fullmatch, commas)):
        raise InputError(
            f"the comma in numbers like {commas[0]!r} may mark decimals or thousands; "
            "write them with decimal points and no grouping"
        )
    dialect = Dialect(separator, "," if any(n.rfind(",") > n.rfind(".") for n in commas) else ".")
    centres = []
    for line, cell, match in parts:
        value = dialect.number(match[1]) if match else None
        if match is None or value is None:
            raise InputError(
                f"line {line} has {shown(cell)}, which is not a number like the others; correct or delete it"
            )
        try:
            centres.append(units.wavenumber(f"{value!r} {match[2] or unit}".strip()))
        except OptionError as error:
            raise InputError(f"line {line}: {error}") from None
    return centres


def _rows(path: str) -> list[tuple[int, str]]:
    """The lines of a small text file, with their numbers and without comments."""
    with Path(path).open("rb") as file:
        content = file.read(_LONGEST_LIST + 1)
    if len(content) > _LONGEST_LIST:
        raise InputError(f"is over {_LONGEST_LIST} bytes, too long for a list of lines")
    lines = enumerate(decode(content, quiet=True).split("\n"), start=1)
    rows = [(number, line.partition("#")[0].strip(" ")) for number, line in lines if not is_comment(line)]
    return [(number, row) for number, row in rows if row.strip(' \t,;|"')]


def _has_number(row: str) -> bool:
    return any(map(_STARTS_A_NUMBER.match, re.split(r"[\t;|,]", row)))


def _separator(heading: str, rows: list[tuple[int, str]]) -> str:
    """The mark between cells. A list of one column gets one that it does not use."""
    if mark := next((mark for mark in "\t;|," if mark in heading), None):
        return mark
    if mark := next((mark for mark in "\t;|" if any(mark in row for _, row in rows)), None):
        return mark
    split = [(line, row) for line, row in rows if _SPLIT_NUMBER.match(row)]
    if not split:
        return ","
    if heading or all(re.fullmatch(r"\d+,\d+\s*[^\W\d]\S*", row) for _, row in split):
        return ";"
    raise InputError(
        f"line {split[0][0]} ({shown(split[0][1])}) may be two columns or one with a decimal comma; "
        "add a heading such as 'wavenumber', or use decimal points"
    )


def _column(names: list[str]) -> tuple[int, str]:
    """The column of the centres, and the unit in its heading."""
    if not names:
        return 0, ""
    parsed = [headings.parse(name) for name in names]
    column = next((number for number, each in enumerate(parsed) if each.role == "spectral"), 0)
    heading = parsed[column]
    unit = heading.unit or (heading.text if headings.is_unit(heading.text) else "")
    if not unit and not re.match(r"(?i)wave ?number", heading.name):
        raise InputError(
            f"its heading {heading.text!r} gives no unit; write one such as 'frequency [GHz]', or no heading"
        )
    return column, unit
