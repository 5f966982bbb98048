"""The `baseline` step: subtract the slow level under the fringes."""

from dataclasses import replace

from gpufts.model.products import Interferograms
from gpufts.steps.baseline.clipping import clipping
from gpufts.steps.baseline.fourier import below_cutoff
from gpufts.steps.baseline.missing import flag_nan
from gpufts.steps.baseline.polynomial import without_polynomial
from gpufts.steps.baseline.vignetting import without_vignetting
from gpufts.steps.common.geometry import is_ragged, keep_valid
from gpufts.steps.common.plan import Plan


def remove_baseline(tile: Interferograms, plan: Plan) -> Interferograms:
    """Flag what is not a number, then subtract each record's level in the recipe's way."""
    is_inspected = "brightness" in tile.steps and plan.recipe.brightness.watches_level
    return subtract_level(tile if is_inspected else inspected(tile, plan), plan)


def inspected(tile: Interferograms, plan: Plan) -> Interferograms:
    """The tile with what must be seen in its raw samples: those that are not numbers, and clipping."""
    tile = flag_nan(tile, plan)
    if "resample" in tile.steps:  # timelines have had their own repair
        return tile
    return replace(tile, checks=(*tile.checks, clipping(tile, plan)))


def subtract_level(tile: Interferograms, plan: Plan) -> Interferograms:
    """The records less their baselines."""
    options = plan.recipe.baseline
    if options.method == "none":
        return tile
    if options.method == "vignetting":
        signal = without_vignetting(tile, plan)
    else:
        signal = without_polynomial(tile, plan, 0 if options.method == "mean" else options.degree or 1)
    if options.method == "fourier":
        # The polynomial went first, since a slope would leave a kink where the record meets its mirror image.
        signal = signal - below_cutoff(signal, options.cutoff * tile.step)
    return replace(tile, signal=keep_valid(signal, tile.records) if plan.once(is_ragged) else signal)
