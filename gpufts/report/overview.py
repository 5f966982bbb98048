"""The page of a batch: its measured values through the day, and what failed. Its size has a bound."""

import math
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from html import escape

import numpy as np

from gpufts.formats.common.files import PathLike
from gpufts.model.arrays import HostArray
from gpufts.model.errors import counted
from gpufts.report import document
from gpufts.report.description import shortened
from gpufts.report.drawing import COLOURS, GREY, RED, Spec, axis, dots, figure, line, literal
from gpufts.report.measured import TITLES, Row, columns_of, metric_of, time_text
from gpufts.report.thinning import extremes

_POINTS = 4000  # of a plot's curves together
_MARKS = 400  # of each kind in a plot; a browser draws them one by one
_DOTTED = 100  # a curve with no more points shows each
_MOST_LISTED, _MOST_COLUMNS, _MOST_LIMITS = 200, 512, 3
_WIDE = 20  # times its limit: a larger value makes the axis logarithmic
_GAP, _GAP_STEPS = 0.04, 5  # of the axis, and usual steps: no curve crosses a pause longer than both
_PASSED, _FLAGGED, _FAILED = "passed", "failed a check", "failed or rejected"
_STYLES = {
    _PASSED: dots("#1b7f4b", 6),
    _FLAGGED: dots("#6a1b9a", 9, "circle-open"),
    _FAILED: dots(RED, 8, "x"),
}


def write(every: Sequence[Row], path: PathLike, name: str) -> None:
    """Write the page for the rows of a summary."""
    rows = [row for row in every if row.outcome in ("done", "failed")]
    day = _Day(rows)
    figures = {"outcomes": day.outcomes()} | {metric: day.values(metric) for metric in TITLES}
    drawn = {key: each for key, each in figures.items() if each}
    sections = [
        document.section(key, TITLES[key], f"<code>{key}</code>")
        if key in TITLES
        else document.section(key, "Measurements", day.caption)
        for key in drawn
    ]
    times = [row.time for row in rows if row.time]
    facts = {"Measurements": f"{len(rows):,}"}
    if times:
        facts |= {"First (UTC)": _clock(min(times)), "Last (UTC)": _clock(max(times))}
    body = f"{_verdict(rows)}<main>{''.join(sections)}</main>{_failures(rows)}"
    data = document.as_json({"channels": [], "common": drawn, "maps": []})
    document.write(path, "batch", f"Batch of {shortened(name)}", facts.items(), body, data)


def _state(row: Row) -> str:
    return _FAILED if row.outcome == "failed" else _FLAGGED if row.failed_checks else _PASSED


def _clock(time: datetime | None) -> str:
    return time_text(time)[:19].replace("T", " ")


