"""Arrays as the lines of JCAMP-DX's tables, with digits enough for their precision."""

import math
from collections.abc import Callable

import numpy as np

from gpufts.formats.common import decimals
from gpufts.model.arrays import HostArray

WIDTH = 80
_X_DIGITS = 10  # in XYDATA, where each line's x is only a check


def one(values: HostArray, index: int) -> str:
    """A value for a label."""
    return str(values[index]).upper() if math.isfinite(values[index]) else "?"


def series(values: HostArray) -> str:
    """Values alone, several to a line."""
    codes = _with_exponents(decimals.as_doubles(values))
    return _fitted(values, lambda count: decimals.lines(codes, count, " "))


def points(axis: HostArray, values: HostArray) -> str:
    """XYPOINTS: a pair to a line."""
    pairs = np.stack([decimals.as_doubles(axis), decimals.as_doubles(values)], axis=1)
    return decimals.lines(_with_exponents(pairs.ravel()), 2, ",")[0].replace(",", ", ")


def data(axis: HostArray, values: HostArray, factor: float) -> str:
    """XYDATA: an x, then the values from there in units of `factor`. All are finite."""
    scaled = values.astype(float) / factor
    if values.dtype == np.float32:
        scaled = decimals.rounded(scaled, decimals.SINGLE_DIGITS)

    def lines(count: int) -> tuple[str, int]:
        xs = decimals.rounded(axis[::count], _X_DIGITS)
        cells = np.insert(scaled, np.arange(0, scaled.size, count), xs)
        return decimals.lines(_without_exponents(cells), count + 1, " ")

    return _fitted(values, lines)


def _fitted(values: HostArray, lines: Callable[[int], tuple[str, int]]) -> str:
    """With as many values to a line as usually fit, or fewer if one is too long."""
    for count in range(5 if values.dtype == np.float32 else 3, 0, -1):
        text, longest = lines(count)
        if longest <= WIDTH:
            break
    return text


def _with_exponents(values: HostArray) -> HostArray:
    """An exponent is an E, a sign and two digits or more, as older readers expect."""
    codes = decimals.listed(values, "?", lambda x: "?" if math.isinf(x) else repr(x), np.abs(values) >= 1e16)
    marks = np.flatnonzero(codes == ord("e"))
    codes[marks] = ord("E")
    return np.insert(codes, marks[codes[marks + 3] == ord(",")] + 2, ord("0"))


def _without_exponents(values: HostArray) -> HostArray:
    """In XYDATA an E is also a digit of the compressed forms."""
    size = np.abs(values)
    odd = ((size < 1e-4) & (size > 0)) | (size >= 1e15)
    return decimals.listed(values, "?", lambda x: np.format_float_positional(x, trim="-"), odd)
