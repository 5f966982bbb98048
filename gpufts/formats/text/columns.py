"""Which columns of a text table are axes and which are signals."""

import re
from dataclasses import dataclass

import numpy as np

from gpufts.formats.table import headings
from gpufts.formats.table.headings import Role
from gpufts.formats.table.parsing import Table
from gpufts.formats.text import errors as text_errors
from gpufts.model import units
from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError, OptionError, suggestion, warn
from gpufts.model.options import Input

_LENGTHS: tuple[Role, ...] = ("opd", "position")
_PAIRS = "pairs"  # as input.error: each signal is followed by its errors
_JUNK = 10  # times the span of all other rows, for a first value to be junk
_SCAN = re.compile(r"(.+) scan (\d{1,6})")


@dataclass(frozen=True)
class Columns:
    """The use of a table's columns, which count from 0."""

    signals: list[int]
    opd: int | None
    position: int | None
    time: int | None
    errors: dict[int, int]  # for each signal that has one


def lookup(table: Table, wanted: str | int) -> int | None:
    """The column with that heading or name, in any letter case if need be, or that number from 1."""
    if isinstance(wanted, str):
        for fold in (str.strip, lambda text: text.strip().casefold()):
            for column, heading in enumerate(table.headings):
                if fold(wanted) in (fold(heading.text), fold(headings.channel_name(heading.name))):
                    return column
        if not re.fullmatch(r"[0-9]{1,9}", wanted):
            return None
    return int(wanted) - 1 if 1 <= int(wanted) <= len(table.headings) else None


def no_such_column(table: Table, wanted: str | int) -> str:
    """The end of a message about a column that `lookup` does not find."""
    names = [heading.text for heading in table.headings if heading.text]
    if names and isinstance(wanted, str):
        return suggestion(wanted, names)
    return f"give a number from 1 to {len(table.headings)}"


def _find(table: Table, key: str, wanted: str | int) -> int:
    if (column := lookup(table, wanted)) is None:
        raise OptionError(f"input.{key}: there is no column {wanted!r}; {no_such_column(table, wanted)}")
    return column


def has_axis(table: Table, options: Input) -> bool:
    """Whether an option or a heading names a column of OPD or of position."""
    named = any(heading.role in ("opd", "position") for heading in table.headings)
    return named or options.opd is not None or options.position is not None


def _axes(table: Table, options: Input, taken: set[int | None], *, by_fringes: bool) -> dict[Role, int]:
    """The axes that will be used: the OPD, or else a position, and a time beside a position or by itself."""
    found: dict[Role, int] = {}

    def state(role: Role, wanted: str | int | None) -> None:
        if wanted is not None:
            found[role] = _find(table, role, wanted)

    def headed(role: Role) -> list[int]:
        used = taken | {*found.values()}
        return [n for n, heading in enumerate(table.headings) if heading.role == role and n not in used]

    if not by_fringes:
        state("opd", options.opd)
        if not found:
            state("position", options.position)
        for role in _LENGTHS:
            if not found and (columns := headed(role)):
                found[role] = _shared_axis(table, columns[0])
    if not found or ("position" in found and not options.step):
        state("time", options.time)
        if columns := headed("time"):
            found.setdefault("time", columns[0])
    return found


def assign(table: Table, options: Input, fringes: int | None = None, *, by_fringes: bool = False) -> Columns:
    """Each column's use: as the options say, or else as its heading does. A recording `by_fringes` has no axis."""
    signals = [_find(table, "signal", wanted) for wanted in options.signal or ()]
    in_pairs = [str(wanted).lower() for wanted in options.error or ()] == [_PAIRS] and lookup(
        table, _PAIRS
    ) is None
    errors = [] if in_pairs else [_find(table, "error", wanted) for wanted in options.error or ()]
    taken = {*signals, *errors, fringes}
    axes = _axes(table, options, taken, by_fringes=by_fringes)
    taken |= {*axes.values()}
    owners = text_errors.named(
        table, [column for column in range(len(table.headings)) if column not in taken]
    )
    chosen = bool(signals)
    if not chosen:
        free = [n for n in range(len(table.headings)) if n not in taken and (in_pairs or n not in owners)]
        signals = _signals(table, free, with_axis=by_fringes or bool(axes.keys() - {"time"}))
    if in_pairs:
        paired = _pairs(table, signals, {*axes.values(), fringes})
        signals = list(paired)
    elif errors:
        if len(errors) != len(signals) or set(errors) & set(signals):
            raise OptionError(
                f"input.error names {len(errors)} columns for {len(signals)} signals; give each signal "
                f"another column, or give {_PAIRS!r} if each is followed by its errors"
            )
        paired = dict(zip(signals, errors, strict=True))
    else:
        paired = text_errors.of_signals(table, owners, set(signals))
        if not chosen:
            text_errors.warn_of_unnamed(table, signals)
    return Columns(signals, axes.get("opd"), axes.get("position"), axes.get("time"), paired)


def _pairs(table: Table, signals: list[int], reserved: set[int | None]) -> dict[int, int]:
    pairs: dict[int, int] = {}
    for column in signals:
        if column - 1 in pairs:
            continue
        if column + 1 == len(table.headings) or column + 1 in reserved or table.headings[column + 1].role:
            raise OptionError(f"column {column + 1} has no errors after it; name the columns in input.error")
        pairs[column] = column + 1
    return pairs


