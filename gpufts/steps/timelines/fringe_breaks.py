"""What happened at each break in a laser's fringes, and the count across it. This runs once, on the host."""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import Polynomial

from gpufts.model.arrays import HostArray
from gpufts.steps.timelines.fringe_count import Count

# Lengths and phases are in half fringes.
_SIDE = 16  # the fewest that are fitted on each side of a break
_LONGEST = 240  # beyond that, the mirror may have done anything
_SLOW = 0.6  # of the usual speed: the mirror is coming to rest, and may turn
_AGREES = 0.08  # a phase that is off by less has not jumped
_UNSURE = 0.3  # with so much scatter in a carried count, it may be a whole fringe off
_TRIALS = 32
_DEGREES = (2, 4, 6)  # noise favours a low one, and a speed that wanders a high one
_STEADY, _FAINTEST = 0.85, 0.2  # of the amplitude beside a break: fringes are untouched, or still there
_STEEPEST = 1.0  # amplitudes between two samples, as in a fringe of six
_LARGEST_JUMP = 1.2  # a jump shows as half a fringe at most, so more than this was seen to pass
_GRADUAL = 0.15  # a jump bends the period by a third of its size or more


class Kind(Enum):
    """What a break turned out to be."""

    FOLLOWED = auto()  # the mirror lurched, and every fringe was seen
    MENDED = auto()  # the fringes came back in step
    JUMP = auto()  # they came back out of step
    LOST = auto()  # there is no telling how far the mirror went, or which way


@dataclass(frozen=True)
class Break:
    """The stretch between two trusted runs."""

    kind: Kind
    time: HostArray  # (half fringe), in samples: those that belong in it
    sample: int  # its middle


def examine(count: Count) -> list[Break]:
    """The break after each run but the last."""
    time = count.time
    usual = 1 / float(np.median(np.diff(time)))

    @cache
    def best_fit(length: int, side: int) -> tuple[float, int]:
        return min((_scatter(count, length, side, degree), degree) for degree in _DEGREES)

    def examined(before: slice, after: slice) -> Break:
        last, first = before.stop - 1, after.start
        sample, seen = round(0.5 * (time[last] + time[first])), time[last + 1 : first]
        speeds = (_SIDE - 1) / (time[[last, first + _SIDE - 1]] - time[[last - _SIDE + 1, first]])
        length = (time[first] - time[last]) * speeds.mean()
        rounded = 4 * round(min(length, _LONGEST) / 4)
        side = min(max(_SIDE, rounded // 3), last + 1 - before.start, after.stop - first)
        doubt, degree = best_fit(rounded, side)
        phase, excess = _carried(time, last, first, side, degree)
        # Whole fringes only: the phase on both sides is known, and their number is not.
        slipped = 2 * round(excess / 2)
        sure = length <= _LONGEST and doubt <= _UNSURE and speeds.min() >= _SLOW * max(usual, speeds.max())
        in_step = sure and abs(excess - slipped) < _AGREES + 3 * doubt

        filled = _filled(phase, time[last], time[first], first - last - slipped) if sure else seen
        # An unsteady mirror strays as far from the curve anywhere.
        ordinary = in_step and not slipped and np.abs(seen - filled).max() * speeds.mean() < 3 * doubt
        if ordinary or _stayed_in_sight(count, last, first, excess if sure else max(excess, 1.0)):
            return Break(Kind.FOLLOWED, seen, sample)
        return Break(Kind.MENDED if in_step else Kind.JUMP if sure else Kind.LOST, filled, sample)

    return [examined(*pair) for pair in pairwise(count.runs)]


def _stayed_in_sight(count: Count, last: int, first: int, excess: float) -> bool:
    """Whether the `excess` half fringes of a break came from a change of speed, with every fringe recorded."""
    beside = np.median(count.amplitude[_sides(last, first, _SIDE)].reshape(2, -1), axis=1)
    within = count.amplitude[last:first]
    steady = within.min() > _STEADY * beside.min() and _STEADY * within.max() < beside.max()
    gradual = count.bend[last:first].max() < _GRADUAL * abs(excess)
    # A lurch outruns the filter, so its amplitude says nothing. But unlike a spike, it makes no step.
    lurched = excess > _LARGEST_JUMP and count.swing[last:first].max() < _STEEPEST * beside.max()
    return bool((steady and gradual) or (lurched and within.min() > _FAINTEST * beside.min()))


def _sides(last: int, first: int, side: int) -> HostArray:
    return np.r_[last + 1 - side : last + 1, first : first + side]


def _carried(time: HostArray, last: int, first: int, side: int, degree: int) -> tuple[Polynomial, float]:
    """The curve that the count follows up to `last` and from `first`, and by how much it steps between them."""
    numbers = _sides(last, first, side)
    ends = time[numbers[[0, -1]]]
    powers = np.vander(np.interp(time[numbers], ends, [-1, 1]), degree + 1, increasing=True)
    terms = np.linalg.lstsq(np.column_stack([powers, numbers >= first]), numbers - last, rcond=None)[0]
    return Polynomial(terms[:-1], domain=ends), float(terms[-1])


def _scatter(count: Count, length: int, side: int, degree: int) -> float:
    """The rms error of carrying the count so far, from trials where the truth is known."""
    lasts = np.concatenate([np.arange(run.start + side, run.stop - side - length) for run in count.runs])
    if not lasts.size:
        return np.inf
    tried = lasts[np.linspace(0, lasts.size - 1, _TRIALS + 2).astype(int)[1:-1]].tolist()
    return float(
        np.sqrt(np.mean([_carried(count.time, last, last + length, side, degree)[1] ** 2 for last in tried]))
    )


def _filled(phase: Polynomial, start: float, stop: float, steps: int) -> HostArray:
    """The times that divide the way from `start` to `stop` into so many equal steps of `phase`."""
    time = np.linspace(start, stop, 8 * max(steps, 1))
    way = np.maximum.accumulate(phase(time))
    return np.interp(np.linspace(way[0], way[-1], max(steps, 1) + 1)[1:-1], way, time)
