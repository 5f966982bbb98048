"""Rows of text onto an even grid, whatever their axis: rounded, with rows missing, or uneven."""

from dataclasses import dataclass

import numpy as np

from gpufts.formats.common import axes
from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError, warn
from gpufts.model.products import Flag

_MOST_BACKLASH = 3  # steps that an axis may jitter backward
_MOST_SAMPLES_PER_ROW = 4
_LONGEST_PREDICTED = 8  # missing rows in a run
_WIDEST_SPANNED = 3.5  # steps between two rows of an uneven axis


@dataclass(frozen=True)
class Placement:
    """Where rows lie on the grid start + step × index. The step is negative if the axis descends."""

    start: float
    step: float
    samples: int
    places: HostArray | None = None  # of each row, in steps; None if they are 0, 1, 2, ...

    @property
    def uneven(self) -> bool:
        """Whether rows lie between the grid's points."""
        return self.places is not None and self.places.dtype.kind == "f"

    def flags(self, shape: tuple[int, ...]) -> HostArray | None:
        """The flags, along the last axis of `shape`, of the samples that have no row, if the others have."""
        if self.places is None or self.uneven or self.places.size == self.samples:
            return None
        flags = np.full(shape, Flag.MISSING | Flag.REPLACED, np.uint8)
        flags[..., self.places] = 0
        return flags

    def signal(self, values: HostArray) -> HostArray:
        """A column on the grid. It is NaN where the rows are too far away to tell."""
        if self.places is None:
            return values
        from gpufts.formats.text import (
            resampling as text_resampling,  # brings in SciPy, which an even axis does not need
        )

        known = np.isfinite(values)
        places, values = self.places[known], values[known]
        if places.size < 2:
            return np.full(self.samples, np.nan)
        if self.uneven:
            found = text_resampling.spline(places, values, self.samples)
            return np.where(self._spans(places) <= _WIDEST_SPANNED, found, np.nan)
        found = text_resampling.predicted(places, values, self.samples)
        return np.where(self._spans(places) <= _LONGEST_PREDICTED + 1, found, np.nan)

    def error(self, values: HostArray) -> HostArray:
        """A column of standard deviations on the grid."""
        if self.places is None:
            return values
        order = np.argsort(self.places)
        return np.asarray(np.interp(np.arange(self.samples), self.places[order], values[order]))

    def _spans(self, places: HostArray) -> HostArray:
        """For each sample, the distance between the rows on its two sides; 0 if a row is close by."""
        bounds, index = np.concatenate([[-np.inf], np.sort(places), [np.inf]]), np.arange(self.samples)
        after = np.searchsorted(bounds, index)
        left, right = index - bounds[after - 1], bounds[after] - index
        return np.where(np.minimum(left, right) < 0.25, 0, left + right)


def place(axis: HostArray, lines: HostArray, name: str) -> Placement:
    """The grid for a finite axis, with a warning unless it is the axis itself. `name` is for messages."""
    grid = axes.fit_grid(axis)
    if grid.even:
        return Placement(grid.start, grid.step, axis.size)
    if axes.is_rounded(axis, grid):
        warn(f"{name} is printed too coarsely to show each step, and is taken to be evenly spaced")
        return Placement(grid.start, grid.step, axis.size)
    sign = 1 if axis[-1] > axis[0] else -1
    with np.errstate(all="ignore"):
        travel = sign * (axis - axis[0])
        mean, steps = np.ptp(travel) / (axis.size - 1), np.diff(travel)
        back = np.maximum.accumulate(travel) - travel > _MOST_BACKLASH * mean
    if not 1e-100 < mean < 1e100:
        raise InputError(f"{name} stands still or overflows; choose another with input.opd, or give --step")
    if back.any():
        turn = (np.diff(axis) * np.sign(np.median(np.diff(axis[:9]))) < -mean / 2).argmax() + 1
        raise InputError(f"{name} turns back at line {lines[turn]}; save each sweep in a file of its own")
    usual, odd = float(np.median(steps[steps > 0])), lines[axes.most_uneven(axis)]
    if mean > _MOST_SAMPLES_PER_ROW * usual:
        raise InputError(f"{name} jumps at line {odd}, further than rows can be filled in; correct the line")
    if on_grid := _with_missing_rows(axis, sign * usual):
        warn(
            f"{name} lacks {on_grid.samples - axis.size} of its {on_grid.samples} rows "
            f"(see line {odd}); they are flagged and interpolated"
        )
        return on_grid
    warn(f"{name} is not evenly spaced (see line {odd}), so the signal is resampled")
    intervals = axis.size - 1 if abs(usual / mean - 1) < 0.1 else round(np.ptp(travel) / max(usual, mean / 2))
    return resampled(axis, sign * float(np.ptp(travel)) / max(intervals, 1))


def resampled(axis: HostArray, step: float) -> Placement:
    """The grid with a given step that covers an uneven axis."""
    start = float(axis.min() if step > 0 else axis.max())
    places = (axis - start) / step
    return Placement(start, step, int(places.max() + 1e-6) + 1, places)


def _with_missing_rows(axis: HostArray, usual: float) -> Placement | None:
    steps = np.diff(axis) / usual
    single = steps[np.abs(steps - 1) < 0.5]
    counts = np.rint(steps / single.mean()) if single.size else steps * 0
    if counts.min() < 1 or counts.sum() > _MOST_SAMPLES_PER_ROW * axis.size:
        return None
    places = np.concatenate([[0], np.cumsum(counts)])
    grid = axes.fit_grid(axis, places)
    return Placement(grid.start, grid.step, int(places[-1]) + 1, places.astype(int)) if grid.even else None
