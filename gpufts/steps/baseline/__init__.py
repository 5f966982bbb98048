"""The `baseline` step: subtract the slow level under the fringes."""

from dataclasses import replace

from gpufts.backend.extras import at_least as at_least
from gpufts.backend.extras import cast as cast
from gpufts.backend.extras import clamp as clamp
from gpufts.backend.extras import count as count
from gpufts.backend.extras import divide as divide
from gpufts.backend.extras import pad as pad
from gpufts.backend.extras import total as total
from gpufts.backend.ops.detrend import detrend as detrend
from gpufts.backend.ops.fft import fast_length as fast_length
from gpufts.backend.ops.fft import irfft as irfft
from gpufts.backend.ops.fft import rfft as rfft
from gpufts.model.arrays import Array as Array
from gpufts.model.arrays import HostArray as HostArray
from gpufts.model.arrays import array_namespace as array_namespace
from gpufts.model.errors import OptionError as OptionError
from gpufts.model.products import Interferograms
from gpufts.model.products import Records as Records
from gpufts.steps.baseline.clipping import clipping
from gpufts.steps.baseline.fourier import below_cutoff
from gpufts.steps.baseline.missing import flag_nan
from gpufts.steps.baseline.polynomial import without_polynomial
from gpufts.steps.baseline.vignetting import without_vignetting
from gpufts.steps.common.geometry import is_ragged, keep_valid
from gpufts.steps.common.geometry import valid as valid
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
