"""The labels and the numbers of JCAMP-DX, plain or compressed (PAC, SQZ, DIF and DUP).

The jcamp package is not used: it misreads repeats and mixed forms, and only prints its failed checks.
"""

import math
import re
from contextlib import suppress
from typing import BinaryIO, TypeAlias

import numpy as np

from gpufts.formats.common.files import damaged, size_of
from gpufts.model import units
from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError, warn
from gpufts.model.limits import MAX_TABLE_CELLS, MAX_TEXT_BYTES

Block: TypeAlias = dict[
    str, str
]  # by label, in upper case and without spaces, dashes, slashes or underscores

_UNIT_WORDS = {"wavenumber": "cm-1", "micromet": "um", "nanomet": "nm", "millimet": "mm"}
_SLACK = 2  # points
_DIGITS = r"(?:\d+\.?\d*|\.\d+)"
_PLAIN = re.compile(rf"[-+]?{_DIGITS}(?:[Ee][-+]?\d+)?|[^\s,;]")
_COMPRESSED = re.compile(rf"[-+]?{_DIGITS}(?:[Ee][-+]\d\d+)?|[@%A-Za-s]\d*\.?\d*|[^\s,;]")
_SQUEEZED = {letter: str(digit) for digit, letter in enumerate("ihgfedcba@ABCDEFGHI", start=-9)}
_DIFFERENCE = {letter: str(digit) for digit, letter in enumerate("rqponmlkj%JKLMNOPQR", start=-9)}
_REPEAT = {letter: str(digit) for digit, letter in enumerate("STUVWXYZs", start=1)}


def parse(stream: BinaryIO) -> list[Block]:
    """Every block, those inside a LINK block included."""
    if size_of(stream) > MAX_TEXT_BYTES:
        raise InputError(f"is over the limit of {MAX_TEXT_BYTES >> 30} GiB for text; split it")
    content = stream.read()
    try:
        text = content.decode("utf-8-sig")
    except UnicodeError:
        text = content.decode("cp1252", errors="replace")
    text = re.sub(r"\$\$.*", "", re.sub(r"\r\n?", "\n", text))
    blocks: list[Block] = []
    unfinished: list[Block] = []
    for record in re.split(r"(?m)^[ \t]*##", text)[1:]:
        label, _, value = record.partition("=")
        label = re.sub(r"[\s/_-]", "", label).upper()
        if label == "END":
            del unfinished[-1:]
            continue
        if not blocks or (label == "TITLE" and (not unfinished or label in unfinished[-1])):
            blocks.append({})
            unfinished.append(blocks[-1])
        if unfinished:
            unfinished[-1][label] = value.strip()
    if unfinished:
        raise damaged("a JCAMP-DX block has no ##END")
    return blocks


def number(block: Block, label: str, default: float | None = None) -> float:
    """A label's value, which may have a decimal comma."""
    if label not in block and default is not None:
        return default
    try:
        if math.isfinite(value := float(block[label].replace(",", "."))):
            return value
    except (KeyError, ValueError):
        pass
    raise damaged(f"##{label} is missing, or is no number")


def points(block: Block) -> tuple[HostArray, HostArray]:
    """X and Y, scaled. A missing Y is NaN."""
    form, _, table = block.get("XYDATA", block.get("XYPOINTS", "")).partition("\n")
    form = "".join(form.upper().split())
    if form.startswith("(X++(Y..Y)"):
        count = number(block, "NPOINTS")
        if count > MAX_TABLE_CELLS:
            raise InputError(
                f"claims {count:,.0f} points, more than the limit of {MAX_TABLE_CELLS:,}; split it"
            )
        y, starts = _lines(table, count)
        x = _abscissae(block, y.size, starts) if y.size == count else y
    elif form in ("(XY..XY)", "(XY)"):
        values = _plain(table)
        x, y = values[::2] * number(block, "XFACTOR", 1.0), values[1::2]
    else:
        raise InputError(f"has a table of the form {form[:30]!r}; export it as (X++(Y..Y)) or (XY..XY)")
    if not y.size or not x.size == y.size == number(block, "NPOINTS", y.size):
        raise damaged(f"it has {y.size} values, which is not its ##NPOINTS")
    return x, y * number(block, "YFACTOR", 1.0)


def axis_unit(block: Block) -> str | None:
    """From `1/CM`, `MICROMETERS`, `Wavelength (nm)` and the like."""
    stated = block.get("XUNITS", "")
    spellings = [stated, *re.findall(r"[\[(](.*?)[\])]", stated)]
    spellings += [unit for word, unit in _UNIT_WORDS.items() if word in stated.lower()]
    return next(
        (unit for unit in map(units.canonical, spellings) if unit in units.WAVENUMBERS | units.LENGTHS), None
    )


