"""Warnings that can be given only when a run's results are in."""

import numpy as np

from gpufts.model.arrays import HostArray, to_host
from gpufts.model.errors import warn
from gpufts.model.products import Interferograms, Product
from gpufts.steps.common.plan import Plan, live

_MOST_NAMED = 4


def announce(result: Product, plan: Plan) -> None:
    """Say which scans were left out, and which disagree with the rest."""
    records = getattr(result, "records", None)
    if "deglitch" in plan.steps and records is not None:
        dropped = to_host(records.weight) == 0
        if isinstance(plan.whole, Interferograms):
            dropped &= to_host(plan.whole.records.weight)[live(plan.whole)] > 0
        if dropped.any():
            warn(f"left out, as too much is missing: {_scans(dropped, result)}")
    for check in result.checks[len(plan.whole.checks) :]:
        if check.metric == "scan_outlier" and (far := to_host(check.values) > check.limit).any():
            warn(
                f"an outlier, which disagrees with the other scans but stays in the mean: {_scans(far, result)}"
            )


def _scans(marked: HostArray, result: Product) -> str:
    """Names for the true cells of (channel, scan)."""
    names = [f"scan {scan}" for scan in np.flatnonzero(marked.all(axis=0))]
    channel, scan = np.nonzero(marked & ~marked.all(axis=0))
    others = len(names) + channel.size - _MOST_NAMED
    names += [f"scan {s} of {result.channels[c]}" for c, s in zip(channel[:_MOST_NAMED], scan, strict=False)]
    return ", ".join(names[:_MOST_NAMED]) + f" and {others} more" * (others > 0) + " (counted from 0)"
