"""Quantities as users write them, converted to cm, cm⁻¹, s and K."""

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from gpufts.model.errors import OptionError, suggestion

SPEED_OF_LIGHT = 2.99792458e10  # cm/s

LENGTHS = {"m": 100.0, "cm": 1.0, "mm": 0.1, "um": 1e-4, "nm": 1e-7, "Angstrom": 1e-8}
# An optical delay may be given as light's time of flight.
DELAYS = LENGTHS | {"ps": 1e-12 * SPEED_OF_LIGHT, "fs": 1e-15 * SPEED_OF_LIGHT}
TIMES = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
WAVENUMBERS = {
    "cm-1": 1.0,
    "m-1": 0.01,
    "Hz": 1 / SPEED_OF_LIGHT,
    "MHz": 1e6 / SPEED_OF_LIGHT,
    "GHz": 1e9 / SPEED_OF_LIGHT,
    "THz": 1e12 / SPEED_OF_LIGHT,
}
AXIS_UNITS = ("cm-1", "GHz", "THz", "um", "nm")

_SPELLINGS = {
    **{unit.lower(): unit for unit in (*LENGTHS, *TIMES, *WAVENUMBERS)},
    **dict.fromkeys(("1/cm", "/cm", "cm^-1", "cm**-1", "cm^{-1}"), "cm-1"),
    **dict.fromkeys(("1/m", "/m", "m^-1", "m**-1"), "m-1"),
    **{
        prefix + word: f"{letter}m"
        for prefix, letter in (("", ""), ("centi", "c"), ("milli", "m"), ("micro", "u"), ("nano", "n"))
        for word in ("meter", "meters", "metre", "metres")
    },
    **dict.fromkeys(("micron", "microns"), "um"),
    **dict.fromkeys(("å", "angstroms", "ångström", "ångströms"), "Angstrom"),
    **dict.fromkeys(("sec", "second", "seconds"), "s"),
}
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)


def canonical(unit: str) -> str:
    """Our spelling of a unit (`µm` gives `um`, `1/cm` gives `cm-1`). An unknown one comes back trimmed."""
    plain = unicodedata.normalize("NFKC", unit).lower().replace("μ", "u").replace("−", "-")
    return _SPELLINGS.get("".join(plain.split()), unit.strip())


def factor(unit: str, units: Mapping[str, float]) -> float:
    """What multiplies a value in `unit` to give it in the base unit of the table `units`."""
    if canonical(unit) not in units:
        raise OptionError(f"the unit {unit!r} does not fit here; {suggestion(unit, units)}")
    return units[canonical(unit)]


def _split(quantity: object) -> tuple[float, str]:
    match = _QUANTITY.fullmatch(str(quantity).strip())
    if not match or not math.isfinite(float(match[1])):
        raise OptionError(f"{quantity!r} is not a number with an optional unit, such as 25um")
    return float(match[1]), canonical(match[2])


def length(quantity: object) -> float:
    """A length in cm."""
    value, unit = _split(quantity)
    return value * factor(unit or "cm", LENGTHS)


def duration(quantity: object) -> float:
    """A time in s."""
    value, unit = _split(quantity)
    return value * factor(unit or "s", TIMES)


def interval(quantity: object) -> float:
    """A width on the spectral axis in cm⁻¹, from a wavenumber or a frequency."""
    value, unit = _split(quantity)
    return value * factor(unit or "cm-1", WAVENUMBERS)


def wavenumber(quantity: object) -> float:
    """A place on the spectral axis in cm⁻¹, from a wavenumber, a frequency or a wavelength."""
    value, unit = _split(quantity)
    if unit in LENGTHS and value <= 0:
        raise OptionError(f"the wavelength {quantity!r} must be positive")
    return to_wavenumber(value, unit or "cm-1")


def laser_wavelength(quantity: object) -> float:
    """A laser's wavelength in cm. A bare number counts only where it cannot be meant as nm or µm."""
    value, unit = _split(quantity)
    if value <= 0 or (not unit and 0.1 <= value <= 2000):
        raise OptionError(f"{quantity!r} must be positive and have a unit, such as 632.8nm or 15798cm-1")
    if unit in LENGTHS or (not unit and value < 0.1):
        return length(quantity)
    return 1 / wavenumber(quantity)


def band(quantity: object) -> tuple[float, float]:
    """Ascending limits in cm⁻¹, from a pair or from `LO:HI`. A unit on HI alone serves for both."""
    ends = quantity.split(":") if isinstance(quantity, str) else quantity
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise OptionError(f"{quantity!r} is not a pair of limits, such as 400:4000 or [15, 33]")
    (value, unit), (_, last_unit) = _split(ends[0]), _split(ends[1])
    low, high = sorted((wavenumber(f"{value} {unit or last_unit}"), wavenumber(ends[1])))
    if low < 0 or low == high:
        raise OptionError(f"the limits {quantity!r} must differ and must not be negative")
    return low, high


def size(quantity: object) -> int:
    """A size in bytes, from a number or from text such as `500MB` or `2GiB`."""
    value, unit = _split(quantity)
    match = re.fullmatch(r"([kmgt]?)(i?)b?", unit.lower())
    if not match or value <= 0:
        raise OptionError(f"{quantity!r} is not a size, such as 500MB or 2GiB")
    return math.ceil(value * (1024 if match[2] else 1000) ** " kmgt".index(match[1] or " "))


def to_wavenumber(values: Any, unit: str) -> Any:
    """Places on a spectral axis in `unit`, as cm⁻¹."""
    scale = factor(unit, WAVENUMBERS | LENGTHS)
    return 1 / (values * scale) if canonical(unit) in LENGTHS else values * scale


def from_wavenumber(values: Any, unit: str) -> Any:
    """Places on a spectral axis in cm⁻¹, as `unit`. For a wavelength, they must not be zero."""
    scale = factor(unit, WAVENUMBERS | LENGTHS)
    return 1 / (values * scale) if canonical(unit) in LENGTHS else values / scale


def axis_unit(unit: str) -> str:
    """Our spelling of a unit in which a spectral axis can be shown."""
    if canonical(unit) not in AXIS_UNITS:
        raise OptionError(f"unknown axis unit {unit!r}; {suggestion(unit, AXIS_UNITS)}")
    return canonical(unit)
