"""The double-sided part of each record, from which its phase is measured. Frequencies are in cycles per sample."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from gpufts.backend import windows
from gpufts.backend.extras import at_most, cast, count, divide, normalized, power, spread, total
from gpufts.backend.ops.branches import BLOCKS, SIGNIFICANT, Sampling, quiet_noise
from gpufts.backend.ops.fft import advance, fast_length, irfft, rfft, rotated, unit_period
from gpufts.backend.ops.segments import Segments, spectra_about_zpd
from gpufts.model.arrays import Array, HostArray, array_namespace
from gpufts.model.errors import OptionError
from gpufts.model.options import Apodization
from gpufts.model.products import Interferograms, Observation
from gpufts.steps.common.geometry import bins_within, sides
from gpufts.steps.common.plan import Plan, bands, live
from gpufts.steps.zpd.sample import burst_width, is_line_source
from gpufts.steps.zpd.survey import extent
from gpufts.steps.zpd.zones import aliased, nyquist_zone

_SIGNAL = 0.005  # of the low-resolution spectrum's peak
_USUAL_HALF, _BURST_WIDTHS = 256, 4
_LONG_SIDE_SHARE = 0.25  # the most of it, so that a phase never has the resolution of its spectrum
_HUM = 0.1  # cycles per sample: above it, what is steady is a line
_STEADY = 4.0  # times the power away from the burst, which must be exceeded at the burst


def half_length(plan: Plan) -> float:
    """The most samples on each side of ZPD that the phase may come from."""
    whole, resolution = plan.once(extent), plan.recipe.phase.resolution
    limits = (whole.short * whole.step, plan.recipe.transform.max_opd, resolution and 0.5 / resolution)
    samples = min(limit for limit in limits if limit) / whole.step
    is_calibrated = getattr(plan.whole, "registered", True)
    if not (resolution or is_calibrated or plan.phase_method == "spline" or is_vendors(plan)):
        usual = min(_USUAL_HALF, _LONG_SIDE_SHARE * whole.long)
        samples = min(samples, max(_BURST_WIDTHS * plan.once(burst_width), usual))
    if samples < 2:
        raise OptionError("phase.resolution and transform.max_opd leave too few samples for a phase")
    return round(samples, 6)


def is_vendors(plan: Plan) -> bool:
    """Whether the method is the vendors' Mertz: each scan's own phase in every bin, noise and all."""
    return plan.phase_method == "mertz" and plan.recipe.phase.sign == "rectify"


def sampling(plan: Plan, length: int, *, flat: bool = False) -> Sampling:
    """Of the double-sided part's transform of that length, under the phase window or the `flattened` one."""
    half, bins = half_length(plan), length // 2 + 1
    element = max(1, min(round(0.5 * length / half), (bins - BLOCKS) // 4))
    return Sampling(
        element,
        _gain(plan.recipe.phase.window, flat, half * element / length),
        first_signal_bin(plan, length),
    )


@lru_cache(maxsize=16)
def _gain(window: str, flat: bool, turns: float) -> float:
    u = (np.arange(64) + 0.5) / 64
    taper = windows.window(window, u) + 0 * u
    taper = windows.flattened(taper) if flat else taper
    return float(np.average((2 * np.sin(np.pi * turns * u)) ** 8, weights=taper**2))


def segments(tile: Interferograms, plan: Plan) -> Segments:
    """Each record's double-sided part, under the phase window."""
    most = half_length(plan)
    about = sides(tile.records, 1.0, most)
    return Segments(
        signal=tile.signal,
        centre=about.centre,
        fraction=about.fraction,
        length=about.short,
        before=math.ceil(most),
        after=math.ceil(most),
        window=Apodization(function=plan.recipe.phase.window),
    )


def about_origin(tile: Interferograms, plan: Plan, length: int) -> tuple[Array, Array]:
    """Registered records around OPD 0, at unit height, and their taper: periods of `length` that start there."""
    core = segments(tile, plan)
    if isinstance(plan.whole, Observation) and plan.recipe.phase.zpd == "auto":
        # Scans that were resampled together share one taper.
        core = replace(core, fraction=core.fraction[:1, :1, :], length=core.length[:1, :1, :])
    return unit_period(tile.signal, round(-tile.start / tile.step), core.before, length), core.tapers(length)


def grid_length(plan: Plan) -> int:
    """The length of the transform on which a phase is attached to records."""
    points, half = plan.recipe.phase.points, math.ceil(half_length(plan))
    if points:
        return max(points, 2 * half, 0 if is_vendors(plan) else 256)
    # An error in the interpolated phase hardly matters in a double-sided record, which has no imaginary part.
    return fast_length(max(2 * half if plan.once(extent).double else 4 * half, 256))


def about_zpd(tile: Interferograms, plan: Plan, length: int) -> tuple[Array, Array]:
    """Like `about_origin`, but for any records, and in periods that start at each fractional ZPD."""
    core = segments(tile, plan)
    segment = rotated(normalized(core.taken(tile.signal)), core.before, length)
    segment = irfft(rfft(segment) * advance(core.fraction, length, segment), length)
    return segment, replace(core, fraction=0 * core.fraction).tapers(length)


def low_resolution(tile: Interferograms, plan: Plan) -> Array:
    """The transform of the tapered double-sided part about its fractional ZPD: (channel, scan, bin)."""
    return spectra_about_zpd(segments(tile, plan), grid_length(plan))


def first_signal_bin(plan: Plan, length: int) -> int:
    """What is left of the baseline sits in the bins before this one."""
    return math.floor(_baseline_edge(plan) * length) + 1


def _baseline_edge(plan: Plan) -> float:
    return min(1.5 / half_length(plan), 0.02)


def stated_bands(plan: Plan) -> HostArray:
    """Where each channel's phase is fitted: (channel, 2), NaN where the signal decides."""
    band, step = plan.recipe.phase.band, plan.once(extent).step
    limits = bands(plan.whole) if band is None else np.tile(band, (len(plan.whole.channels), 1))
    if zone := plan.once(nyquist_zone):
        limits = np.sort(aliased(limits * step, zone)) / step
    if np.any(limits[live(plan.whole), 0] * step >= 0.5):
        raise OptionError(f"the band of the phase lies above the Nyquist limit of {0.5 / step:g} cm-1")
    # Narrower than the resolution, a band would hold no bin.
    margin = np.maximum(0.5 / half_length(plan) - np.diff(limits * step, axis=-1), 0) * [-1, 1]
    return np.clip(limits * step + margin, 0, 0.5)


def fitted_bins(plan: Plan, length: int) -> slice:
    """The bins of a transform of that length that any channel's fit needs."""
    limits = plan.once(stated_bands)[live(plan.whole)]
    if np.isnan(limits).any():
        return slice(0, length // 2 + 1)
    return slice(math.floor(limits.min() * length), min(math.ceil(limits.max() * length), length // 2) + 1)


def light(spectrum: Array, tile: Interferograms, plan: Plan) -> Array:
    """Which bins of a whole low-resolution spectrum (channel, scan, bin) count in a fit.

    They are the channel's band, or else those that stand out of the noise and are no hum.
    """
    xp, length = array_namespace(spectrum), 2 * (spectrum.shape[-1] - 1)
    limits = plan.per_channel(tile, tile.signal.dtype, plan.once(stated_bands))
    stated = bins_within(limits, tuple(spectrum.shape))
    if not np.isnan(plan.once(stated_bands)[live(plan.whole)]).any():
        return stated
    frequency, bins = count(0, spectrum.shape[-1], tile.signal) / length, sampling(plan, length)
    strength = power(spectrum) * cast(frequency > _baseline_edge(plan), frequency)
    if not plan.once(is_line_source):
        strength = strength * cast(~_is_steady(strength, tile, plan, bins), strength)
    peak = xp.max(strength, axis=-1, keepdims=True)
    least = xp.minimum(
        xp.maximum(_SIGNAL**2 * peak, 2 * SIGNIFICANT * quiet_noise(spectrum, bins)), 0.25 * peak
    )
    return stated | (xp.isnan(limits[:, 0, None, None]) & (strength > least))


def _is_steady(strength: Array, tile: Interferograms, plan: Plan, bins: Sampling) -> Array:
    """Where the long side, away from the burst, has as much power: hum and scintillation, unless all bins have."""
    xp, near, about = array_namespace(strength), segments(tile, plan), sides(tile.records)
    length, long, element = 2 * (strength.shape[-1] - 1), plan.once(extent).long, bins.element
    if long < 2 * near.before:  # the phase takes most of the record, so shorter parts are compared
        if (half := long // 3) < plan.once(burst_width):
            return xp.zeros_like(strength, dtype=xp.bool)
        element *= math.ceil(near.before / half)
        near = replace(near, before=half, after=half, length=at_most(near.length, float(half)))
    away = min(2 * near.before, long - near.before)
    parts = [replace(near, centre=near.centre + about.sense * shift) for shift in (0, away)]
    unit = divide(1.0, xp.max(xp.abs(near.taken(tile.signal)), axis=-1, keepdims=True))
    here, there = (power(rfft(part.taken(tile.signal) * part.weights() * unit, length)) for part in parts)
    steady = (here < _STEADY * spread(there, element)) & (
        count(0, strength.shape[-1], strength) < _HUM * length
    )
    return steady & (total(strength * cast(~steady, strength)) > 1e-4 * total(strength))
