"""A smooth phase, fitted on the double-sided part. Frequencies are in cycles per sample."""

from dataclasses import dataclass

from gpufts.backend.extras import cast, count
from gpufts.backend.ops.fft import advance, irfft, rfft
from gpufts.backend.ops.phasors import dephased
from gpufts.backend.windows import flattened
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.products import Interferograms
from gpufts.model.quality import Check
from gpufts.steps.common.plan import Plan
from gpufts.steps.phase import double_sided
from gpufts.steps.phase.checks import asymmetry, residual_checks
from gpufts.steps.phase.curves.continuation import Continuation
from gpufts.steps.phase.curves.fit import PhaseFit, PhaseFitter
from gpufts.steps.phase.curves.following import follow, residual
from gpufts.steps.phase.curves.spline import fit_spline
from gpufts.steps.phase.pooling import pooling
from gpufts.steps.phase.signs import kept_sign, positive_sign
from gpufts.steps.zpd.zones import alias_phase

_PASSES = 3  # the window smooths a curved phase, so each pass fits what the last one left


@dataclass(frozen=True)
class Measured:
    """A phase to remove."""

    phase: Array  # (channel, scan, bin)
    fit: PhaseFit  # its polynomial
    band: Continuation
    checks: tuple[Check, ...] = ()


def measure(
    segment: Array, taper: Array, fraction: Array, tile: Interferograms, plan: Plan, misplaced: Array | None
) -> Measured:
    """The polynomial, continued outside the band, and then whatever it leaves.

    `segment` and `taper` are periods (channel, scan, sample) that start `fraction` of a sample before ZPD.
    `misplaced` is None without a calibrated ZPD, and otherwise says how far the burst is not there, from 0 to 1.
    """
    xp, options, length = array_namespace(segment), plan.recipe.phase, segment.shape[-1]
    spectrum, untapered = rfft(segment * taper), rfft(segment)
    if segment.shape[1] > 1:
        centred = 1.0 if misplaced is not None else advance(fraction, length, segment)
        pooled = pooling(spectrum * centred, tile.records, plan, calibrated=misplaced is not None)
        spectrum, untapered = (pooled(each * centred) / centred for each in (spectrum, untapered))
    frequency, bins = count(0, length // 2 + 1, segment) / length, double_sided.fitted_bins(plan, length)
    band = double_sided.light(spectrum, tile, plan)
    fitter = PhaseFitter(spectrum[..., bins], frequency[bins], 1 / length, band[..., bins], options.degree)
    fit = fitter.start(spectrum[..., bins])
    continued = Continuation(length, xp.where(band[..., bins], frequency[bins], fitter.centre))
    # A taper that is flat over the burst hardly smooths the phase, so the passes converge quickly.
    taper, sampling = flattened(taper), double_sided.sampling(plan, length, flat=True)

    def corrected(phase: Array) -> Array:
        return rfft(irfft(dephased(untapered, phase), length) * taper)

    for _ in range(_PASSES - 1):
        spectrum = corrected(continued.phase(fit))
        fit = fitter.improve(fit, spectrum[..., bins])
    real, keep = xp.real(spectrum[..., bins]) * fitter.band, options.sign == "keep"
    if keep:
        alias = alias_phase(cast(fit.delay, tile.records.zpd) + tile.records.zpd[..., None], plan)
        fit = fit.plus(kept_sign(fit, real, tile.records, misplaced, alias))
    else:
        fit = fit.plus(positive_sign(real, tile.records))
    phase, checks = continued.phase(fit), []
    if plan.phase_method == "spline":
        checks.append(asymmetry(residual(corrected(phase), band, sampling), tile, plan))
        phase = fit_spline(phase, corrected, band, plan)
        if not keep:
            phase = phase + positive_sign(xp.real(corrected(phase)) * cast(band, phase), tile.records)
    if options.follow:
        phase, left = follow(phase, corrected, band, continued, sampling, taper, positive=not keep)
    else:
        left = residual(corrected(phase), band, sampling)
    return Measured(phase, fit, continued, (*checks, *residual_checks(left, tile, plan)))
