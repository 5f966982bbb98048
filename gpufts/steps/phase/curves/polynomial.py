"""The polynomial phase of the double-sided part, refined in passes. Frequencies are in cycles per sample."""

from typing import NamedTuple

from gpufts.backend.extras import cast, count, wrapped
from gpufts.backend.twins import forman as twin
from gpufts.backend.twins.phasors import transforms
from gpufts.model.arrays import Array, array_namespace
from gpufts.steps.phase.curves.continuation import Continuation
from gpufts.steps.phase.curves.fit import PhaseFit, PhaseFitter
from gpufts.steps.phase.curves.low_resolution import LowResolution

_PASSES = (
    2  # after the first fit: the window smooths a curved phase, so each pass fits what the last one left
)


class Polynomial(NamedTuple):
    """A phase modulo π, and what decides its sign."""

    fit: PhaseFit
    edges: Continuation
    real: Array  # (channel, scan, fitted bin), the corrected spectrum in band
    delay: Array  # (channel, scan, 1), the fit's, in float64
    alias: Array  # like it, the `alias_phase` of the burst's centre


def fit_polynomial(
    spectrum: Array, low: LowResolution, band: Array, bins: slice, degree: int, zpd: Array, alias_slope: float
) -> Polynomial:
    """The fit to those `bins` of tapered spectra (channel, scan, bin) that lie in their `band`.

    `zpd` (channel, scan) is in samples, and `alias_slope` is an alias's phase for each sample of its fraction.
    """
    xp, length = array_namespace(spectrum), low.length
    if transforms(spectrum, length):
        arrays = (spectrum, low.untapered, low.taper, band, zpd)
        coefficients, centre, spread, lowest, highest, *rest = twin.fit_polynomial(
            *arrays, fitted=bins, terms=degree + 1, passes=_PASSES, alias_slope=alias_slope
        )
        return Polynomial(
            PhaseFit(coefficients, centre, spread), Continuation(length, lowest, highest), *rest
        )
    frequency = count(0, length // 2 + 1, low.taper)[bins] / length
    fitter = PhaseFitter(spectrum[..., bins], frequency, 1 / length, band[..., bins], degree)
    fit = fitter.start(spectrum[..., bins])
    edges = Continuation.holding(length, xp.where(band[..., bins], frequency, fitter.centre))
    for _ in range(_PASSES):
        spectrum = low.corrected(edges.phase(fit))
        fit = fitter.improve(fit, spectrum[..., bins])
    real, delay = xp.real(spectrum[..., bins]) * fitter.band, cast(fit.delay, zpd)
    return Polynomial(fit, edges, real, delay, wrapped(delay + zpd[..., None], 1.0) * alias_slope)
