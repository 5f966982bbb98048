"""The checks on a phase correction. `left` is a `leftover`: the peak, the largest imaginary part, and its noise."""

from gpufts.backend.extras import at_least
from gpufts.backend.ops.branches import excess
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.products import Interferograms
from gpufts.model.quality import Check, failures
from gpufts.steps.common.geometry import sides
from gpufts.steps.common.plan import Plan

_NOISE = 6.0  # standard deviations, which the largest of some hundred bins does not reach
_HARMLESS = 0.01  # of the peak
_ENOUGH = 25.0  # samples on the short side: half of what Porter and Tanner ask for


def residual_checks(left: Array, tile: Interferograms, plan: Plan) -> tuple[Check, Check]:
    """The imaginary part that is left: over the peak, and over what is allowed for."""
    (index, over), limits = excess(left, tile.records.weight, _NOISE, _HARMLESS), plan.recipe.quality
    return Check("misalignment", index, limits.misalignment), Check(
        "phase_residual", over, limits.phase_residual
    )


def asymmetry(left: Array, tile: Interferograms, plan: Plan) -> Check:
    """MPISUB's index of misalignment, from what the polynomial alone leaves."""
    index, _ = excess(left, tile.records.weight, _NOISE, _HARMLESS)
    return Check("asymmetry", index, plan.recipe.quality.asymmetry)


def short_side(tile: Interferograms, plan: Plan) -> Check:
    """Single-sided records whose double-sided part is too short to give a phase."""
    xp, about = array_namespace(tile.signal), sides(tile.records)
    lack = xp.where(about.long > 2 * _ENOUGH, _ENOUGH / at_least(about.short, 1.0), 0.0)[..., 0]
    return failures(
        "short_side", xp.where(tile.records.weight > 0, lack, 0.0), plan.recipe.quality.short_side
    )
