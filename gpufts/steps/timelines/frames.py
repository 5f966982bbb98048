"""The detectors' frames, with those that were lost put back. This runs once, on the host."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from gpufts.model.arrays import HostArray, to_host
from gpufts.model.errors import InputError, warn
from gpufts.model.products import Observation
from gpufts.steps.common.plan import Plan

_JUMP = 1.5  # intervals between two stamps, from which a frame is lost
_UNSTEADY = 0.2  # of all intervals: with more odd ones, the clock is uneven or coarsely rounded
_FEW_FRAMES = 2**16  # so many may always be put back, however short the timeline is


@dataclass(frozen=True)
class Frames:
    """A clock without jumps. Each array is (sample)."""

    time: HostArray  # s
    source: HostArray  # the recorded sample that belongs here, or else the last one before
    lost: HostArray  # bool


def stamps(plan: Plan) -> HostArray:
    """The time of each sample that the steps after `repair` get, s."""
    frames = plan.once(mended) if "repair" in plan.steps else None
    return frames.time if frames else to_host(cast(Observation, plan.whole).time)


def mended(plan: Plan) -> Frames | None:
    """The observation's clock with its lost frames, or None if it lost none."""
    time = to_host(cast(Observation, plan.whole).time)
    intervals = np.diff(time)
    if not intervals.size:
        return None
    shortest, longest = intervals.min(), intervals.max()
    if not (shortest > 0 and np.isfinite(longest)):
        index = np.argmin(np.isfinite(intervals) & (intervals > 0)) + 1
        raise InputError(f"the detectors' time must be finite and ascend, and does not at index {index}")
    if longest < _JUMP * shortest or not (lost := _lost_after(intervals)).any():
        return None
    first, last = _affordable(lost)
    if (left_out := time.size - (last - first + 1)) > 0:
        warn(
            f"the detectors' clock jumps by {longest:.6g} s, too far to fill, so only samples {first} to "
            f"{last} are used and {left_out} are left out"
        )
    time, lost = time[first : last + 1], lost[first:last].astype(np.int64)
    if lost.any():
        start = time[np.argmax(lost > 0)] - time[0]
        warn(f"{lost.sum()} frames are lost, the first after {start:.1f} s; they are flagged as missing")
    copies = np.append(lost + 1, 1)
    places = np.cumsum(copies) - copies
    absent = np.ones(places[-1] + 1, bool)
    absent[places] = False
    steady = np.interp(np.arange(absent.size), places, time)
    return Frames(steady, first + np.repeat(np.arange(time.size), copies), absent)


def _lost_after(intervals: HostArray) -> HostArray:
    """How many frames each interval lacks, as floats: a wild stamp may overflow an integer."""
    usual = np.abs(intervals / np.median(intervals) - 1) < _JUMP - 1
    if usual.mean() < 1 - _UNSTEADY:
        return np.zeros_like(intervals)
    # The mean is free of the stamps' rounding, which a long gap would multiply.
    extra = np.round(intervals / intervals[usual].mean()) - 1
    # A stamp that is merely late or early has a short interval beside its long one.
    short = np.pad(np.minimum(extra, 0), 1)
    return np.maximum(extra + short[:-2] + short[2:], 0)


def _affordable(lost: HostArray) -> tuple[int, int]:
    """The first and last sample of the longest stretch whose gaps do not outgrow the timeline."""
    order = np.argsort(lost)
    too_long = np.sort(order[np.cumsum(lost[order]) > max(lost.size, _FEW_FRAMES)])
    ends = np.concatenate([[-1], too_long, [lost.size]])
    stretch = np.argmax(np.diff(ends))
    return int(ends[stretch]) + 1, int(ends[stretch + 1])
