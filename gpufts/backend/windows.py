"""The apodization functions and Mertz's ramp, evaluated."""

import math

from gpufts.backend.extras import at_least, at_most, clamp, polynomial
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.options import Apodization
from gpufts.model.options.windows import COSINE_SUMS, GAUSSIAN, NAMES, NORTON_BEER


def window(name: str, u: Array, width: float = 1.0) -> Array:
    """The named window at `u`, the OPD over the largest OPD. Beyond 1 it keeps its value at the edge."""
    xp, entry = array_namespace(u), NAMES[name]
    u = at_most(xp.abs(u), 1.0)
    if entry in NORTON_BEER:
        return polynomial(NORTON_BEER[entry], 1 - u * u)
    if entry in COSINE_SUMS:
        return sum(a * xp.cos(k * math.pi * u) if k else a for k, a in COSINE_SUMS[entry].items())
    return xp.exp(-((width * u) ** 2)) if entry == GAUSSIAN else 1 - u


def apodization(options: Apodization, u: Array) -> Array:
    """The recipe's window with its end taper."""
    weights = window(options.function, u, options.width)
    if options.end_taper:
        return weights * clamp((1 - array_namespace(u).abs(u)) / options.end_taper, 0.0, 1.0)
    return weights


def flattened(taper: Array) -> Array:
    """A taper that stays at 1 for longer, and so leaves a burst as it is."""
    xp = array_namespace(taper)
    return 1 - xp.square(xp.square(1 - taper))


def cut(x: Array, length: Array) -> Array:
    """The share of each sample that lies within `length` of ZPD, which makes the line a sinc of that length."""
    return clamp(length + 0.5 - array_namespace(x).abs(x), 0.0, 1.0)


def ramp(shape: str, x: Array, half_length: Array) -> Array:
    """Weights from 0 to 2 whose even part is 1, so that OPDs measured on both sides count once."""
    u = clamp(x / at_least(half_length, 0.5), -1.0, 1.0)
    return 1 + (u if shape == "linear" else u * u * u * (2.5 - 1.5 * u * u))
