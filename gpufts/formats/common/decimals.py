"""Arrays as decimal text that restores every value. msgspec prints a double ten times as fast as Python."""

from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any

import msgspec
import numpy as np

from gpufts.model.arrays import HostArray

SINGLE_DIGITS = 9  # restore any float32
_REACH = 64  # of the decimal exponents that are rounded, which holds every float32's


def rounded(values: HostArray, digits: int) -> HostArray:
    """The doubles nearest to the values at up to ten significant digits, which print with no more than those."""
    with np.errstate(all="ignore"):
        values = np.asarray(values, float)
        exponent = np.floor(np.log10(np.abs(values)))
        in_reach = np.abs(exponent) < _REACH - digits
        index = np.where(in_reach, exponent + (_REACH + 1 - digits), 0).astype(np.intp)
        high, low = (part.take(index) for part in _powers())
        whole = np.rint(values / (high + low))
        return np.where(in_reach, whole * high + whole * low, values)


def as_doubles(values: HostArray) -> HostArray:
    """Doubles that print with no more digits than the values' own precision needs."""
    return rounded(values, SINGLE_DIGITS) if values.dtype == np.float32 else np.asarray(values, float)


def listed(
    values: HostArray, missing: str, spell: Callable[[float], str] = repr, odd: HostArray | bool = False
) -> HostArray:
    """1-D doubles as ASCII codes, each followed by a comma. `spell` prints those that are `odd`, and infinity.

    Only a value below 1e-5 or from 1e16 has an exponent, as in `1.5e-7`. NaN is `missing`.
    """
    words: list[Any] = values.tolist()
    for index in np.flatnonzero(odd | np.isinf(values)).tolist():
        words[index] = msgspec.Raw(spell(words[index]))
    text = bytearray()
    msgspec.json.Encoder().encode_into(words, text)
    text[-1:] = b","
    return np.frombuffer(
        text.replace(b"null", missing.encode()) if np.isnan(values).any() else text, np.uint8
    )[1:]


def lines(codes: HostArray, count: int, separator: str) -> tuple[str, int]:
    """What was `listed`, with `count` numbers to a line and no end to the last, and the length of the longest."""
    commas = np.flatnonzero(codes == ord(","))
    ends = commas[count - 1 :: count]
    codes = codes.copy()
    codes[commas] = ord(separator)
    codes[ends] = ord("\n")
    longest = int(np.diff(ends, prepend=-1, append=commas[-1]).max()) - 1
    return str(codes[:-1].data, "ascii"), longest


@cache
def _powers() -> tuple[HostArray, HostArray]:
    """Powers of ten as sums. The first part has 19 bits, so that its product with ten digits is exact."""
    exact = [Fraction(10) ** exponent for exponent in range(-_REACH, _REACH)]
    mantissa, exponent = np.frexp(np.array(exact, float))
    high = np.ldexp(np.rint(mantissa * 2**19), exponent - 19)
    return high, np.array([power - Fraction(part) for power, part in zip(exact, high, strict=True)], float)
