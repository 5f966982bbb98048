"""Mertz's phase: measured at low resolution, for `transform` to remove from the full spectrum."""

from dataclasses import replace

from gpufts.backend.extras import cast, count, phasor
from gpufts.backend.ops.branches import phases
from gpufts.backend.ops.phasors import angles
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.products import Interferograms
from gpufts.steps.common.plan import Plan
from gpufts.steps.phase import double_sided
from gpufts.steps.phase.checks import residual_checks
from gpufts.steps.phase.curves.fit import PhaseFitter
from gpufts.steps.phase.pooling import pooling
from gpufts.steps.phase.signs import kept_sign
from gpufts.steps.zpd.zones import alias_phase


def attach_phase(tile: Interferograms, plan: Plan) -> Interferograms:
    """The tile with the phase of its low-resolution spectrum."""
    spectrum, length = double_sided.low_resolution(tile, plan), double_sided.grid_length(plan)
    spectrum = pooling(spectrum, tile.records, plan, calibrated=False)(spectrum)
    if double_sided.is_vendors(plan):
        return replace(tile, phase=angles(spectrum))
    reference = _kept_branch(spectrum, tile, plan) if plan.recipe.phase.sign == "keep" else None
    phase, left = phases(spectrum, double_sided.sampling(plan, length), reference)
    return replace(tile, phase=phase, checks=(*tile.checks, *residual_checks(left, tile, plan)))


def _kept_branch(spectrum: Array, tile: Interferograms, plan: Plan) -> Array:
    """The phasor of a polynomial through the phase, on the branch that keeps the spectrum's sign."""
    xp, length = array_namespace(spectrum), 2 * (spectrum.shape[-1] - 1)
    frequency, band = (
        count(0, length // 2 + 1, tile.signal) / length,
        double_sided.light(spectrum, tile, plan),
    )
    fit = PhaseFitter(spectrum, frequency, 1 / length, band, plan.recipe.phase.degree).start(spectrum)
    fitted = fit(frequency)
    real = xp.real(spectrum * phasor(-fitted)) * cast(band, fitted)
    alias = alias_phase(tile.records.zpd[..., None], plan)
    return phasor(fitted + kept_sign(fit, real, tile.records, xp.zeros_like(band[..., :1]), alias))
