"""The quality checks on the mechanism. They run once, on the host."""

import numpy as np

from gpufts.model.arrays import HostArray
from gpufts.model.quality import Check
from gpufts.steps.common.plan import Plan
from gpufts.steps.timelines.lvdt import comparison
from gpufts.steps.timelines.scans import Survey
from gpufts.steps.timelines.speeds import speed_statistics
from gpufts.steps.timelines.timing import mirror_survey

_TURNING = 0.5  # s at the scan's speed: the mirror may overrun a commanded end by so much while it turns
_MOST_OVERRUN = 0.25  # of the commanded length, however fast the mirror is


def mechanism_checks(plan: Plan) -> tuple[Check, ...]:
    """The checks that the telemetry allows. Scans are numbered as in the product."""
    found, recipe = plan.once(mirror_survey), plan.recipe
    middles = np.array([sweep.middle for sweep in found.sweeps])
    checks = []

    def add(metric: str, values: HostArray | float, *, per_scan: bool = True) -> None:
        if not np.isnan(values).all():
            limit = getattr(recipe.quality, metric)
            checks.append(Check(metric, np.atleast_2d(values), limit, per_channel=False, per_scan=per_scan))

    if lvdt := plan.once(comparison):
        add("missed_fringes", float(lvdt.missed), per_scan=False)
    if not recipe.input.laser and recipe.resample.mode == "continuous":
        kept = (sweep for sweep, keep in zip(found.sweeps, found.kept, strict=True) if keep)
        mean, deviation = np.array([speed_statistics(sweep, found.limits) for sweep in kept]).T
        commanded = np.abs(found.commands.at("speed", middles[found.kept]))
        add("speed_mean", mean / np.where(commanded > 0, commanded, np.nan) - 1)
        add("speed_std", deviation)
    misses = _misses(found, found.commands.ends(middles))
    add("scan_extrema", misses[found.kept])
    # Scans that were left out have no number, so the worst of them stands for the observation.
    add("scan_extrema", _furthest(misses[~found.kept]), per_scan=False)
    if (temperature := found.commands.column("temperature")[1]).size:
        add("mechanism_temperature", float(np.ptp(temperature)), per_scan=False)
    return tuple(checks)


def _misses(found: Survey, commanded: HostArray) -> HostArray:
    """How far each sweep misses the worse of its `commanded` (sweep, 2) ends, as a share; negative if short."""
    sweeps, length = found.sweeps, np.diff(commanded)
    beyond = (np.array([sweep.ends for sweep in sweeps]) - commanded) * (-1, 1) / length
    speed = np.array([[sweep.scan.speed] for sweep in sweeps])
    allowed = np.tile(np.minimum(_TURNING * speed / length, _MOST_OVERRUN), 2)
    # The mirror comes from home, and may go back to it.
    allowed[0, int(sweeps[0].scan.direction < 0)] = allowed[-1, int(sweeps[-1].scan.direction > 0)] = np.inf
    return _furthest(beyond - np.clip(beyond, 0, allowed))


def _furthest(values: HostArray) -> HostArray:
    """The value that is furthest from zero along the last axis; NaN if there is none."""
    low, high = (extreme.reduce(values, axis=-1, initial=np.nan) for extreme in (np.fmin, np.fmax))
    return np.where(-low > high, low, high)