def as_xy(block: Block) -> Block:
    """A block whose table of retardations and amplitudes, if it has one, goes by the labels of X and Y."""
    if "RADATA" not in block:
        return block
    labels = {"RUNITS": "XUNITS", "AUNITS": "YUNITS", "RFACTOR": "XFACTOR", "AFACTOR": "YFACTOR"}
    labels |= {"FIRSTR": "FIRSTX", "LASTR": "LASTX"}
    form, _, table = block["RADATA"].partition("\n")
    form = form.upper().replace("R", "X").replace("A", "Y")
    renamed = {new: block[old] for old, new in labels.items() if old in block}
    return block | renamed | {"XYDATA": f"{form}\n{table}", "DATATYPE": "INTERFEROGRAM"}


def errors(block: Block, count: int) -> HostArray:
    """The errors under our own label, or NaN."""
    if not block.get("$ERRORS", "").startswith("(E..E)"):
        return np.full(count, np.nan)
    values = _plain(block["$ERRORS"].removeprefix("(E..E)"))
    if values.size != count:
        raise damaged(f"it has {values.size} errors for {count} values")
    return values


def _plain(table: str) -> HostArray:
    return np.array([_value(word) for word in _PLAIN.findall(table)])


def _value(word: str) -> float:
    try:
        return math.nan if word == "?" else float(word)
    except ValueError:
        raise damaged(f"{word[:20]!r} stands among its numbers") from None


def _abscissae(block: Block, count: int, starts: dict[int, str]) -> HostArray:
    """The even axis that the labels give, checked against the X with which each line begins."""
    first, last = number(block, "FIRSTX"), number(block, "LASTX")
    x, factor = np.linspace(first, last, count), number(block, "XFACTOR", 1.0)
    try:
        places, stated = np.array(list(starts), int), np.array(list(starts.values()), float)
    except ValueError:  # some programs compress the X too
        return x
    if places.size < 2 or not np.ptp(stated):
        return x
    # Programs round the X, give that of a neighbour, or leave out the factor.
    digit = 10.0 ** -max(len(word.partition(".")[2]) for word in starts.values())
    slack = _SLACK * abs(last - first) / (count - 1)
    if any(np.abs(stated * each - x[places]).max() <= slack + abs(each) * digit for each in (factor, 1.0)):
        return x
    stated = stated * factor
    if (np.diff(stated) * (last - first) < 0).any():
        raise damaged("the X values of its lines do not run from ##FIRSTX to ##LASTX")
    if places.size == count and np.abs(stated[[0, -1]] - (first, last)).max() <= slack:
        return stated  # an uneven axis, under the wrong label
    worst = np.abs(stated - x[places]).argmax()
    warn(
        f"a line of the JCAMP-DX table has the X {stated[worst]:g}, where ##FIRSTX and ##LASTX give "
        f"{x[places[worst]]:g}; these labels are used, so check the axis"
    )
    return x


def _lines(table: str, count: float) -> tuple[HostArray, dict[int, str]]:
    """As `_ordinates`. Commas part the numbers, unless only decimal commas give the right count."""
    if "," in table and not re.search(r"\.|,\d*,|,\D", table):
        with suppress(InputError):
            if (found := _ordinates(table.replace(",", "."), count))[0].size == count:
                return found
    return _ordinates(table, count)


def _ordinates(table: str, count: float) -> tuple[HostArray, dict[int, str]]:
    """The Y values of lines that each begin with an X, and those X by their point's index."""
    # An E is an exponent unless the table has other letters, or a line that would then have no Y.
    compressed = re.search(r"[@%A-DF-Za-df-s]|^[ \t]*[\d.]+[Ee]\d*(?:[Ee]\d*)*[ \t]*$", table, re.M)
    values: list[float] = []
    starts: dict[int, str] = {}
    checked = False  # after a difference, the next line starts with the same Y again
    for line in table.splitlines():
        if len(words := (_COMPRESSED if compressed else _PLAIN).findall(line)) > 1:
            row, ends_in_difference = _row(words[1:], count + 1 - len(values))
            # Some programs end with a check of 0, whatever the last value was.
            closing = len(values) == count and row == [0]
            if checked and not closing and not math.isclose(row[0], values[-1], rel_tol=1e-9, abs_tol=1e-9):
                raise damaged(f"the check value after point {len(values)} does not match")
            if len(row) > checked:
                starts[len(values) - checked] = words[0]
            values += row[checked:]
            checked = ends_in_difference
    return np.array(values), starts


def _row(words: list[str], room: float) -> tuple[list[float], bool]:
    row: list[float] = []
    difference = None
    for word in words:
        letter, rest = word[0], word[1:]
        if not row and (letter in _REPEAT or letter in _DIFFERENCE):
            raise damaged("a line of its table starts with a difference or a repeat")
        if letter in _REPEAT:
            if len(row) + (repeats := _value(_REPEAT[letter] + rest) - 1) > room:
                raise damaged("it has more values than its ##NPOINTS")
            last = row[-1]
            row += [last + (difference or 0) * times for times in range(1, int(repeats) + 1)]
        elif letter in _DIFFERENCE:
            difference = _value(_DIFFERENCE[letter] + rest)
            row.append(row[-1] + difference)
        else:
            difference = None
            row.append(_value(_SQUEEZED.get(letter, letter) + rest))
    return row, difference is not None
