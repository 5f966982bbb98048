"""`quality.reject`: scans that fail those checks lose their weight in a tile, and are accounted for afterwards."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpufts.backend.extras import cast
from gpufts.model.arrays import HostArray, are_together, array_namespace, beside, to_host
from gpufts.model.channels import P, changed
from gpufts.model.errors import InputError, listed, warn
from gpufts.model.products import Interferograms, Product
from gpufts.model.quality import Check
from gpufts.steps.common.plan import Plan, live

_CAUSES = {
    "low_level": "it is dark, with a DC level under brightness.min_level",
    "no_light": "it is dark, with no centre burst",
    "dc_variation": "the source's brightness varied too much",
    "dimming": "the source's brightness varied too much",
    "direction_shift": "the forward and the reverse burst are not at one place",
    "direction_height": "the forward and the reverse burst differ in height",
    "out_of_band": "there is signal out of band",
    "zenith_angle": "the Sun is too low at this site and time",
    "tracker_dimness": "the solar tracker saw too little light",
    "tracker_variation": "the solar tracker's intensity varied too much",
}


def _rejecting(checks: Sequence[Check], scans: int, plan: Plan) -> list[Check]:
    """Those that the recipe lists, in its order."""
    names = plan.recipe.quality.reject
    return [c for name in names for c in checks if c.metric == name and c.values.shape[-1] in (1, scans)]


def without_rejected(tile: P, checks: Sequence[Check], plan: Plan) -> P:
    """The tile with no weight on what fails any of these checks."""
    if not (plan.recipe.quality.reject and isinstance(tile, Interferograms)):
        return tile
    xp, weight = array_namespace(tile.signal), tile.records.weight
    for check in _rejecting(checks, weight.shape[1], plan):
        values = check.values if are_together(check.values, weight) else beside(to_host(check.values), weight)
        failed = xp.abs(values) > check.limit
        failed = xp.any(failed, axis=1, keepdims=True) if plan.recipe.quality.drop == "channel" else failed
        weight = weight * cast(~failed, weight)
    return changed(tile, records=replace(tile.records, weight=weight))


def failing(check: Check) -> HostArray:
    """Where it fails: bool, like its values."""
    return np.abs(to_host(check.values)) > check.limit


def account_for_rejected(result: Product, plan: Plan) -> HostArray:
    """Warn of what this run left out, and give it as bool (channel, scan). It is an error if too little is left."""
    options, records = plan.recipe.quality, getattr(result, "records", None)
    if not options.reject or records is None:
        return np.zeros((1, 1), bool)
    empty = to_host(records.weight) == 0
    lost = empty.copy()
    if isinstance(plan.whole, Interferograms):
        lost &= to_host(plan.whole.records.weight)[live(plan.whole)] > 0
    unexplained, reasons = lost.copy(), []
    for check in _rejecting(result.checks, lost.shape[1], plan):
        failed = np.broadcast_to(failing(check), lost.shape) & unexplained
        if failed.any():
            dropped = unexplained & (
                failed.any(axis=1, keepdims=True) if options.drop == "channel" else failed
            )
            reasons.append((dropped, failed, check))
            unexplained &= ~dropped
    gone = empty.all(axis=1)
    fatal = gone & np.isin(result.channels, options.required)
    fatal = fatal if fatal.any() else gone & gone.all()
    causes = [
        _reason(failed & fatal[:, None], check, result) for _, failed, check in reasons if failed[fatal].any()
    ]
    if causes:
        raise InputError(f"is rejected, as {'; and as '.join(causes)}")
    for dropped, failed, check in reasons:
        warn(f"{_names(dropped, result)} is left out, as {_reason(failed, check, result)}")
    return lost & ~unexplained


def _reason(failed: HostArray, check: Check, result: Product) -> str:
    values = np.where(failed, np.abs(to_host(check.values)), -1.0)
    channel, scan = np.unravel_index(values.argmax(), values.shape)
    place = f" in {result.channels[channel]}" * check.per_channel + f" at scan {scan}" * check.per_scan
    cause = _CAUSES.get(check.metric, "it fails a check")
    return f"{cause} ({check.metric} is {values.max():.3g}{place}, and the limit is {check.limit:.3g})"


def _names(dropped: HostArray, result: Product) -> str:
    whole = np.asarray(dropped.all(axis=1))
    names = [result.channels[channel] for channel in np.flatnonzero(whole)]
    return listed(
        names + [f"scan {s} of {result.channels[c]}" for c, s in np.argwhere(dropped & ~whole[:, None])]
    )
