"""The double-sided part of each record, from which its phase is measured. Frequencies are in cycles per sample."""

import math
from dataclasses import replace

import numpy as np

from gpufts.backend.extras import cast, clamp, normalized, pad, power
from gpufts.backend.ops.fft import advance, fast_length, irfft, rfft, rotated
from gpufts.backend.ops.segments import Segments, spectra_about_zpd
from gpufts.model.arrays import Array, HostArray, array_namespace
from gpufts.model.errors import OptionError
from gpufts.model.options import Apodization
from gpufts.model.products import Interferograms, Observation
from gpufts.steps.common.geometry import sides
from gpufts.steps.common.plan import Plan, bands, live
from gpufts.steps.zpd.survey import extent

_SIGNAL = 0.05  # of the low-resolution spectrum's peak


def half_length(plan: Plan) -> float:
    """The most samples on each side of ZPD that the phase may come from."""
    whole, resolution = plan.once(extent), plan.recipe.phase.resolution
    limits = (whole.short * whole.step, plan.recipe.transform.max_opd, resolution and 0.5 / resolution)
    samples = min(limit for limit in limits if limit) / whole.step
    if samples < 2:
        raise OptionError("phase.resolution and transform.max_opd leave too few samples for a phase")
    return round(samples, 6)


def segments(tile: Interferograms, plan: Plan) -> Segments:
    """Each record's double-sided part, under the phase window."""
    about, most = sides(tile.records), half_length(plan)
    return Segments(
        signal=tile.signal,
        centre=about.centre,
        sense=abs(about.sense),
        fraction=about.fraction,
        length=clamp(about.short, 1.0, most),
        ramp=about.short + math.inf,
        before=math.ceil(most),
        after=math.ceil(most),
        window=Apodization(function=plan.recipe.phase.window),
    )


def about_origin(tile: Interferograms, plan: Plan, length: int) -> tuple[Array, Array]:
    """Registered records around OPD 0, at unit height, and their taper: periods of `length` that start there."""
    signal, centre, half = tile.signal, round(-tile.start / tile.step), math.ceil(half_length(plan))
    segment = signal[..., max(centre - half, 0) : min(centre + half + 1, signal.shape[-1])]
    segment = pad(segment, max(half - centre, 0), max(centre + half + 1 - signal.shape[-1], 0))
    core = segments(tile, plan)
    if isinstance(plan.whole, Observation) and plan.recipe.phase.zpd == "auto":
        # Scans that were resampled together share one taper.
        core = replace(
            core, **{name: getattr(core, name)[:1, :1, :] for name in ("fraction", "length", "ramp")}
        )
    return rotated(normalized(segment), half, length), rotated(core.weights(), half, length)


def grid_length(plan: Plan) -> int:
    """The length of the transform on which a phase is attached to records."""
    points, half = plan.recipe.phase.points, math.ceil(half_length(plan))
    if points:
        return max(points, 2 * half)
    # An error in the interpolated phase hardly matters in a double-sided record, which has no imaginary part.
    return fast_length(max(2 * half if plan.once(extent).double else 4 * half, 256))


def about_zpd(tile: Interferograms, plan: Plan, length: int) -> tuple[Array, Array]:
    """Like `about_origin`, but for any records, and in periods that start at each fractional ZPD."""
    core = segments(tile, plan)
    segment = rotated(normalized(core.taken(tile.signal)), core.before, length)
    segment = irfft(rfft(segment) * advance(core.fraction, length, segment), length)
    return segment, rotated(replace(core, fraction=0 * core.fraction).weights(), core.before, length)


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


def in_band(spectrum: Array, frequency: Array, tile: Interferograms, plan: Plan) -> Array:
    """Which bins of a low-resolution spectrum (channel, scan, bin) count in a fit."""
    xp = array_namespace(spectrum)
    limits = plan.per_channel(tile, frequency.dtype, plan.once(stated_bands))
    low, high = limits[:, 0, None, None], limits[:, 1, None, None]
    strength = power(spectrum) * cast(frequency > _baseline_edge(plan), frequency)
    strong = strength > _SIGNAL**2 * xp.max(strength, axis=-1, keepdims=True)
    return (xp.isnan(low) & strong) | ((frequency >= low) & (frequency <= high))
