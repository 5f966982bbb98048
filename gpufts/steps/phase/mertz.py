"""Mertz's phase: measured at low resolution, for `transform` to remove from the full spectrum."""

from dataclasses import replace

from gpufts.backend.extras import count, phasor
from gpufts.backend.ops.branches import on_branch, phases
from gpufts.model.arrays import Array
from gpufts.model.products import Interferograms
from gpufts.steps.common.averaging import by_direction
from gpufts.steps.common.plan import Plan
from gpufts.steps.phase import double_sided
from gpufts.steps.phase.fit import PhaseFitter


def attach_phase(tile: Interferograms, spectrum: Array, plan: Plan) -> Interferograms:
    """The tile with the phase of its low-resolution `spectrum`, (channel, scan, bin)."""
    options, signal, length = plan.recipe.phase, tile.signal, double_sided.grid_length(plan)
    if options.source == "direction":
        spectrum = by_direction(spectrum, tile.records)
    if options.sign == "keep":
        frequency = count(0, length // 2 + 1, signal) / length
        band = double_sided.in_band(spectrum, frequency, tile, plan)
        fit = PhaseFitter(spectrum, frequency, 1 / length, band, options.degree).start(spectrum)
        spectrum = on_branch(spectrum, phasor(fit.nearest_zero()(frequency)))
    return replace(tile, phase=phases(spectrum, one_sign=options.sign == "positive"))
