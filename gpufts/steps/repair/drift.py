"""Slow drift. Every scan sees the same sky and vignetting, so its mean level changes only with time."""

from dataclasses import dataclass

import numpy as np

from gpufts.backend.extras import cast
from gpufts.model.arrays import Array, HostArray, array_namespace
from gpufts.model.errors import warn
from gpufts.steps.common.plan import Plan
from gpufts.steps.timelines.timing import timing

_NODES = 4  # scans, through whose levels a cubic is laid


@dataclass(frozen=True)
class _Curve:
    """How the scans' levels are measured, and interpolated in time."""

    ends: HostArray  # (2, scan): the samples between which a scan covers the common travel
    scans: HostArray  # (node, sample): the nearest scans
    weights: HostArray  # (node, sample): of their levels


def measure(signal: Array, plan: Plan) -> Array:
    """The drift of (channel, sample) timelines, about their mean level."""
    xp = array_namespace(signal)
    ends, scans = (
        plan.sent(signal, xp.int64, each) for each in (plan.once(_curve).ends, plan.once(_curve).scans)
    )
    weights = plan.sent(signal, signal.dtype, plan.once(_curve).weights)
    sums = xp.cumulative_sum(xp.astype(signal, xp.float64), axis=-1)
    first, last = ends[0, :], ends[1, :]
    levels = (xp.take(sums, last, axis=-1) - xp.take(sums, first, axis=-1)) / cast(last - first, sums)
    levels = cast(levels - xp.mean(levels, axis=-1, keepdims=True), signal)
    return sum(xp.take(levels, scans[k, :], axis=-1) * weights[k, :] for k in range(scans.shape[0]))


def _curve(plan: Plan) -> _Curve:
    times = plan.once(timing)
    if len(times.scans) < 2:
        warn("repair.drift compares scans and there is only one, so its drift is left to the baseline")
    travel = [max(scan.position[0] for scan in times.scans), min(scan.position[-1] for scan in times.scans)]
    passed = np.sort([times.samples_at(scan.times_at(np.array(travel))) for scan in times.scans])
    ends = np.clip(passed.T.round().astype(np.int64), 0, times.time.size - 1)
    middles, nodes = ends.mean(axis=0) + 0.5, min(_NODES, len(times.scans))
    # A polynomial runs wild beyond its nodes, so the drift is level before and after the scans.
    sample = np.clip(np.arange(times.time.size), ends.min(), ends.max())
    first = np.clip(np.searchsorted(middles, sample) - nodes // 2, 0, middles.size - nodes)
    scans = first + np.arange(nodes)[:, None]
    weights, at = np.ones(scans.shape), middles[scans]
    for node, other in np.argwhere(~np.eye(nodes, dtype=bool)):
        weights[node] *= (sample - at[other]) / (at[node] - at[other])
    return _Curve(ends, scans, weights)
