"""What a table with no axis shows of its rows' order: counters, clocks, and the lines between rows."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from gpufts.formats.common import axes
from gpufts.formats.table.parsing import Table
from gpufts.formats.text import clocks, scans
from gpufts.formats.text.columns import Columns
from gpufts.formats.text.grid import Placement
from gpufts.model.arrays import HostArray
from gpufts.model.dialect import is_comment
from gpufts.model.errors import warn
from gpufts.model.limits import MIN_SAMPLES
from gpufts.model.options import Input

_REGULAR = 0.9  # the share of a counter's steps that are the usual one
_LOOSE, _TIGHT = 0.26, 0.01  # in steps: how far a clock's may differ, and those of a column that may be none
_JITTER = 0.8  # in steps: the most that a clock may be off from one row to the next, if it makes up for it
_CLOCKS = ("time", "stamp")
_MOST_SAMPLES_PER_ROW = 4
_ALIKE = 0.8  # the least correlation of two scans
_BURST = 4  # standard deviations


def arranged(
    table: Table, columns: Columns, options: Input, text: str
) -> tuple[Table, Columns, HostArray | None]:
    """The table with stacked scans side by side, and each row's sample if some samples have no row.

    `text` is the file's, if lines between its rows can mean anything.
    """
    table, numbered, columns = scans.numbered(table, columns)
    counter, columns = _counter(table, columns, options)
    between = _between(table, text)
    restarts = [] if counter is None else _restarts(table.values[:, counter])
    signal = table.values[:, columns.signals[0]]
    stated = (options.columns == "scans" and len(columns.signals) == 1) or bool(numbered)
    commented = [row for row, lines in between.items() if any(map(is_comment, lines))]
    for starts in (numbered, restarts, commented, list(between)):
        if starts and (numbered or _are_scans(np.split(signal, starts), stated=stated)):
            if not stated:
                warn(
                    f"holds {len(starts) + 1} scans, one below the other (the second from line "
                    f"{table.lines[starts[0]]}), and is read so; give --set input.columns=scans to confirm it"
                )
            bounds = pairwise([0, *starts, len(signal)])
            parts = [_placed(table.rows(slice(*each)), counter, between, each[0]) for each in bounds]
            return *scans.side_by_side(parts, columns, options), None
    if between and not restarts and _has_several_bursts(signal, list(between)):
        warn(
            f"seems to hold several scans (see line {table.lines[min(between)]}), which differ too much to be "
            "read as such and are joined; save each in a file of its own, or give --set input.columns=scans"
        )
        between = {}
    table, places = _placed(table, counter, between, 0)
    return table, columns, places


def unbroken(table: Table, columns: Columns, options: Input, text: str) -> tuple[Table, Columns, Placement]:
    """The rows of one recording in their order, and their places among its samples."""
    counter, columns = _counter(table, columns, options)
    table, places = _placed(table, counter, _between(table, text), 0)
    return (
        table,
        columns,
        Placement(0.0, 1.0, len(table.values) if places is None else int(places[-1]) + 1, places),
    )


def _counter(table: Table, columns: Columns, options: Input) -> tuple[int | None, Columns]:
    """The column that counts the rows, or else a clock, if it nearly always takes the same step; and the others."""
    ranks = {}
    for column, heading in enumerate(table.headings):
        is_signal = column in columns.signals
        trusted = heading.role in ("index", *_CLOCKS) or column in (0, columns.time)
        if is_signal and (options.signal or len(columns.signals) == 1 or not trusted):
            continue
        if column in columns.errors.values() or (heading.role and not trusted):
            continue
        count, exact = _count(table, column), heading.role == "index"
        if count is not None and counts_rows(count, exact, _LOOSE if trusted and not is_signal else _TIGHT):
            if not trusted and not _in_whole_steps(count):
                continue
            # Programs number the rows as they save them, so a whole count with no name proves nothing.
            added = heading.text in ("", "Unnamed: 0") and not heading.role and first_break(count) is None
            ranks[column] = (added, heading.role in _CLOCKS, not exact)
    counter = min(ranks, key=ranks.__getitem__, default=None)
    return counter, replace(columns, signals=[column for column in columns.signals if column not in ranks])


def _in_whole_steps(count: HostArray) -> bool:
    """Whether every step is a multiple of the usual one. A motor's position is steady too, but must speed up."""
    steps = np.diff(count) / np.median(np.diff(count))
    return bool(np.abs(steps - np.rint(steps)).max() < 2 * _TIGHT)


