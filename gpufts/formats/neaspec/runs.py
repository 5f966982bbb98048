"""The table of either layout, as whole runs of the mirror."""

import re
from dataclasses import dataclass

import numpy as np

from gpufts.formats.common.axes import require_length
from gpufts.formats.common.files import damaged
from gpufts.formats.table.parsing import parse
from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError, warn

HEADINGS = re.compile(
    r"(?im)^[^\w\n]*Row[^\w\n]+Column[^\w\n]+Run[^\w\n]+(Depth|Channel)\b(?!.*(?:Omega|Wavenumber)).*"
)
_LABELS = ("ROW", "COLUMN", "RUN")


@dataclass(frozen=True)
class Runs:
    """Runs of one length."""

    labels: HostArray  # (run, 3): the pixel's row and column, and the run's number
    columns: dict[str, HostArray]  # (run, sample), by heading in capitals
    lines: HostArray  # (run, sample), in the file

    def column(self, name: str) -> HostArray:
        """One that must be there, and be whole."""
        if name not in self.columns:
            raise InputError(f"lacks the column {name}; export the amplitude and the phase of each harmonic")
        _require_finite(self.columns[name], self.lines, name)
        return self.columns[name]


def read(text: str, samples: int | None) -> Runs:
    """`samples` is the length of a run, if the header states it."""
    headings = HEADINGS.search(text)
    assert headings
    rows = "\n" * text.count("\n", 0, headings.end()) + text[headings.end() :]  # on their own lines still
    if headings[1].lower() == "depth":
        return _by_sample(rows, re.findall(r"\w+", headings[0].upper()), samples)
    return _by_channel(rows)


def _require_finite(values: HostArray, lines: HostArray, name: str) -> None:
    if not (sound := np.isfinite(values)).all():
        raise damaged(f"line {lines[~sound].min()} has no number for {name}")


def _by_sample(text: str, names: list[str], samples: int | None) -> Runs:
    """A row for each sample, which Depth counts."""
    table = parse(text)
    if table.values.shape[1] < len(names) or not np.isnan(table.values[:, len(names) :]).all():
        raise damaged(f"it has {len(names)} headings over {table.values.shape[1]} columns")
    columns = dict(zip(names, table.values.T, strict=False))
    for name in (*_LABELS, "DEPTH"):
        _require_finite(columns[name], table.lines, name.title())
    keys = np.stack([columns[name] for name in (*_LABELS, "DEPTH")], axis=-1).astype(np.int64)
    order = np.lexsort(keys.T[::-1])
    keys, lines = keys[order], table.lines[order]
    starts = np.flatnonzero(np.append(True, np.diff(keys[:, :3], axis=0).any(axis=1)))
    lengths = np.diff(starts, append=len(keys))
    due = np.arange(len(keys)) - np.repeat(starts, lengths)
    if (wrong := np.flatnonzero(keys[:, 3] != due)).size:
        row = wrong[0]
        raise damaged(f"line {lines[row]} has the Depth {keys[row, 3]}, where {due[row]} is due")
    samples = max(samples or 0, int(lengths.max()))
    require_length(samples)
    whole = lengths == samples
    if not whole.all():
        short = int(whole.argmin())
        cause = f"the run from line {lines[starts[short]]} has only {lengths[short]} of {samples} samples"
        if not whole.any():
            raise damaged(cause)
        warn(f"{cause}; such runs are left out")
    rows = order[starts[whole, None] + np.arange(samples)]
    return Runs(
        keys[starts[whole], :3], {name: each[rows] for name, each in columns.items()}, table.lines[rows]
    )


def _by_channel(text: str) -> Runs:
    """The older layout, with a row for each signal of each run."""
    found: dict[tuple[int, ...], dict[str, HostArray]] = {}
    lines: dict[tuple[int, ...], int] = {}
    size = 0
    for number, line in enumerate(text.split("\n"), start=1):
        # Commas part the cells only where nothing else does.
        plain = line.replace('"', "").replace(",", "." if re.search(r"\w\W*[\t; ]\W*\w", line) else " ")
        if not (cells := plain.replace(";", " ").split()) or cells[0].startswith("#"):
            continue
        try:
            label, name, values = tuple(map(int, cells[:3])), cells[3].upper(), np.array(cells[4:], float)
        except (ValueError, IndexError):
            raise damaged(f"line {number} is not a row, a column, a run, a channel and numbers") from None
        if values.size != (size := size or values.size):
            raise damaged(f"line {number} has {values.size} samples, and the lines above it {size}")
        if name in found.setdefault(label, {}):
            raise damaged(f"line {number} repeats {name} of its run")
        found[label][name] = values
        lines.setdefault(label, number)
    require_length(size)
    names = {name for run in found.values() for name in run}
    for label, run in found.items():
        if absent := names - run.keys():
            raise damaged(f"the run from line {lines[label]} lacks {min(absent)}")
    columns = {name: np.stack([run[name] for run in found.values()]) for name in names}
    first = np.array(list(lines.values()))[:, None]
    return Runs(np.array(list(found)), columns, np.broadcast_to(first, (len(found), size)))
