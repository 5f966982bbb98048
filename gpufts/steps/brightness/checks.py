"""What the `brightness` step measures. A check without a limit is only a measurement."""

import math

import numpy as np

from gpufts.backend.extras import around, at_least, cast, divide
from gpufts.backend.ops.fft import rfft
from gpufts.model.arrays import Array, HostArray, array_namespace
from gpufts.model.products import Interferograms
from gpufts.model.quality import Check, failures
from gpufts.steps.brightness.level import FLOOR, Level, grid_of
from gpufts.steps.common.averaging import direction_means
from gpufts.steps.common.plan import Plan

_FAINTEST = 1e-9  # of min_level, so that the ratio to a level of 0 is a number
_HALF = 1024  # samples on each side of the burst that show signal out of band; more would add only noise


def _check(metric: str, values: Array, known: Array, plan: Plan) -> Check:
    """Of (channel, scan, 1), where it is `known`."""
    xp, limit = array_namespace(values), getattr(plan.recipe.quality, metric, None)
    values = xp.where(known, xp.astype(values, xp.float64), xp.nan)[..., 0]
    return Check(metric, values, math.inf if limit is None else limit, per_scan="direction" not in metric)


def _present(tile: Interferograms) -> Array:
    return tile.records.weight[..., None] > 0


def low_level(level: Array, tile: Interferograms, plan: Plan) -> tuple[Check, ...]:
    """`brightness.min_level` over each record's level (channel, scan, 1), if there is such a limit."""
    if not (least := plan.recipe.brightness.min_level):
        return ()
    xp = array_namespace(level)
    ratio = least / at_least(xp.abs(xp.astype(level, xp.float64)), _FAINTEST * least)
    return (Check("low_level", xp.where(_present(tile), ratio, xp.nan)[..., 0], 1.0),)


def of_level(
    level: Level, scale: Array, dip: Array | None, is_dc: Array, tile: Interferograms, plan: Plan
) -> list[Check]:
    """The level of DC-coupled records. The least and the largest are magnitudes."""
    size, least = abs(level.mean), at_least(level.least, 0.0)
    measured = {
        "dc_level": scale,
        "dc_mean": level.mean,
        "dc_least": least,
        "dc_largest": level.largest,
        "dc_variation": divide(level.largest, at_least(least, _FAINTEST * size)) - 1,
        "dc_scatter": divide(level.deviation, size),
    }
    if plan.recipe.brightness.level == "burst":
        measured["dc_dip"] = 0 * size if dip is None else dip
    known = is_dc & _present(tile)
    dropout = divide(FLOOR * size, at_least(least, _FAINTEST * size)) * cast(known, size)
    return [
        *(_check(metric, values, known, plan) for metric, values in measured.items()),
        failures("dc_dropout", dropout[..., 0], 1.0),
    ]


def of_bursts(fringes: Array, peak: Array, tile: Interferograms, plan: Plan) -> list[Check]:
    """Each burst's height and place, and how those of the two directions differ in each channel."""
    xp, records, present = array_namespace(fringes), tile.records, _present(tile)
    height = xp.astype(xp.abs(xp.take_along_axis(fringes, peak, axis=-1)), xp.float64)
    backward = records.direction[..., None] < 0
    # A raw reverse scan is stored as it was taken, so its samples count from the other end.
    place = (
        peak
        if tile.registered
        else xp.where(backward, (records.first + records.last)[..., None] - peak, peak)
    )
    means = direction_means(xp.concat([cast(place, height), height], axis=-1), records)
    gap, summed = means[:, :1, :] - means[:, 1:, :], means[:, :1, :] + means[:, 1:, :]
    both = xp.any(present & backward, axis=1, keepdims=True) & xp.any(
        present & ~backward, axis=1, keepdims=True
    )
    return [
        _check("burst_height", height, present, plan),
        _check("burst_place", peak, present, plan),
        _check("direction_shift", gap[..., :1], both, plan),
        _check("direction_height", divide(gap[..., 1:], summed[..., 1:]), both, plan),
    ]


def out_of_band(fringes: Array, peak: Array, tile: Interferograms, plan: Plan) -> tuple[Check, ...]:
    """The mean amplitude in each channel's dark band over that in its bright one, at low resolution."""
    if not plan.instrument or not any(channel.dark_band for channel in plan.instrument.channels):
        return ()
    xp = array_namespace(fringes)
    size = xp.abs(
        rfft(around(fringes, peak, _HALF, _HALF - 1) * plan.constant(fringes, fringes.dtype, _taper))
    )
    means = size @ plan.per_channel(tile, size.dtype, plan.once(_band_weights)).mT
    dark, bright = means[..., :1], means[..., 1:]
    return (_check("out_of_band", divide(dark, bright), _present(tile) & (bright > 0), plan),)


def _taper() -> HostArray:
    return np.hanning(2 * _HALF + 1)[:-1]


def _band_weights(plan: Plan) -> HostArray:
    """(channel, 2, bin): what averages the dark and the bright band. Both are 0 unless both have bins."""
    assert plan.instrument is not None
    length, step = 2 * _HALF, grid_of(plan)[0]
    weights = np.zeros((len(plan.whole.channels), 2, length // 2 + 1), np.float32)
    for pair, channel in zip(weights, plan.instrument.describe(plan.whole.channels), strict=True):
        bands = channel.dark_band, channel.bright_band or channel.band
        parts = [
            row[math.ceil(band[0] * length * step) : math.floor(band[1] * length * step) + 1]
            for row, band in zip(pair, bands, strict=True)
            if band
        ]
        for part in parts if len(parts) == 2 and all(each.size for each in parts) else ():
            part[:] = 1 / part.size
    return weights
