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
    tile = flag_nan(tile, plan)
    if "resample" not in tile.steps:  # timelines have had their own repair
        tile = replace(tile, checks=(*tile.checks, clipping(tile, plan)))
    return subtract_level(tile, plan)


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