class _Day:
    """The measurements along one axis: their time if most that are done have one, or else their order."""

    def __init__(self, rows: Sequence[Row]) -> None:
        timed = sorted((row.time.timestamp(), number) for number, row in enumerate(rows) if row.time)
        self.caption = "Drag to zoom, and double-click to zoom out. A dashed line is a limit."
        if 2 * len(timed) > sum(row.outcome == "done" for row in rows):
            self.rows, self.x = [rows[number] for _, number in timed], 1e3 * np.array([t for t, _ in timed])
            self.axis = axis("Time (UTC)", type="date", hoverformat="%Y-%m-%d %H:%M:%S")
            if untimed := len(rows) - len(timed):
                self.caption += f" Not plotted, for want of a time: {counted(untimed, 'measurement')}."
        else:
            self.rows, self.x = list(rows), np.arange(1.0, len(rows) + 1)
            self.axis = axis("Measurement, in the summary's order")
        steps = np.diff(self.x)
        self.pause = max(_GAP * steps.sum(), _GAP_STEPS * np.median(steps)) if steps.size else 0.0
        self.states = np.array([_state(row) for row in self.rows], dtype=str)
        self.columns = columns_of((row.measured for row in self.rows), _MOST_COLUMNS)

    def outcomes(self) -> Spec | None:
        """A mark for each measurement, in a line for each outcome."""
        traces = []
        for level, (state, style) in enumerate(_STYLES.items()):
            numbers = np.flatnonzero(self.states == state)
            numbers = numbers[_spread(self.x[numbers])]
            names = {"text": [literal(self.rows[n].input[-80:]) for n in numbers], "hoverinfo": "text+x"}
            levels = np.full(numbers.size, float(level))
            traces.append(line(self.x[numbers], levels, numbers.size, state, GREY, **style, **names))
        y_axis = axis("", tickvals=[0, 1, 2], ticktext=list(_STYLES), range=[-0.5, 2.5], zeroline=False)
        return figure(traces, self.axis, y_axis | {"fixedrange": True}, showlegend=False)

    def values(self, metric: str) -> Spec | None:
        """A curve for each detector and direction. Rejected files are marked, and are no part of the curves."""
        columns = [column for column in self.columns if metric_of(column) == metric][: len(COLOURS)]
        if not columns:
            return None
        table = np.array([[row.measured.get(column, math.nan) for row in self.rows] for column in columns])
        limits = np.array([row.limits.get(metric, math.inf) for row in self.rows])
        known, failed = np.isfinite(table), self.states == _FAILED
        traces = [
            self._curve(
                y, sound, _POINTS // len(columns), literal(column[len(metric) + 1 :] or metric), colour
            )
            for y, sound, column, colour in zip(table, known & ~failed, columns, COLOURS, strict=False)
        ]
        over = (np.abs(table) > limits) & ~failed
        for name, state, marked in (
            ("over the limit", _FLAGGED, over),
            ("rejected", _FAILED, known & failed),
        ):
            number, column = np.nonzero(marked.T)
            traces.append(line(self.x[number], table[column, number], _MARKS, name, RED, **_STYLES[state]))
        signs = [sign for sign in (1, -1) if (sign * table > 0).any()] or [1]
        usual = Counter(limits[np.isfinite(limits)].tolist()).most_common(_MOST_LIMITS)
        heights = [sign * limit for limit, _ in usual for sign in signs]
        dashed = {
            "type": "line",
            "xref": "paper",
            "x0": 0,
            "x1": 1,
            "line": {"color": RED, "width": 1, "dash": "dash"},
        }
        # A dark file misses a limit a thousandfold, which would flatten the rest of the day.
        is_wide = (
            bool(heights)
            and min(*heights, table[known].min()) > 0
            and table[known].max() > _WIDE * max(heights)
        )
        y_axis = axis("", type="log" if is_wide else "linear")
        return figure(traces, self.axis, y_axis, shapes=[dashed | {"y0": y, "y1": y} for y in heights])

    def _curve(self, values: HostArray, sound: HostArray, points: int, name: str, colour: str) -> Spec:
        x, y = self.x[sound], values[sound]
        pauses = np.flatnonzero(np.diff(x) > self.pause) + 1
        kept = np.union1d(extremes(y, points), np.concatenate([pauses - 1, pauses]))
        x, y, pauses = x[kept], y[kept], np.searchsorted(kept, pauses)
        is_alone = (np.diff(pauses, prepend=0, append=x.size) == 1).any()  # a line would not show that point
        style = dots(colour, 4) | {"mode": "lines+markers"} if x.size <= _DOTTED or is_alone else {}
        x, y = np.insert(x, pauses, x[pauses]), np.insert(y, pauses, np.nan)
        return line(x, y, y.size, name, colour, **style)


def _spread(x: HostArray) -> HostArray:
    """The indices of the first in each of `_MARKS` equal parts of an ascending axis, so that no lone one is lost."""
    if x.size <= _MARKS:
        return np.arange(x.size)
    return np.unique(((x - x[0]) * (_MARKS / (np.ptp(x) or 1))).astype(int), return_index=True)[1]


def _verdict(rows: Sequence[Row]) -> str:
    states = Counter(map(_state, rows))
    heading = ", ".join(f"{states[state]:,} {state}" for state in _STYLES if states[state])
    checks = Counter(metric for row in rows for metric in row.failed_checks).most_common(len(TITLES))
    counts = ", ".join(f"<code>{escape(shortened(metric))}</code> in {number:,}" for metric, number in checks)
    kind = "passed" if states.keys() <= {_PASSED} else "failed"
    causes = f"<p>Failed checks: {counts}.</p>" if checks else ""
    return f'<section id="verdict" class="{kind}"><h2>{heading}</h2>{causes}</section>'


def _failures(rows: Sequence[Row]) -> str:
    """The table of those that failed, and then of those that failed a check."""
    wrong = [row for state in (_FAILED, _FLAGGED) for row in rows if _state(row) == state]
    if not wrong:
        return ""
    lines = []
    for row in wrong[:_MOST_LISTED]:
        cause = (
            row.message if row.outcome == "failed" else f"written, but failed {', '.join(row.failed_checks)}"
        )
        cells = (_clock(row.time), shortened(row.input, 200), shortened(cause, 500))
        lines.append(f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in cells)}</tr>")
    more = f"<small>summary.csv lists the other {len(wrong) - _MOST_LISTED:,}.</small>" * (
        len(wrong) > _MOST_LISTED
    )
    head = "<tr><th>Time (UTC)</th><th>Input</th><th>Cause</th></tr>"
    return f'<section id="failures"><h2>Failures</h2><table>{head}{"".join(lines)}</table>{more}</section>'
