"""A smooth phase, fitted on the double-sided part. Frequencies are in cycles per sample."""

import math

from gpufts.backend.extras import cast, count, pad, total
from gpufts.backend.ops.fft import advance, irfft, rfft
from gpufts.backend.ops.phasors import dephased
from gpufts.backend.windows import flattened
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.products import Interferograms
from gpufts.steps.common.averaging import by_direction
from gpufts.steps.common.plan import Plan
from gpufts.steps.phase import double_sided
from gpufts.steps.phase.continuation import Continuation
from gpufts.steps.phase.fit import PhaseFit, PhaseFitter
from gpufts.steps.phase.spline import fit_spline

_PASSES = 3  # the window smooths a curved phase, so each pass fits what the last one left


def measure(
    segment: Array, taper: Array, fraction: Array, tile: Interferograms, plan: Plan
) -> tuple[PhaseFit, Continuation, Array]:
    """The polynomial, its continuation outside the band, and the whole phase (channel, scan, bin).

    `segment` and `taper` are periods (channel, scan, sample) that start `fraction` of a sample before ZPD.
    """
    xp, options, length = array_namespace(segment), plan.recipe.phase, segment.shape[-1]
    if options.source == "direction":
        centred = advance(fraction, length, segment)
        segment = irfft(by_direction(rfft(segment) * centred, tile.records) * xp.conj(centred), length)
    frequency, bins = count(0, length // 2 + 1, segment) / length, double_sided.fitted_bins(plan, length)

    spectrum = rfft(segment * taper)[..., bins]
    band = double_sided.in_band(spectrum, frequency[bins], tile, plan)
    fitter = PhaseFitter(spectrum, frequency[bins], 1 / length, band, options.degree)
    fit = fitter.start(spectrum)
    continued = Continuation(length, xp.where(band, frequency[bins], fitter.centre))
    # A taper that is flat over the burst hardly smooths the phase, so the passes converge quickly.
    untapered, taper = rfft(segment), flattened(taper)

    def corrected(phase: Array) -> Array:
        return rfft(irfft(dephased(untapered, phase), length) * taper)

    for _ in range(_PASSES - 1):
        spectrum = corrected(continued.phase(fit))[..., bins]
        fit = fitter.improve(fit, spectrum)
    keep = options.sign == "keep"
    fit = _nearest_zero(fit, plan) if keep else fit.plus(_turn_if_negative(spectrum, fitter.band))
    phase = continued.phase(fit)
    if plan.phase_method != "spline":
        return fit, continued, phase

    band = pad(band, bins.start, length // 2 + 1 - bins.stop)
    phase = fit_spline(phase, corrected, band, plan)
    return fit, continued, phase if keep else phase + _turn_if_negative(corrected(phase), band)


def _turn_if_negative(spectrum: Array, band: Array) -> Array:
    real = array_namespace(spectrum).real(spectrum)
    return math.pi * cast(total(real * cast(band, real)) < 0, real)


def _nearest_zero(fit: PhaseFit, plan: Plan) -> PhaseFit:
    if plan.recipe.phase.zpd == "auto" and getattr(plan.whole, "registered", True):
        return fit.nearest_zero()
    # With no calibrated origin, the phase counts from the burst's own centre.
    slope = math.tau * fit.delay * fit.centre
    return fit.plus(slope).nearest_zero().plus(-slope)
