"""The checks on a calibrated ZPD: whether the phase about it wraps, and how far the burst lies from it."""

import math

from gpufts.backend.extras import angle, at_least, cast, count, divide, power, total
from gpufts.backend.ops.fft import fast_length
from gpufts.backend.ops.median import median
from gpufts.backend.ops.segments import spectra_about_zpd
from gpufts.backend.twins import averaging, consensus
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.products import Interferograms, Records
from gpufts.model.quality import Check
from gpufts.steps.common.averaging import by_direction, scan_count
from gpufts.steps.common.plan import Plan
from gpufts.steps.phase import double_sided

_STRONG = 0.2  # of the spectrum's peak
_SIGNIFICANT = 40.0  # times the noise's power, which noise alone never reaches
# Fringes between the burst and the calibrated ZPD. From the first, the burst's own centre has a say in the sign; a
# ripple in the phase moves it so far. From the second it decides alone, and the run warns.
_DOUBTFUL, _MISPLACED = 0.1, 0.25


def check_origin(tile: Interferograms, plan: Plan) -> tuple[tuple[Check, Check], Array]:
    """`phase_flips` and `zpd_offset` of registered records, and how far their ZPD is misplaced."""
    length, limits = (
        fast_length(max(2 * math.ceil(double_sided.half_length(plan)) + 1, 64)),
        plan.recipe.quality,
    )
    whole = spectra_about_zpd(double_sided.segments(tile, plan), length)
    band, bins = double_sided.light(whole, tile, plan), double_sided.fitted_bins(plan, length)
    flips, offset, misplaced = about_origin(whole, band, tile.records, bins, length)
    checks = Check("phase_flips", flips, limits.phase_flips), Check("zpd_offset", offset, limits.zpd_offset)
    return checks, misplaced


def about_origin(
    whole: Array, band: Array, records: Records, bins: slice, length: int
) -> tuple[Array, Array, Array]:
    """What transforms of that `length` about OPD 0, (channel, scan, bin), show in those `bins` of their `band`.

    The phase's wraps and the burst's offset in fringes are (channel, scan). How far that offset makes ZPD misplaced
    is (channel, scan, 1), from 0 to 1. The phase wraps at ±π/2 and not at ±π, since the spectrum may have either sign.
    """
    if averaging.takes(whole):
        thresholds = _STRONG, _SIGNIFICANT, _DOUBTFUL, _MISPLACED
        return consensus.about_origin(whole, band, records, bins, length, thresholds)
    xp, spectrum, band = array_namespace(whole), whole[..., bins], band[..., bins]
    size, present = xp.abs(spectrum), records.weight > 0
    frequency = count(bins.start, bins.stop, size) / length
    if size.shape[1] > 1:
        weights = cast(band, size)
        noise = total((size - xp.roll(size, 1, axis=1)) ** 2 * weights) / at_least(total(weights), 1.0)
    else:
        noise = median(power(whole))
    peak = xp.max(xp.where(band, size, 0.0), axis=-1, keepdims=True)
    signal = band & (size > _STRONG * peak) & (size**2 > _SIGNIFICANT * noise)
    phase = xp.atan(xp.imag(spectrum) / xp.where(xp.real(spectrum) == 0, 1.0, xp.real(spectrum)))
    wraps = (xp.abs(phase[..., 1:] - phase[..., :-1]) > 0.5 * math.pi) & signal[..., 1:] & signal[..., :-1]
    flips = xp.where(present, cast(xp.count_nonzero(wraps, axis=-1), records.weight), xp.nan)
    offset = _offset(spectrum * cast(band, size), frequency, noise, length, records)
    offset = xp.where(present[..., None] & (peak > 0), offset, xp.nan)
    misplaced = 0.5 * (cast(xp.abs(offset) > _DOUBTFUL, offset) + cast(xp.abs(offset) > _MISPLACED, offset))
    return flips, offset[..., 0], misplaced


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