def _count(table: Table, column: int) -> HostArray | None:
    """A column with its few empty cells filled in; or None if they are many."""
    values = table.values[:, column]
    if (known := np.isfinite(values)).all():
        return values
    if known.mean() < _REGULAR:
        return None
    with np.errstate(all="ignore"):
        line = np.median(np.diff(values[known])) * np.arange(values.size)
        return np.asarray(
            line + np.interp(np.arange(values.size), np.flatnonzero(known), (values - line)[known])
        )


def counts_rows(count: HostArray, exact: bool, tolerance: float = _LOOSE) -> bool:
    """Whether nearly all steps are the usual one, or multiples of it in a count that is `exact`, not rounded."""
    with np.errstate(all="ignore"):
        steps = np.diff(count)
        steps = steps / np.median(steps)
        usual = (np.abs(steps - 1) < tolerance).mean()
        whole = ((np.abs(steps - np.rint(steps)) < _TIGHT) & (steps > 0.5)).mean()
    return bool(usual >= _REGULAR or (exact and usual > 0.5 and whole >= _REGULAR))


def first_break(count: HostArray) -> int | None:
    """The first row of a counter that is not one step after the last, unless by rounding."""
    with np.errstate(all="ignore"):
        steps = np.diff(count)
        odd = np.abs(steps / np.median(steps) - 1) > 0.5
    return int(odd.argmax()) + 1 if odd.any() and not axes.is_rounded(count, axes.fit_grid(count)) else None


def _restarts(count: HostArray) -> list[int]:
    """The rows at which a counter goes back, or leaps, by more than half of the rows since the last."""
    steps = np.diff(count)
    steps = steps / np.median(steps)
    starts = [0]
    for row in (np.flatnonzero(np.abs(steps) > MIN_SAMPLES / 2) + 1).tolist():
        if abs(steps[row - 1]) > (row - starts[-1]) / 2:
            starts.append(row)
    return starts[1:]


def _between(table: Table, text: str) -> dict[int, list[str]]:
    """For each row that does not follow the last at once, the lines between them."""
    gaps = np.diff(table.lines)
    spacing = int(np.median(gaps))  # some files have an empty line after every row
    rows = (np.flatnonzero(gaps > spacing) + 1).tolist()
    lines = text.split("\n") if rows else []
    if not text or not spacing:
        return {}
    return {row: lines[table.lines[row - 1] : table.lines[row] - 1][spacing - 1 :: spacing] for row in rows}


def _centred(values: HostArray) -> HostArray:
    """The values about their mean, scaled to 1 at most, with 0 for those that are missing."""
    known = np.isfinite(values)
    values = np.where(known, values, 0)
    values = values / (np.abs(values).max() or 1)
    return np.asarray(np.where(known, values - values.sum() / max(known.sum(), 1), 0))


def _are_scans(parts: list[HostArray], *, stated: bool) -> bool:
    """Whether runs of rows are of about one length, and repeat the same burst at about the same place."""
    shortest, longest = min(map(len, parts)), max(map(len, parts))
    if shortest < max(MIN_SAMPLES, longest / 2):
        return False
    if stated:
        return True
    first, *others = map(_centred, parts)
    if np.abs(first).max() <= _BURST * first.std():
        return False
    reference, reach = np.fft.rfft(first, 2 * longest).conj(), shortest // 4
    for other in others:
        overlap = np.fft.irfft(reference * np.fft.rfft(other, 2 * longest))
        if np.roll(overlap, reach)[: 2 * reach].max() <= _ALIKE * np.sqrt((first @ first) * (other @ other)):
            return False
    return True


def _has_several_bursts(signal: HostArray, starts: list[int]) -> bool:
    """Whether the signal has a burst in two runs of rows, with a quiet stretch between them."""
    size = np.abs(_centred(signal))
    high = np.flatnonzero(size > max(size.max() / 2, _BURST * np.sqrt(np.mean(size**2))))
    apart = np.diff(high) > signal.size / (len(starts) + 1) / 2
    return bool((apart & (np.diff(np.searchsorted(starts, high, "right")) > 0)).any())


