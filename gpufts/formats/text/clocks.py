"""Counters that wrap round, and clocks too unsteady to place each row."""

import numpy as np

from gpufts.formats.common import axes
from gpufts.model.arrays import HostArray
from gpufts.model.errors import warn

_PERIODS = (2**8, 2**16, 2**32)
_BLOCK = 32  # rows, over which a clock's jitter is averaged
_LEAST_LEAP = 0.6  # steps
_UNUSUAL = 9  # median deviations, which is six standard ones


def unwrapped(count: HostArray, name: str) -> HostArray:
    """A count of 8, 16 or 32 bits, signed or not, carried on past its largest value."""
    steps = np.diff(count)
    usual, span = np.median(steps), np.ptp(count)
    period = next((each for each in _PERIODS if each - 4 * abs(usual) <= span < each), None)
    if period is None or (count != np.rint(count)).any():
        return count
    if not (wraps := steps * np.sign(usual) < -period / 2).any():
        return count
    if count[0] == count.min():  # as do scans of that length, one below the other
        warn(
            f"{name} starts again after {period} counts, and is taken to wrap round within one record; if "
            "the parts are scans, give --set input.columns=scans, or save each in a file of its own"
        )
    return np.asarray(count + np.sign(usual) * period * np.append(0, np.cumsum(wraps)))


def lasting_leap(clock: HostArray) -> int | None:
    """About the row from which a clock stays ahead or behind. Jitter is soon made up for, and a lost row never."""
    size = min(clock.size // 16, _BLOCK)
    if size < 2:
        return None
    with np.errstate(all="ignore"):
        step = np.median(clock[size:] - clock[:-size]) / size
        steps = np.diff(clock) / step
        # Stamps that many rows share, or that come in bursts, say nothing of single rows.
        if not abs(np.median(steps) - 1) < 0.5:
            return None
        lead = clock / step - np.arange(clock.size)
    levels = np.median(lead[: lead.size // size * size].reshape(-1, size), axis=1)
    shifts = levels[2:] - levels[:-2]  # so that one pair lies wholly on either side of a leap
    shifts = np.abs(shifts - np.median(shifts))
    # A clock whose ticks are as long as its steps gains or loses a whole tick at once.
    tick = np.abs(steps[steps != 0]).min() if (steps == 0).any() else 0
    if shifts.max() < max(_LEAST_LEAP + tick, _UNUSUAL * np.median(shifts)):
        return None
    if axes.is_rounded(clock, axes.fit_grid(clock)):
        return None
    first = int(shifts.argmax()) * size
    near = lead[first : first + 3 * size]
    return first + int(np.abs(np.cumsum(near - near.mean())[:-1]).argmax()) + 1
