"""The instrument line shape: the cosine transform of the window."""

import math
from itertools import pairwise

import numpy as np
from array_api_compat import is_array_api_obj
from numpy.polynomial import legendre

from gpufts.backend import windows
from gpufts.backend.extras import at_least, cast, polynomial
from gpufts.model import units
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.errors import OptionError
from gpufts.model.options import Apodization
from gpufts.model.options.windows import GAUSSIAN, NAMES, window_name

_DEGREE = 29  # of the polynomial that equals a smooth part of any window, to rounding
_NODES = 56
_FAST = 48.0  # radians over half a part, up to which that many nodes are exact
_GAUSSIAN_END = 6.0  # exp(−6²) is rounding


def line_shape(
    offset: Array,
    /,
    max_opd: float | str,
    window: str = "boxcar",
    *,
    width: float = 1.0,
    end_taper: float = 0.0,
) -> Array:
    """The spectrum of an unresolved line of unit area, in cm, at `offset` (cm⁻¹, any shape) from its centre.

    `window`, `width` and `end_taper` are the recipe's `apodization` keys. With boxcar it is 2L·sinc(2L·offset).
    """
    length, options = largest_opd(max_opd), window_options(window, width, end_taper)
    given = offset if is_array_api_obj(offset) else np.asarray(offset)
    xp = array_namespace(given)
    shape = 2 * length * transform(options, 2 * length * xp.astype(given, xp.float64))
    return cast(shape, given) if xp.isdtype(given.dtype, "real floating") else shape


def largest_opd(quantity: float | str) -> float:
    """A user's largest OPD, in cm."""
    if not 0 < (length := units.length(quantity)) < math.inf:
        raise OptionError(f"the largest OPD must be positive, not {quantity!r}")
    return length


def window_options(window: str, width: float, end_taper: float) -> Apodization:
    """A user's window, checked."""
    if not (0 < width < math.inf and 0 <= end_taper <= 1):
        raise OptionError(
            f"a window's width must be positive and its end_taper from 0 to 1, not {width!r} and {end_taper!r}"
        )
    return Apodization(function=window_name(window), width=width, end_taper=end_taper)


def transform(options: Apodization, elements: Array) -> Array:
    """∫ window(u)·cos(π·elements·u) du from 0 to 1. An element is 1 / (2·max_opd), and arrays are float64."""
    ends = {0.0, 1 - options.end_taper, 1.0}
    if NAMES[options.function] == GAUSSIAN:
        ends |= {min(share * _GAUSSIAN_END / options.width, 1.0) for share in (0.5, 1.0)}
    rate = math.pi * array_namespace(elements).abs(elements)
    return sum(_part(options, rate, low, high) for low, high in pairwise(sorted(ends)))


def _part(options: Apodization, rate: Array, low: float, high: float) -> Array:
    """∫ window(u)·cos(rate·u) du over a smooth part: by quadrature near the line, and by parts far from it."""
    xp, half = array_namespace(rate), (high - low) / 2
    nodes, weights = legendre.leggauss(_NODES)
    u = low + half * (nodes + 1)
    values = windows.apodization(options, u)
    terms = zip(u.tolist(), (weights * values).tolist(), strict=True)
    near = sum(weight * xp.cos(rate * place) for place, weight in terms)

    series, inverse = legendre.legfit(nodes, values, _DEGREE), 1 / at_least(rate * half, _FAST)

    def primitive(end: float, place: float) -> Array:
        slopes = [float(legendre.legval(end, legendre.legder(series, k))) for k in range(_DEGREE + 1)]
        even, odd = (polynomial(slopes[k::2], -inverse * inverse) for k in (0, 1))
        return inverse * (even * xp.sin(rate * place) + inverse * odd * xp.cos(rate * place))

    return half * xp.where(rate * half < _FAST, near, primitive(1.0, high) - primitive(-1.0, low))