def _shared_axis(table: Table, first: int) -> int:
    """The longest of the columns that are headed like an axis, as where each signal has its own."""
    heading = table.headings[first]
    alike = [
        n
        for n, other in enumerate(table.headings)
        if (other.name, other.unit) == (heading.name, heading.unit)
    ]
    longest = max(alike, key=lambda column: np.isfinite(table.values[:, column]).sum())
    for column in alike:
        values = table.values[:, column]
        if (differs := np.isfinite(values) & (values != table.values[:, longest])).any():
            raise InputError(
                f"the axes in columns {longest + 1} and {column + 1} differ at line "
                f"{table.lines[differs.argmax()]}; choose one with input.{heading.role} and input.signal"
            )
    return longest


def without_junk(table: Table, axis: int | None, signals: list[int]) -> Table:
    """The table without its first row, if that lies far from all others, as a digitizer's first reading may."""
    junk = False
    with np.errstate(all="ignore"):
        if axis is not None:
            steps = np.diff(table.values[:12, axis])
            usual = np.median(steps[1:])
            junk = bool(
                (steps[1:] * usual > 0).all() and (steps[0] / usual <= -0.5 or steps[0] / usual >= _JUNK)
            )
        # A one-sided record may start with a burst that is one sample wide.
        for column in signals if axis is None or table.values[0, axis] != 0 else ():
            first, others = table.values[0, column], table.values[1:, column]
            low, high = np.fmin.reduce(others), np.fmax.reduce(others)
            junk = junk or bool(0 < _JUNK * (high - low) < max(low - first, first - high))
    if junk:
        warn(f"line {table.lines[0]} lies far from all other rows, and is left out")
    return table.rows(slice(1, None)) if junk else table


def _signals(table: Table, free: list[int], *, with_axis: bool) -> list[int]:
    signals: list[int] = []
    ramps: list[int] = []
    for column in free:
        heading, values = table.headings[column], table.values[:, column]
        if heading.role not in (None, "spectral"):
            continue
        if np.isnan(values).all():
            if heading.text:
                warn(f"column {column + 1} ({heading.text!r}) has no values, and is left out")
            continue
        # No interferogram only rises or only falls.
        values = values[1:][~np.isnan(values[1:])]  # the first row may be junk
        rises, falls = (values[1:] > values[:-1]).sum(), (values[1:] < values[:-1]).sum()
        monotonic = min(rises, falls) == 0 and rises + falls > values.size / 10
        (ramps if monotonic else signals).append(column)
    if not signals:
        signals, ramps = ramps[-1:], ramps[:-1]
    if not signals:
        raise InputError("has no column left for a signal; name one with --set input.signal=COLUMN")
    for column in ramps:
        values = table.values[:, column]
        if not np.array_equal(values[1:], values[1] + np.arange(values.size - 1)):
            hint = "" if with_axis else "; if it is the axis, give input.opd and input.unit"
            warn(f"column {column + 1} only rises or falls, so it is not taken for a signal{hint}")
    return signals


def finite(table: Table, column: int) -> HostArray:
    """A column in which every cell is a finite number."""
    values = table.values[:, column]
    if not (good := np.isfinite(values)).all():
        raise InputError(
            f"line {table.lines[good.argmin()]} has an empty, NaN or infinite cell in column {column + 1}; "
            "fill it in, or delete the line"
        )
    return values.copy()


def length_unit(table: Table, column: int, options: Input) -> float | None:
    """The cm in one unit of an axis column, if the options or its heading say."""
    heading = table.headings[column]
    return (units.DELAYS if heading.role == "opd" else units.LENGTHS).get(options.unit or heading.unit)


def signal_unit(table: Table, signals: list[int]) -> str:
    """The unit in the signals' headings, if they agree."""
    stated = {table.headings[column].unit for column in signals}
    return stated.pop() if len(stated) == 1 else ""


def channel_names(table: Table, signals: list[int]) -> tuple[str, ...]:
    """A name for each signal. Those with no heading are numbered from 1."""
    chosen = [table.headings[column] for column in signals]
    names = [heading.name for heading in chosen]
    if len(set(names)) < len(names):  # what is in brackets tells them apart
        names = [heading.text for heading in chosen]
    return headings.distinct(
        [headings.channel_name(name) if name else str(number) for number, name in enumerate(names, start=1)]
    )


def scan_places(table: Table, signals: list[int], options: Input) -> list[tuple[str, int]]:
    """The channel and the scan of each signal. Headings like `NAME scan 0` are those that we write."""
    matches = [_SCAN.fullmatch(table.headings[column].text) for column in signals]
    places = [(headings.channel_name(match[1]), int(match[2])) for match in matches if match]
    as_scans = options.columns == "scans"  # which such headings fulfil
    if len(set(places)) < len(signals):
        if as_scans:
            return [("1", scan) for scan in range(len(signals))]
        return [(name, 0) for name in channel_names(table, signals)]
    order = {scan: place for place, scan in enumerate(sorted({scan for _, scan in places}))}
    return [(name, order[scan]) for name, scan in places]
