"""A polynomial fitted to a spectrum's phase modulo π, so that the spectrum may have either sign.

Nothing is unwrapped. Frequencies are in cycles per sample.
"""

import math
from dataclasses import dataclass, replace

from array_api_compat import device

from gpufts.backend.extras import angle, at_least, cast, divide, polynomial, power, total
from gpufts.backend.ops.phasors import dephased
from gpufts.model.arrays import Array, array_namespace

_RIDGE = 1e-5  # a single line fixes no curvature, and this then keeps it at zero


@dataclass(frozen=True)
class PhaseFit:
    """Σ coefficients[k]·x^k in radians, with x = (frequency − centre) / spread for each record."""

    coefficients: Array  # (channel, scan, degree + 1)
    centre: Array  # (channel, scan, 1), where the signal is
    spread: Array  # (channel, scan, 1)

    def __call__(self, frequency: Array) -> Array:
        terms = [self.coefficients[..., k, None] for k in range(self.coefficients.shape[-1])]
        return polynomial(terms, (frequency - self.centre) / self.spread)

    @property
    def delay(self) -> Array:
        """The samples by which the burst follows the transform's origin, (channel, scan, 1)."""
        if self.coefficients.shape[-1] == 1:
            return 0 * self.centre
        return -self.coefficients[..., 1:2] / (math.tau * self.spread)

    def plus(self, constant: Array) -> "PhaseFit":
        """This fit with a constant (channel, scan, 1) added."""
        xp, terms = array_namespace(constant), self.coefficients
        return replace(self, coefficients=xp.concat([terms[..., :1] + constant, terms[..., 1:]], axis=-1))


class PhaseFitter:
    """Weighted least squares on the bins `band` of spectra (channel, scan, bin) of about unit height."""

    def __init__(self, spectrum: Array, frequency: Array, spacing: float, band: Array, degree: int) -> None:
        xp = array_namespace(spectrum)
        self.spacing, self.band = spacing, cast(band, frequency)
        weight = power(spectrum) * self.band
        weight = divide(weight, total(weight))
        self.centre = total(weight * frequency)
        self.spread = at_least(2 * xp.sqrt(total(weight * (frequency - self.centre) ** 2)), spacing)
        self.x = (frequency - self.centre) / self.spread * self.band
        terms = [xp.ones_like(self.x)]
        for _ in range(degree):
            terms.append(terms[-1] * self.x)
        self.basis = xp.stack(terms, axis=-2)

    def start(self, spectrum: Array) -> PhaseFit:
        """A first fit, from the phase steps between neighbouring bins of the squared spectrum."""
        xp, degree = array_namespace(spectrum), self.basis.shape[-2] - 1
        squared = spectrum * spectrum * self.band
        fit = PhaseFit(xp.zeros_like(self.centre), self.centre, self.spread)
        if degree:
            # Near a change of sign a step is erratic, and this weight makes it negligible.
            steps = squared[..., 1:] * xp.conj(squared[..., :-1])
            mean = total(steps)
            slopes = (angle(mean) + angle(steps * xp.conj(mean))) * (0.5 * self.spread / self.spacing)
            weight = xp.abs(steps)
            # Higher terms are left to `improve`, where noise matters less.
            known = min(degree, 2)
            solved = _solve(self.basis[..., :known, 1:], weight, weight * slopes)
            terms = [solved[..., k, None] / (k + 1) for k in range(known)]
            zeros = [fit.coefficients] * (degree - known)
            fit = replace(fit, coefficients=xp.concat([fit.coefficients, *terms, *zeros], axis=-1))
        fit = fit.plus(0.5 * angle(total(dephased(squared, 2 * self._at_bins(fit)))))
        return self.improve(fit, dephased(spectrum, self._at_bins(fit)))

    def improve(self, fit: PhaseFit, corrected: Array) -> PhaseFit:
        """One Gauss-Newton step on the imaginary part that is left in a spectrum corrected by `fit`."""
        xp = array_namespace(corrected)
        pull = xp.real(corrected) * xp.imag(corrected) * self.band
        return replace(
            fit, coefficients=fit.coefficients + _solve(self.basis, power(corrected) * self.band, pull)
        )

    def _at_bins(self, fit: PhaseFit) -> Array:
        return (fit.coefficients[..., None, :] @ self.basis)[..., 0, :]


def _solve(basis: Array, weight: Array, weighted_values: Array) -> Array:
    """The coefficients (..., term) that best fit values, given as weight × value."""
    xp, terms = array_namespace(basis), basis.shape[-2]
    scale = divide(1.0, total(weight))
    ridge = _RIDGE * xp.eye(terms, dtype=basis.dtype, device=device(basis))
    normal = (basis * (weight * scale)[..., None, :]) @ basis.mT
    return xp.linalg.solve(normal + ridge, basis @ (weighted_values * scale)[..., None])[..., 0]
