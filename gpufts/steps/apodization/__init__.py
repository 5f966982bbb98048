"""The `apodization` step: taper each record about its own ZPD."""

from dataclasses import replace

from gpufts.backend import windows
from gpufts.backend.extras import at_least, at_most, cast, count
from gpufts.model.channels import map_samples
from gpufts.model.products import Interferograms, Spectra
from gpufts.steps.apodization.spectra import convolve_spectra
from gpufts.steps.common.geometry import reach, sides
from gpufts.steps.common.plan import Plan
from gpufts.steps.zpd.locate import located
from gpufts.steps.zpd.survey import extent


def apodize(tile: Interferograms | Spectra, plan: Plan) -> Interferograms | Spectra:
    """Multiply by the window, unless the transform is about to do so in its own pass."""
    if isinstance(tile, Spectra):
        return convolve_spectra(tile, plan)
    if "apodization" in plan.folded:
        return tile
    tile, signal = located(tile, plan), tile.signal
    about, (length, _) = sides(tile.records), reach(tile.records, plan.once(extent).step, plan)
    x = cast(count(0, signal.shape[-1], about.centre) - about.centre, signal) - cast(about.fraction, signal)
    length = cast(length, signal)
    weights = windows.apodization(plan.recipe.apodization, x / length)
    weights = weights * cast(windows.cut(x, length) > 0, signal)
    error = None if tile.error is None else tile.error * abs(weights)
    tile = replace(tile, signal=signal * weights, error=error)
    return _trimmed(tile, plan) if tile.registered else tile


def _trimmed(tile: Interferograms, plan: Plan) -> Interferograms:
    """Before phase correction, the double-sided part. After it, a single-sided record from ZPD on."""
    centre, samples = round(-tile.start / tile.step), tile.signal.shape[-1]
    if plan.recipe.apodization.when == "pre" and plan.recipe.transform.side == "double":
        half = min(centre, samples - 1 - centre)
        start, stop = centre - half, centre + half + 1
    elif plan.symmetric and "phase" in tile.steps and not plan.once(extent).double and 2 * centre < samples:
        start, stop = centre, samples
    else:
        return tile
    records = replace(
        tile.records,
        zpd=tile.records.zpd - start,
        first=at_least(tile.records.first - start, 0),
        last=at_most(tile.records.last, stop - 1) - start,
    )
    return map_samples(
        tile, lambda array: array[..., start:stop], records=records, start=(start - centre) * tile.step
    )
