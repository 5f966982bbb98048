"""The `brightness` step: divide each DC-coupled record by its smoothed level (Keppel-Aleks et al. 2007)."""

from dataclasses import replace

from gpufts.backend.extras import at_least, cast, surely
from gpufts.backend.ops.moments import tallest
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.products import Interferograms
from gpufts.steps.baseline import inspected
from gpufts.steps.brightness import checks
from gpufts.steps.brightness.level import FLOOR, Level, across_burst, coupling, smoothed
from gpufts.steps.common.geometry import is_ragged, keep_valid
from gpufts.steps.common.plan import Plan

_END, _END_SHARE = 527, 256  # the samples at each end that may hold a transient: so many, or one in so many


def correct_brightness(tile: Interferograms, plan: Plan) -> Interferograms:
    """A record y with the smoothed level s becomes D·(y/s − 1). An AC-coupled record stays as it is."""
    if not plan.recipe.brightness.watches_level:
        return tile
    tile, options = inspected(tile, plan), plan.recipe.brightness
    xp, samples, ragged = array_namespace(tile.signal), tile.signal.shape[-1], plan.once(is_ragged)
    end = min(_END, samples // _END_SHARE)
    mean, is_dc = coupling(tile, ragged, end)
    if options.method == "none":
        return replace(tile, checks=(*tile.checks, *checks.low_level(mean, tile, plan)))

    fringes, swell = smoothed(tile, mean, is_dc, plan)
    peak = tallest(fringes, end)
    scale = dip = None
    if options.level == "burst" and not surely(~is_dc):
        fringes, swell, scale, dip = across_burst(fringes, swell, mean, peak, is_dc, tile, plan)
    level = Level.of(swell, mean, tile.records if ragged else None)
    scale = level.mean if scale is None else scale
    signal, error = tile.signal, tile.error
    if not surely(~is_dc):
        gain = _gain(swell, mean, level, scale)
        fringes *= gain
        signal = fringes if surely(is_dc) else xp.where(is_dc, fringes, signal)
        signal = keep_valid(signal, tile.records) if ragged else signal
        error = None if error is None else xp.where(is_dc, error * cast(xp.abs(gain), error), error)
    found = (
        *checks.low_level(scale, tile, plan),
        *checks.of_level(level, scale, dip, is_dc, tile, plan),
        *checks.of_bursts(fringes, peak, tile, plan),
        *checks.out_of_band(fringes, peak, tile, plan),
    )
    return replace(tile, signal=signal, error=error, checks=(*tile.checks, *found))


def _gain(swell: Array, mean: Array, level: Level, scale: Array) -> Array:
    """D/s in the swell's place, with one offset on s if it comes near zero. A record without any level gets 0."""
    xp = array_namespace(swell)
    sense, tiny = 1 - 2 * cast(mean < 0, level.mean), float(xp.finfo(swell.dtype).smallest_normal)
    lift = at_least(at_least(FLOOR * xp.abs(level.mean), tiny) - level.least, 0.0)
    swell += cast(cast(mean, lift) + sense * lift, swell)
    swell **= -1
    swell *= cast(scale + sense * lift, swell)
    return swell
