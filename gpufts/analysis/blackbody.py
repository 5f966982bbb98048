"""Blackbody radiance and its inverse. Radiance is in W / (cm² sr cm⁻¹), and arrays are float64."""

from gpufts.backend.extras import at_most
from gpufts.model.arrays import Array, array_namespace

LAWS = ("planck", "rayleigh-jeans")
UNIT = "W / (cm2 sr cm-1)"

_FIRST = 1.1910429723971884e-12  # 2hc², W cm² / sr
_SECOND = 1.4387768775039338  # hc / k, cm K
_LARGEST_EXPONENT = 700.0


def radiance(wavenumber: Array, kelvin: float, law: str) -> Array:
    """At `wavenumber` (cm⁻¹). It is NaN at zero."""
    xp = array_namespace(wavenumber)
    sigma = xp.where(wavenumber > 0, wavenumber, xp.nan)
    exponent = _SECOND * sigma / kelvin
    return (
        _FIRST * sigma**3 / (xp.expm1(at_most(exponent, _LARGEST_EXPONENT)) if law == "planck" else exponent)
    )


def temperature(wavenumber: Array, radiance: Array, law: str) -> tuple[Array, Array]:
    """The brightness temperature in K, and its derivative by the radiance. Planck's needs a positive radiance."""
    xp = array_namespace(radiance)
    sigma = xp.where(wavenumber > 0, wavenumber, xp.nan)
    slope = _SECOND / (_FIRST * sigma**2)
    if law != "planck":
        return slope * radiance, slope
    radiance = xp.where(radiance > 0, radiance, xp.nan)
    excess = _FIRST * sigma**3 / radiance
    kelvin = _SECOND * sigma / xp.log1p(excess)
    return kelvin, kelvin / xp.log1p(excess) * excess / (1 + excess) / radiance
