"""The checks on a phase correction. `left` is a `leftover`: the peak, the largest imaginary part, and its noise."""

from gpufts.backend.extras import at_least, divide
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
    peak, largest, noise, limits = *(left[..., k] for k in range(3)), plan.recipe.quality
    excess = divide(largest, _NOISE * noise + _HARMLESS * peak)
    return (
        Check("misalignment", _index(left, tile), limits.misalignment),
        Check("phase_residual", _where_lit(excess, left, tile), limits.phase_residual),
    )


def asymmetry(left: Array, tile: Interferograms, plan: Plan) -> Check:
    """MPISUB's index of misalignment, from what the polynomial alone leaves."""
    return Check("asymmetry", _index(left, tile), plan.recipe.quality.asymmetry)


def short_side(tile: Interferograms, plan: Plan) -> Check:
    """Single-sided records whose double-sided part is too short to give a phase."""
    xp, about = array_namespace(tile.signal), sides(tile.records)
    lack = xp.where(about.long > 2 * _ENOUGH, _ENOUGH / at_least(about.short, 1.0), 0.0)[..., 0]
    return failures(
        "short_side", xp.where(tile.records.weight > 0, lack, 0.0), plan.recipe.quality.short_side
    )


def _index(left: Array, tile: Interferograms) -> Array:
    return _where_lit(divide(at_least(left[..., 1] - _NOISE * left[..., 2], 0.0), left[..., 0]), left, tile)


def _where_lit(values: Array, left: Array, tile: Interferograms) -> Array:
    xp = array_namespace(values)
    return xp.where((tile.records.weight > 0) & (left[..., 0] > 0), values, xp.nan)
