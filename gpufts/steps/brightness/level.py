"""The smoothed level of a record. It is kept as its `swell` about the mean, so that float32 loses no fringes."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from gpufts.backend.extras import around, at_least, at_most, cast, clamp, count, divide, surely, total
from gpufts.backend.ops.filtering import filtered
from gpufts.backend.ops.moments import extremes, extremes_and_mean, moments
from gpufts.model.arrays import Array, HostArray, array_namespace
from gpufts.model.errors import OptionError
from gpufts.model.products import Interferograms, Records
from gpufts.steps.common.geometry import is_ragged, keep_valid, valid
from gpufts.steps.common.plan import Plan, live
from gpufts.steps.resample.layout import layout

FLOOR = 0.01  # of the mean level: no divisor comes nearer to zero
_AC = 0.2  # of a record's span: with a smaller mean it is AC-coupled
_USUAL_CUTOFF = 0.01  # of the Nyquist limit
_WIDEST = 8  # a filter reaches over one part in so many of a record at most
_BURST_REACH = 5  # half-widths of the filter
_QUIET = 4e-5  # of the burst's height: where the fringes are this tall, a sample counts half in the line


@dataclass(frozen=True)
class Level:
    """What a smoothed level comes to. Every array is float64 (channel, scan, 1)."""

    mean: Array
    least: Array  # times the mean's sign, so it is negative only where the level crosses zero
    largest: Array  # likewise
    deviation: Array

    @classmethod
    def of(cls, swell: Array, mean: Array, ragged: Records | None) -> Self:
        """That of `mean + swell`."""
        xp = array_namespace(swell)
        unit = at_least(xp.abs(mean), float(xp.finfo(swell.dtype).smallest_normal))
        swell = swell if ragged is None else keep_valid(swell, ragged)
        samples = swell.shape[-1] if ragged is None else xp.astype(_lengths(ragged), xp.float64)
        low, high, summed, squares = moments(swell, unit)  # so the squares stay within float32's range
        unit, mean = xp.astype(unit, xp.float64), xp.astype(mean, xp.float64)
        low, high = xp.where(mean < 0, -high, low), xp.where(mean < 0, -low, high)
        deviation = xp.sqrt(at_least(squares / samples - (summed / samples) ** 2, 0.0))
        size = xp.abs(mean)
        return cls(mean + unit * summed / samples, size + unit * low, size + unit * high, unit * deviation)


def _lengths(records: Records) -> Array:
    return at_least(records.last - records.first + 1, 1)[..., None]


def coupling(tile: Interferograms, ragged: bool, end: int) -> tuple[Array, Array]:
    """Each record's mean, and whether it is DC-coupled: both (channel, scan, 1). `end` samples have no say."""
    xp, signal, samples = array_namespace(tile.signal), tile.signal, tile.signal.shape[-1]
    if ragged:
        mean = total(keep_valid(signal, tile.records)) / cast(_lengths(tile.records), signal)
        middle = clamp((tile.records.first + tile.records.last)[..., None] // 2, 0, samples - 1)
        filled = xp.where(valid(tile.records, samples), signal, xp.take_along_axis(signal, middle, axis=-1))
        low, high = extremes(filled[..., end : samples - end])
    else:
        low, high, mean = extremes_and_mean(signal, end)
    mean = xp.where(low == high, low, mean)  # the rounding of a constant's sum would pass for fringes
    return mean, xp.abs(mean) > _AC * (high - low)


def smoothed(tile: Interferograms, mean: Array, is_dc: Array, plan: Plan) -> tuple[Array, Array]:
    """The fringes and the swell, whose sum is the record less its `mean`. An AC-coupled record has no swell."""
    xp, ragged, samples = array_namespace(tile.signal), plan.once(is_ragged), tile.signal.shape[-1]
    fringes = tile.signal - mean
    if surely(~is_dc):
        swell = xp.zeros_like(mean)
    else:
        taps = plan.per_channel(tile, fringes.dtype, plan.once(_filters))[:, None, :]
        if ragged:
            half = taps.shape[-1] // 2
            swell = filtered(_mirrored(fringes, half, tile.records), taps)[..., half : half + samples]
        else:
            swell = filtered(fringes, taps, mirrored=True)
        swell = swell if surely(is_dc) else swell * cast(is_dc, swell)
        fringes -= swell
    return (
        (keep_valid(fringes, tile.records), keep_valid(swell + 0 * fringes, tile.records))
        if ragged
        else (fringes, swell)
    )


def _mirrored(signal: Array, half: int, ragged: Records) -> Array:
    """The records with `half` more samples at each end, mirrored about the ends of their data."""
    xp = array_namespace(signal)
    first, last = ragged.first[..., None], ragged.last[..., None]
    index = first + xp.abs(count(-half, signal.shape[-1] + half, first) - first)
    index = clamp(xp.maximum(last - xp.abs(last - index), first), 0, signal.shape[-1] - 1)
    return xp.take_along_axis(signal, index, axis=-1)


def across_burst(
    fringes: Array, swell: Array, mean: Array, peak: Array, is_dc: Array, tile: Interferograms, plan: Plan
) -> tuple[Array, Array, Array, Array]:
    """The fringes and the swell once the level runs straight across the burst, whose own mean would dent it.

    With them come that line's level at the `peak` and the dent's share of it, both float64 (channel, scan, 1).
    On the host, the first two are changed in place.
    """
    xp, records = array_namespace(swell), tile.records
    most = _BURST_REACH * (plan.once(_filters).shape[-1] // 2)
    near, level = (xp.astype(around(each, peak, most, most), xp.float64) for each in (fringes, swell))
    reach = _BURST_REACH * plan.per_channel(tile, xp.float64, plan.once(_half_widths))[:, None, None]
    x, index = count(-most, most + 1, near), peak + count(-most, most + 1, peak)
    inside = (xp.abs(x) <= reach) & (index >= records.first[..., None]) & (index <= records.last[..., None])
    tallest = xp.max(xp.abs(near), axis=-1, keepdims=True)
    weights = cast(inside, near) / (1 + (divide(near, tallest) / _QUIET) ** 2)
    weights = divide(weights, total(weights))
    u = x - total(weights * x)
    line = total(weights * level) + u * divide(total(weights * u * level), total(weights * u * u))
    move = (line - level) * (1 - at_most((x / reach) ** 2, 1.0)) ** 2 * cast(inside & is_dc, near)
    scale = cast(mean, line) + line[..., most : most + 1]
    dip = (level - line)[..., most : most + 1] / xp.where(scale == 0, xp.nan, scale)
    move = cast(move, swell)
    if not isinstance(swell, np.ndarray):
        move = around(move, most - peak, 0, swell.shape[-1] - 1)
        return fringes - move, swell + move, scale, dip
    places = *np.indices(index.shape, sparse=True)[:-1], clamp(index, 0, swell.shape[-1] - 1)
    np.subtract.at(fringes, places, move)
    np.add.at(swell, places, move)
    return fringes, swell, scale, dip


def grid_of(plan: Plan) -> tuple[float, int]:
    """The records' step in cm, and their samples."""
    if isinstance(plan.whole, Interferograms):
        return plan.whole.step, plan.whole.signal.shape[-1]
    return plan.once(layout).step, plan.once(layout).size


def _cutoffs(plan: Plan) -> HostArray:
    """Each channel's, over the Nyquist limit."""
    names, stated, nyquist = plan.whole.channels, plan.recipe.brightness.cutoff, 0.5 / grid_of(plan)[0]
    own = [each.brightness_cutoff for each in plan.instrument.describe(names)] if plan.instrument else []
    cutoffs = np.array([stated or each or _USUAL_CUTOFF * nyquist for each in own or [None] * len(names)])
    if (cutoffs[live(plan.whole)] >= nyquist).any():
        raise OptionError(
            f"brightness.cutoff must lie below the light, and the Nyquist limit is {nyquist:g} cm-1"
        )
    return cutoffs / nyquist


def _half_widths(plan: Plan) -> HostArray:
    options = plan.recipe.brightness
    if options.method == "lowpass":
        halves = np.round(9 / (0.015 + plan.once(_cutoffs)))
    else:  # six standard deviations
        halves = np.full(
            len(plan.whole.channels), min(math.ceil(math.sqrt(18 * options.passes)), options.passes)
        )
    return np.clip(halves, 1, max(grid_of(plan)[1] // _WIDEST, 1)).astype(float)


def _filters(plan: Plan) -> HostArray:
    """(channel, tap), each of unit sum."""
    halves, options = plan.once(_half_widths), plan.recipe.brightness
    k = np.arange(-halves.max(), halves.max() + 1)
    if options.method == "lowpass":
        cutoffs, first, rows = np.unique(plan.once(_cutoffs), return_index=True, return_inverse=True)
        u, half = (0.01 + cutoffs[:, None]) * k, halves[first, None]
        taps = (np.sinc(u) + 0.5 * np.sinc(u - 1) + 0.5 * np.sinc(u + 1)) * (1 - (k / (half + 0.5)) ** 2) ** 2
        taps = taps * (np.abs(k) <= half)
    else:
        side = np.cumprod((options.passes + 1 - k[k > 0]) / (options.passes + k[k > 0]))
        taps, rows = np.concatenate([side[::-1], [1], side])[None], np.zeros(halves.size, int)
    return (taps / taps.sum(axis=-1, keepdims=True))[rows]
