"""Warnings that can be given only when a run's results are in."""

import numpy as np

from gpufts.model.arrays import HostArray, to_host
from gpufts.model.errors import listed, warn
from gpufts.model.products import Interferograms, Product, Records
from gpufts.steps.common.plan import Plan, live
from gpufts.steps.quality.rejection import account_for_rejected, failing
from gpufts.steps.resample.layout import layout
from gpufts.steps.zpd.survey import extent

_MOST_NAMED = 4


def announce(result: Product, plan: Plan) -> None:
    """Say which scans were left out, which disagree with the rest, and which disagree with the calibration."""
    records, rejected = getattr(result, "records", None), account_for_rejected(result, plan)
    if "deglitch" in plan.steps and records is not None:
        dropped = to_host(records.weight) == 0
        if isinstance(plan.whole, Interferograms):
            dropped &= to_host(plan.whole.records.weight)[live(plan.whole)] > 0
        dropped &= ~_failed("no_light", result, plan) & ~rejected
        if dropped.any():
            warn(f"left out, as too much is missing: {_scans(dropped, result)}")
    if (far := _failed("scan_outlier", result, plan)).any():
        warn(f"an outlier, which disagrees with the other scans but stays in the mean: {_scans(far, result)}")
    if (dark := _failed("no_light", result, plan) & ~rejected).any():
        warn(
            f"no centre burst stands out in {_scans(dark, result)}; among bright scans, such a one is left out"
        )
    if records is not None and (misplaced := _failed("zpd_offset", result, plan)).any():
        warn(_misplacement(result, records, misplaced, plan))


def _failed(metric: str, result: Product, plan: Plan) -> HostArray:
    """Where this run's check of that name failed: bool (channel, scan), or a single False."""
    for check in result.checks[len(plan.whole.checks) :]:
        if check.metric == metric:
            return failing(check)
    return np.zeros((1, 1), bool)


def _misplacement(result: Product, records: Records, misplaced: HostArray, plan: Plan) -> str:
    """A wrong ZPD moves the bursts of both directions alike, and a wrong clock moves them apart."""
    whole, channels = plan.whole, np.asarray(misplaced.any(axis=1))
    origin = -whole.start / whole.step if isinstance(whole, Interferograms) else -plan.once(layout).first
    places = to_host(records.shift if plan.symmetric else records.zpd - origin)
    direction, present = to_host(records.direction), channels[:, None] & (to_host(records.weight) > 0)
    found = [
        f"{1e4 * plan.once(extent).step * np.median(places[chosen]):+.0f} um in {name} scans"
        for sense, name in ((1, "forward"), (-1, "reverse"))
        if (chosen := present & (direction == sense)).any()
    ]
    return (
        f"the bursts of {listed([result.channels[c] for c in np.flatnonzero(channels)])} miss the calibrated ZPD by an "
        f"OPD of {' and '.join(found)}, so the sign is taken about their own centre; check the instrument's zpd, or "
        "its delay if the directions differ"
    )


def _scans(marked: HostArray, result: Product) -> str:
    """Names for the true cells of (channel, scan)."""
    names = [f"scan {scan}" for scan in np.flatnonzero(marked.all(axis=0))]
    channel, scan = np.nonzero(marked & ~marked.all(axis=0))
    others = len(names) + channel.size - _MOST_NAMED
    names += [f"scan {s} of {result.channels[c]}" for c, s in zip(channel[:_MOST_NAMED], scan, strict=False)]
    return ", ".join(names[:_MOST_NAMED]) + f" and {others} more" * (others > 0) + " (counted from 0)"
