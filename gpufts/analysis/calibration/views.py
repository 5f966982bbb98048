"""A view of the scene or of a load, and its parts in phase and in quadrature with the instrument's gain."""

from dataclasses import dataclass
from typing import NamedTuple, Self

from gpufts.analysis.products import rows
from gpufts.backend.extras import at_least, cast, total
from gpufts.model.arrays import Array, HostArray, array_namespace
from gpufts.model.products import Spectra


class Parts(NamedTuple):
    """The two parts of a spectrum and their standard errors, each float64 (channel, bin)."""

    real: Array
    imaginary: Array
    error: Array
    imaginary_error: Array


@dataclass(frozen=True)
class View:
    """The spectra of one view's scans about the common ZPD. They are float64 or complex128 (channel, scan, bin)."""

    fine: Array
    # Those that hold a true phase: for single-sided records, the spectra of the double-sided part alone.
    coarse: Array
    weight: Array  # (channel, scan)
    # Of the mean's real and imaginary parts (channel, bin), where they are stated; else the scatter gives them.
    errors: tuple[Array, Array] | None = None
    circular: bool = False  # the stated errors, of `fine` and of `coarse`, are alike at every phase

    @classmethod
    def of(cls, spectra: Spectra, numbers: HostArray, *, is_complex: bool) -> Self:
        """Those channels of flat spectra, as one scan."""
        xp = array_namespace(spectra.flux)

        def taken(array: Array) -> Array:
            return xp.astype(rows(array, numbers), xp.float64)

        values, error = taken(spectra.flux), taken(spectra.error)
        other = error
        if is_complex:
            values = joined(values, taken(spectra.imaginary))
            other = error if spectra.imaginary_error is None else taken(spectra.imaginary_error)
        return cls(values[:, None, :], values[:, None, :], xp.ones_like(error[:, :1]), (error, other))

    def mean(self, values: Array) -> Array:
        """Of (channel, scan, bin) over the scans. It is NaN for a channel that has none."""
        xp, summed = array_namespace(values), total(self.weight)
        share = self.weight / xp.where(summed > 0, summed, xp.nan)
        return xp.sum(cast(share[..., None], values) * values, axis=1)

    def parts(self, turn: Array | None) -> Parts:
        """The mean over scans, less the phase of `turn`: phasors (channel, bin), or None for real spectra."""
        xp = array_namespace(self.fine)
        if turn is None:
            assert self.errors is not None
            return Parts(self.fine[:, 0, :], xp.zeros_like(self.errors[0]), *self.errors)
        back = xp.conj(turn)[:, None, :]
        real, imaginary = xp.real(self.fine * back), xp.imag(self.coarse * back)
        if self.errors is None:
            errors = self._scatter(real), self._scatter(imaginary)
        elif self.circular:
            errors = self.errors
        else:
            (one, other), cos, sin = self.errors, xp.real(turn), xp.imag(turn)
            errors = xp.hypot(cos * one, sin * other), xp.hypot(sin * one, cos * other)
        return Parts(self.mean(real), self.mean(imaginary), *errors)

    def _scatter(self, values: Array) -> Array:
        xp, scans = array_namespace(values), total(cast(self.weight > 0, values))
        variance = self.mean((values - self.mean(values)[:, None, :]) ** 2)
        return xp.where(scans > 1, xp.sqrt(variance / at_least(scans - 1, 1.0)), xp.nan)


def joined(real: Array, imaginary: Array) -> Array:
    """complex128 from two float64 arrays."""
    xp = array_namespace(real)
    return xp.astype(real, xp.complex128) + 1j * xp.astype(imaginary, xp.complex128)


def direction_of(values: Array) -> Array:
    """Complex values over their moduli; 1 for 0."""
    xp = array_namespace(values)
    size = xp.abs(values)
    return xp.where(size == 0, xp.ones_like(values), values / cast(size, values))
