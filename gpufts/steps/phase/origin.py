"""The checks on a calibrated ZPD: whether the phase about it wraps, and how far the burst lies from it."""

import math

from gpufts.backend.extras import angle, at_least, cast, count, divide, power, total
from gpufts.backend.ops.fft import fast_length
from gpufts.backend.ops.median import median
from gpufts.backend.ops.segments import spectra_about_zpd
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.products import Interferograms, Records
from gpufts.model.quality import Check
from gpufts.steps.common.averaging import by_direction, scan_count
from gpufts.steps.common.plan import Plan
from gpufts.steps.phase import double_sided

_STRONG = 0.2  # of the spectrum's peak
_SIGNIFICANT = 40.0  # times the noise's power, which noise alone never reaches


def check_origin(tile: Interferograms, plan: Plan) -> tuple[Check, Check]:
    """`phase_flips` and `zpd_offset` of registered records, from their phase about OPD 0 where there is signal.

    The phase wraps at ±π/2 and not at ±π, since the spectrum may have either sign.
    """
    xp, half = array_namespace(tile.signal), math.ceil(double_sided.half_length(plan))
    length = fast_length(max(2 * half + 1, 64))
    bins, whole = (
        double_sided.fitted_bins(plan, length),
        spectra_about_zpd(double_sided.segments(tile, plan), length),
    )
    spectrum, frequency = whole[..., bins], count(bins.start, bins.stop, tile.signal) / length
    band, size = double_sided.light(whole, tile, plan)[..., bins], xp.abs(spectrum)
    if size.shape[1] > 1:
        weights = cast(band, size)
        noise = total((size - xp.roll(size, 1, axis=1)) ** 2 * weights) / at_least(total(weights), 1.0)
    else:
        noise = median(power(whole))
    peak = xp.max(xp.where(band, size, 0.0), axis=-1, keepdims=True)
    signal = band & (size > _STRONG * peak) & (size**2 > _SIGNIFICANT * noise)
    phase = xp.atan(xp.imag(spectrum) / xp.where(xp.real(spectrum) == 0, 1.0, xp.real(spectrum)))
    wraps = (xp.abs(phase[..., 1:] - phase[..., :-1]) > 0.5 * math.pi) & signal[..., 1:] & signal[..., :-1]
    flips = cast(xp.count_nonzero(wraps, axis=-1), tile.records.weight)
    offset = _offset(spectrum * cast(band, size), frequency, noise, length, tile.records)
    present, limits = (tile.records.weight > 0) & (peak[..., 0] > 0), plan.recipe.quality
    return (
        Check("phase_flips", xp.where(tile.records.weight > 0, flips, xp.nan), limits.phase_flips),
        Check("zpd_offset", xp.where(present, offset[..., 0], xp.nan), limits.zpd_offset),
    )


def _offset(spectrum: Array, frequency: Array, noise: Array, length: int, records: Records) -> Array:
    """The fringes by which each direction's burst follows OPD 0, (channel, scan, 1); 0 if noise explains it."""
    xp, mean = array_namespace(spectrum), by_direction(spectrum, records)
    strength, noise = power(mean), by_direction(noise, records) / cast(scan_count(records), noise)
    lit = cast(strength > 0.25 * _SIGNIFICANT * noise, strength)
    mean, strength = mean * lit, strength * lit
    steps = mean[..., 1:] * xp.conj(mean[..., :-1])
    slope = -angle(total(steps)) * length  # radians for each cycle per sample
    centre = divide(total(strength * frequency), total(strength))
    is_significant = slope**2 * total(strength * (frequency - centre) ** 2) > _SIGNIFICANT * noise
    return xp.where(is_significant, slope * centre / math.tau, 0.0)
