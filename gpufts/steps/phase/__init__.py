"""The `phase` step: find ZPD, then measure the phase or remove it."""

from dataclasses import replace

from gpufts.backend.extras import cast
from gpufts.model.arrays import HostArray, array_namespace, to_host
from gpufts.model.products import Interferograms
from gpufts.model.quality import failures
from gpufts.steps.common.plan import Plan
from gpufts.steps.phase.checks import short_side
from gpufts.steps.phase.forman import realign, symmetrize
from gpufts.steps.phase.mertz import attach_phase
from gpufts.steps.phase.origin import check_origin
from gpufts.steps.quality.non_linearity import non_linearity
from gpufts.steps.zpd.locate import find, say_if_unplaced

# Fringes between the burst and the calibrated ZPD. From the first, the burst's own centre has a say in the sign; a
# ripple in the phase moves it so far. From the second it decides alone, and the run warns.
_DOUBTFUL, _MISPLACED = 0.1, 0.25


def correct_phase(tile: Interferograms, plan: Plan) -> Interferograms:
    """Forman's method and the spline make the records symmetric. The others leave the signal to `transform`."""
    xp, method, checks = array_namespace(tile.signal), plan.phase_method, list(tile.checks)
    misplaced, has_phase = None, method not in ("none", "power")
    if tile.registered and plan.recipe.phase.zpd == "auto" and has_phase:
        checks += check_origin(tile, plan)
        offset = xp.abs(checks[-1].values[..., None])
        misplaced = 0.5 * (cast(offset > _DOUBTFUL, offset) + cast(offset > _MISPLACED, offset))
    plan.once(say_if_unplaced)
    tile, dark = find(tile, plan)
    if dark is None:  # a calibrated source may be too faint to see, so only a dead record is named
        dark = xp.max(xp.abs(tile.signal[..., :: 1 + tile.signal.shape[-1] // 64]), axis=-1) == 0
    if isinstance(plan.whole, Interferograms):  # a scan that the input lacks is not a dark one
        dark = dark & plan.per_channel(tile, xp.bool, plan.once(_given))
    checks.append(failures("no_light", cast(dark, tile.records.zpd), plan.recipe.quality.no_light))
    if has_phase:
        checks.append(short_side(tile, plan))
    tile = replace(tile, checks=(*checks, *plan.once(non_linearity)))
    if plan.symmetric:
        return symmetrize(tile, plan, misplaced)
    if method == "spline":
        return realign(tile, plan)
    return attach_phase(tile, plan) if method == "mertz" else tile


def _given(plan: Plan) -> HostArray:
    assert isinstance(plan.whole, Interferograms)
    return to_host(plan.whole.records.weight) > 0
