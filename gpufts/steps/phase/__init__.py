"""The `phase` step: find ZPD, then measure the phase or remove it."""

from dataclasses import replace

from gpufts.model.products import Interferograms
from gpufts.steps.common.plan import Plan
from gpufts.steps.phase import double_sided
from gpufts.steps.phase.flips import count_flips
from gpufts.steps.phase.forman import realign, symmetrize
from gpufts.steps.phase.mertz import attach_phase
from gpufts.steps.phase.misalignment import is_checked, misalignment
from gpufts.steps.zpd.survey import locate


def correct_phase(tile: Interferograms, plan: Plan) -> Interferograms:
    """Forman's method and the spline make the records symmetric. The others leave the signal to `transform`."""
    method, checked = plan.phase_method, is_checked(tile, plan)
    if tile.registered and plan.recipe.phase.zpd == "auto" and method not in ("none", "power"):
        tile = replace(tile, checks=(*tile.checks, count_flips(tile, plan)))
    tile = locate(tile, plan)
    spectrum = double_sided.low_resolution(tile, plan) if checked or method == "mertz" else None
    if checked:
        tile = replace(tile, checks=(*tile.checks, misalignment(spectrum, tile, plan)))
    if plan.symmetric:
        return symmetrize(tile, plan)
    if method == "spline":
        return realign(tile, plan)
    return attach_phase(tile, spectrum, plan) if method == "mertz" else tile