def _placed(
    table: Table, counter: int | None, between: dict[int, list[str]], first: int
) -> tuple[Table, HostArray | None]:
    """One scan's rows and their samples. It starts at the row `first` of those that `between` counts."""
    table, places = _by_empty_rows(table, between, first) if counter is None else _by_counter(table, counter)
    if counter is not None and table.headings[counter].role in _CLOCKS:
        return table, places
    for column, heading in enumerate(table.headings):
        if heading.role in _CLOCKS and (clock := _count(table, column)) is not None:
            if places is not None:  # what has been mended is no leap
                clock = np.interp(np.arange(places[-1] + 1), places, clock)
            if sample := clocks.lasting_leap(clock):
                row = sample if places is None else np.searchsorted(places, sample)
                warn(
                    f"the clock in column {column + 1} leaps near line {table.lines[row]}, yet the rows are "
                    "taken for one unbroken record; if samples were lost there, the spectrum is wrong"
                )
    return table, places


def _by_empty_rows(table: Table, between: dict[int, list[str]], first: int) -> tuple[Table, HostArray | None]:
    empty = np.zeros(len(table.values), int)
    for row in range(1, empty.size) if between else ():
        lines = between.get(first + row)
        if lines and not any(map(is_comment, lines)):
            # Only in a file of one column does a row of empty cells look like an empty line.
            empty[row] = sum(bool(line.strip()) or len(table.headings) == 1 for line in lines)
    rows = np.flatnonzero(empty)
    in_paragraphs = rows.size > 2 and np.ptp(np.diff(rows)) == 0 and np.ptp(empty[rows]) == 0
    if not rows.size or in_paragraphs or empty.sum() > _MOST_SAMPLES_PER_ROW * empty.size:
        return table, None
    warn(
        f"empty rows ({empty.sum()}, the first at line {table.lines[rows[0] - 1] + 1}) are taken for missing "
        "samples, and are flagged and interpolated; delete them if no sample is missing"
    )
    return table, np.arange(empty.size) + np.cumsum(empty)


def _by_counter(table: Table, column: int) -> tuple[Table, HostArray | None]:
    count, is_clock = _count(table, column), table.headings[column].role in _CLOCKS
    if count is None or count.size < 2:
        return table, None
    name = f"the {'clock' if is_clock else 'counter'} in column {column + 1}"
    count = clocks.unwrapped(count, name)
    steps = np.diff(count)
    single = steps[np.abs(steps / (np.median(steps) or 1) - 1) < 0.5]
    if not single.size:
        return table, None
    steps = steps / single.mean()
    odd = np.abs(steps - 1) > 0.5
    if not odd.any():
        return table, None
    repeated = (steps == 0) & np.isclose(table.values[1:], table.values[:-1], 0, 0, True).all(axis=1)
    jitters = is_clock and np.abs(steps[~odd] - 1).max() > 0.3
    if jitters and np.abs(steps - 1).max() < _JITTER and not clocks.lasting_leap(count):
        return table, None
    if not repeated[odd].all() or odd.sum() > 2:
        exact = table.headings[column].role == "index"
        if not exact and axes.is_rounded(count, axes.fit_grid(count)):
            return table, None
    if repeated.any():
        warn(
            f"{name} shows that rows are repeated (see line {table.lines[repeated.argmax() + 1]}); each is used once"
        )
        return _by_counter(table.rows(np.append(True, ~repeated)), column)
    line, whole = table.lines[odd.argmax() + 1], np.where(odd, np.rint(steps), 1)
    places = np.append(0, np.cumsum(whole))
    order = np.argsort(places)
    if (
        np.abs(steps - whole)[odd].max() > 0.3
        or np.ptp(places) > _MOST_SAMPLES_PER_ROW * count.size
        or np.diff(places[order]).min() < 1
        or jitters
    ):
        warn(
            f"{name} jumps, stops or starts again at line {line}, yet the rows are taken for one unbroken "
            "record; if they are not, save each part in a file of its own"
        )
        return table, None
    if whole.min() < 0:
        warn(f"{name} shows that rows are out of order (see line {line}); they are sorted")
        return _by_counter(table.rows(order), column)
    warn(
        f"{name} lacks {int(places[-1]) + 1 - count.size} of its {int(places[-1]) + 1} rows (see line {line}); "
        "they are flagged and interpolated. If no sample is missing, delete that column"
    )
    return table, places.astype(int)
