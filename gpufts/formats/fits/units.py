"""Units as users write them, in the spelling of the FITS standard."""

import re
import unicodedata
import warnings
from functools import lru_cache

from astropy import units

_PREFIXES = {"": "", "kilo": "k", "milli": "m", "micro": "u", "nano": "n", "pico": "p"}
_NAMES = {"volt": "V", "amp": "A", "ampere": "A", "watt": "W", "kelvin": "K", "jansky": "Jy"}
_WORDS = {
    **{
        prefix + name: letter + symbol
        for prefix, letter in _PREFIXES.items()
        for name, symbol in _NAMES.items()
    },
    **dict.fromkeys(("count", "cnt", "ct"), "count"),
    **dict.fromkeys(("adu", "dn"), "adu"),
    "mv": "mV",  # no detector gives megavolts
    "uv": "uV",
    "v": "V",
}
# These would parse, as astronomical units or as years times atomic masses.
_ARBITRARY = re.compile(r"(?i)\ba[. ]*u\b|\barb")


@lru_cache(maxsize=64)
def standard(unit: str) -> str:
    """The FITS spelling, which is empty if the standard has none."""
    if _ARBITRARY.search(unit) or len(unit) > 60:
        return ""
    # A transform puts `cm` after the signal's unit, and astropy would take it for part of the divisor.
    if "/" in unit and unit.endswith(" cm") and (signal := standard(unit.removesuffix(" cm"))):
        with warnings.catch_warnings(action="ignore"):
            return str((units.Unit(signal, format="fits") * units.cm).to_string("fits"))
    plain = unicodedata.normalize("NFKC", unit).replace("μ", "u").replace("−", "-")
    plain = re.sub(r"[A-Za-z]+", lambda word: _WORDS.get(word[0].lower().removesuffix("s"), word[0]), plain)
    with warnings.catch_warnings(action="ignore"):
        for text in (unit, plain):
            if text.isascii() and text.isprintable() and _parsed(text, "fits") is not None:
                return text.strip()
        try:
            return "" if (found := _parsed(plain, "generic")) is None else str(found.to_string("fits"))
        except (ValueError, TypeError):
            return ""


def _parsed(text: str, dialect: str) -> "units.UnitBase | None":
    try:
        return units.Unit(text, format=dialect)
    except (ValueError, TypeError, ArithmeticError):
        return None
