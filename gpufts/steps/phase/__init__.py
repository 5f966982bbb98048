"""The `phase` step: find ZPD, then measure the phase or remove it."""

from dataclasses import replace

from gpufts.backend import cuda
from gpufts.backend.twins import consensus
from gpufts.model.arrays import Array, HostArray, array_namespace, to_host
from gpufts.model.products import Interferograms
from gpufts.model.quality import Check, failures
from gpufts.steps.common.plan import Plan
from gpufts.steps.phase.checks import short_side
from gpufts.steps.phase.forman import realign, symmetrize
from gpufts.steps.phase.mertz import attach_phase
from gpufts.steps.phase.origin import check_origin
from gpufts.steps.quality.surveyed import surveyed
from gpufts.steps.zpd.locate import find, say_if_unplaced
from gpufts.steps.zpd.sample import release

_PROBES = 64  # about so many samples of a record show that it is dead


def correct_phase(tile: Interferograms, plan: Plan) -> Interferograms:
    """Forman's method and the spline make the records symmetric. The others leave the signal to `transform`."""
    xp, method, checks = array_namespace(tile.signal), plan.phase_method, list(tile.checks)
    misplaced, has_phase = None, method not in ("none", "power")
    if tile.registered and plan.recipe.phase.zpd == "auto" and has_phase:
        about_origin, misplaced = check_origin(tile, plan)
        checks += about_origin
    plan.once(say_if_unplaced)
    tile, dark = find(tile, plan)
    given = (
        plan.per_channel(tile, xp.bool, plan.once(_given)) if isinstance(plan.whole, Interferograms) else None
    )
    checks.append(no_light(tile.signal, dark, given, plan.recipe.quality.no_light))
    if has_phase:
        checks.append(short_side(tile, plan))
    tile = replace(tile, checks=(*checks, *plan.once(surveyed)))
    release(plan)
    if plan.symmetric:
        return symmetrize(tile, plan, misplaced)
    if method == "spline":
        return realign(tile, plan)
    return attach_phase(tile, plan) if method == "mertz" else tile


def no_light(signal: Array, dark: Array | None, given: Array | None, limit: float) -> Check:
    """The check on records that are `dark`, of those that the input has `given`. Both are bool (channel, scan).

    Without `dark`, only a dead record is named: a calibrated source may be too faint to see.
    """
    xp, stride = array_namespace(signal), 1 + signal.shape[-1] // _PROBES
    if cuda.takes(signal):
        return Check("no_light", consensus.no_light(signal, dark, given, stride, limit), limit)
    if dark is None:
        dark = xp.max(xp.abs(signal[..., ::stride]), axis=-1) == 0
    return failures("no_light", xp.astype(dark if given is None else dark & given, xp.float64), limit)


def _given(plan: Plan) -> HostArray:
    assert isinstance(plan.whole, Interferograms)
    return to_host(plan.whole.records.weight) > 0
