"""A smooth phase, fitted on the double-sided part. Frequencies are in cycles per sample."""

from dataclasses import dataclass

from gpufts.backend.extras import cast
from gpufts.backend.ops.fft import advance
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.products import Interferograms
from gpufts.model.quality import Check
from gpufts.steps.common.plan import Plan
from gpufts.steps.phase import double_sided
from gpufts.steps.phase.checks import asymmetry, residual_checks
from gpufts.steps.phase.curves.following import PASSES, follow
from gpufts.steps.phase.curves.low_resolution import LowResolution, both_spectra
from gpufts.steps.phase.curves.polynomial import fit_polynomial
from gpufts.steps.phase.curves.spline import fit_spline
from gpufts.steps.phase.pooling import pooling
from gpufts.steps.phase.signs import kept_sign, positive_sign
from gpufts.steps.zpd.zones import alias_slope


@dataclass(frozen=True)
class Measured:
    """A phase to remove."""

    phase: Array  # (channel, scan, bin)
    in_band: Array  # the same where it was fitted, and NaN elsewhere
    delay: Array  # (channel, scan, 1) in float64: the samples by which it delays the burst
    checks: tuple[Check, ...] = ()


def measure(
    segment: Array,
    taper: Array,
    fraction: Array | None,
    tile: Interferograms,
    plan: Plan,
    misplaced: Array | None,
) -> Measured:
    """The polynomial, continued outside the band, and then whatever it leaves.

    `segment` and `taper` are periods (channel, scan, sample) that start `fraction` of a sample before ZPD, or at it.
    `misplaced` is None without a calibrated ZPD, and otherwise says how far the burst is not there, from 0 to 1.
    """
    xp, options, length, records = (
        array_namespace(segment),
        plan.recipe.phase,
        segment.shape[-1],
        tile.records,
    )
    spectrum, untapered = both_spectra(segment, taper)
    if segment.shape[1] > 1:
        spectrum, untapered = _pooled(spectrum, untapered, fraction, tile, plan, misplaced is not None)
    low, band = LowResolution(untapered, taper), double_sided.light(spectrum, tile, plan)
    bins, sampling = double_sided.fitted_bins(plan, length), double_sided.sampling(plan, length, flat=True)
    fit, edges, real, delay, alias = fit_polynomial(
        spectrum, low, band, bins, options.degree, records.zpd, alias_slope(plan)
    )
    keep, checks = options.sign == "keep", []
    sign = kept_sign(fit, real, records, misplaced, alias) if keep else positive_sign(real, records)
    phase = edges.phase(fit, sign)
    if plan.phase_method == "spline":
        checks.append(asymmetry(follow(phase, low, band, edges, sampling, 0, not keep).left, tile, plan))
        phase = fit_spline(phase, low.corrected, band, plan)
        if not keep:
            phase = phase + positive_sign(xp.real(low.corrected(phase)) * cast(band, phase), records)
    phase, in_band, left = follow(
        phase, low, band, edges, sampling, PASSES if options.follow else 0, not keep
    )
    return Measured(phase, in_band, delay, (*checks, *residual_checks(left, tile, plan)))


def _pooled(
    spectrum: Array,
    untapered: Array,
    fraction: Array | None,
    tile: Interferograms,
    plan: Plan,
    calibrated: bool,
) -> tuple[Array, Array]:
    """Both, after `pooling` about each scan's own ZPD."""
    if fraction is None:
        pooled = pooling(spectrum, tile.records, plan, calibrated=calibrated)
        return pooled(spectrum), pooled(untapered)
    centred = advance(fraction, 2 * (spectrum.shape[-1] - 1), tile.signal)
    spectrum, untapered = _pooled(spectrum * centred, untapered * centred, None, tile, plan, calibrated)
    return spectrum / centred, untapered / centred
