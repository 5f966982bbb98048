"""The `phase_flips` check: a phase that wraps within the band shows a wrong ZPD."""

import math

from gpufts.backend.extras import at_least, cast, count, power, total
from gpufts.backend.ops.fft import fast_length
from gpufts.backend.ops.median import median
from gpufts.backend.ops.segments import spectra_about_zpd
from gpufts.model.arrays import array_namespace
from gpufts.model.products import Interferograms
from gpufts.model.quality import Check
from gpufts.steps.common.plan import Plan
from gpufts.steps.phase import double_sided

_STRONG = 0.2  # of the spectrum's peak
_SIGNIFICANT = 40.0  # times the noise's power, which noise alone never reaches


def count_flips(tile: Interferograms, plan: Plan) -> Check:
    """How often each registered record's phase about OPD 0 wraps, where there is signal.

    It wraps at ±π/2 and not at ±π, since the spectrum may have either sign.
    """
    xp, length = array_namespace(tile.signal), fast_length(2 * math.ceil(double_sided.half_length(plan)) + 1)
    bins = double_sided.fitted_bins(plan, length)
    whole = spectra_about_zpd(double_sided.segments(tile, plan), length)
    spectrum, frequency = whole[..., bins], count(bins.start, bins.stop, tile.signal) / length
    band, size = double_sided.in_band(spectrum, frequency, tile, plan), xp.abs(spectrum)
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
    return Check(
        "phase_flips", xp.where(tile.records.weight > 0, flips, xp.nan), plan.recipe.quality.phase_flips
    )
