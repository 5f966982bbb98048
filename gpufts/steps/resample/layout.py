"""The grid of a sweeping mirror, and when each scan passed along it. This runs once, on the host."""

import math
from dataclasses import dataclass

import numpy as np

from gpufts.model.arrays import HostArray
from gpufts.steps.common.plan import Plan
from gpufts.steps.resample.dwells import warn_if_stepped
from gpufts.steps.resample.grids import Grid, first_grid
from gpufts.steps.timelines.detectors import usual_factor
from gpufts.steps.timelines.timing import timing

_KNOTS_PER_SAMPLE = 2  # of the clock, for each detector sample; the mirror's own sampling limits it too


@dataclass(frozen=True)
class Layout(Grid):
    """A grid, and the arguments of the resampler that give it."""

    clock: HostArray  # (scan, knot), in detector samples
    origin: HostArray  # (channel), in knots
    stride: HostArray  # (channel), in knots
    rate: float  # outputs for each detector sample


def layout(plan: Plan) -> Layout:
    """The grid that every scan of every live channel covers."""
    times = plan.once(timing)
    plan.once(warn_if_stepped)
    low, high = max(scan.position[0] for scan in times.scans), min(scan.position[-1] for scan in times.scans)
    travel = times.speed * times.interval  # of the mirror, in one detector sample
    natural = travel * usual_factor(plan)
    step = plan.recipe.resample.step or _default_step(natural, plan.recipe.input.laser)
    grid = first_grid(plan, low, high, step)

    knots = min(math.ceil(_KNOTS_PER_SAMPLE * (high - low) / travel), times.scans[0].time.size) + 4
    positions, spacing = np.linspace(low, high, knots, retstep=True)
    return Layout(
        **vars(grid),
        clock=np.stack([times.samples_at(scan.times_at(positions)) for scan in times.scans]),
        origin=(grid.start - low) / spacing,
        stride=grid.travel / spacing,
        rate=natural / step,
    )


def _default_step(natural: float, laser: float | None) -> float:
    """About one detector sample of OPD. A quarter fringe is fine enough: it reaches twice the laser's line."""
    return laser / 4 if laser and laser / 4 > natural else float(f"{natural:.2g}")
