"""The detectors' clock and the mirror's scans. This runs once, on the host."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from gpufts.model.arrays import HostArray, to_host
from gpufts.model.errors import InputError
from gpufts.model.limits import MIN_SAMPLES
from gpufts.model.products import Observation
from gpufts.steps.common.plan import Plan
from gpufts.steps.timelines import frames
from gpufts.steps.timelines.commands import Commands
from gpufts.steps.timelines.scans import Survey, survey
from gpufts.steps.timelines.sweeps import LONGEST_GAP, Scan


@dataclass(frozen=True)
class Timing:
    """The detectors' clock and the mirror's scans. Times count from the first detector sample."""

    time: HostArray  # (sample), s
    interval: float  # the usual time between samples, s
    scans: list[Scan]
    speed: float  # the mirror's, cm/s

    def samples_at(self, times: HostArray) -> HostArray:
        """Times as fractional sample numbers."""
        if self.even:
            return times / self.interval
        return np.interp(times, self.time, np.arange(self.time.size))

    @cached_property
    def even(self) -> bool:
        """Whether the stamps differ from a steady clock's by no more than their rounding."""
        steady = np.arange(self.time.size) * self.interval
        return bool(np.max(np.abs(self.time - steady)) < 0.01 * self.interval)


def timing(plan: Plan) -> Timing:
    """The scans that the detectors' timeline covers."""
    stamps, scans = plan.once(frames.stamps), plan.once(mirror_survey).scans
    time = stamps - stamps[0]
    return Timing(
        time, float(time[-1]) / (time.size - 1), scans, float(np.median([scan.speed for scan in scans]))
    )


def mirror_survey(plan: Plan) -> Survey:
    """Every scan that the mirror began while the detectors were read, complete or not."""
    time, position = plan.once(mirror_timeline)
    if time.size < MIN_SAMPLES:
        raise InputError(
            "the mirror's timeline does not overlap the detectors'; check their clocks and units"
        )
    return survey(
        time,
        position,
        Commands.during(cast(Observation, plan.whole).housekeeping, plan.once(frames.stamps)),
        tolerance=plan.recipe.quality.scan_extrema,
        longest_gap=np.inf if plan.recipe.input.laser else LONGEST_GAP,  # a laser's times are not in s
    )


def mirror_timeline(plan: Plan) -> tuple[HostArray, HostArray]:
    """The mirror's time and position, while the detectors recorded."""
    mirror, stamps = cast(Observation, plan.whole).mechanism, plan.once(frames.stamps)
    # Mission clocks are large, so the epoch comes off before anything else.
    time, position = to_host(mirror.time) - stamps[0], to_host(mirror.position)
    usable = np.isfinite(position) & (time >= 0) & (time <= stamps[-1] - stamps[0])
    return (time, position) if usable.all() else (time[usable], position[usable])
