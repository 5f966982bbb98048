"""A line's own profile: a Voigt, whose interferogram falls as exp(−a·u − b·u²).

`decay` (..., 2) holds a, the Lorentzian part, and b, the Gaussian part. Widths are FWHM in resolution elements.
"""

import math

import numpy as np

from gpufts.model.arrays import HostArray

LORENTZIAN = math.pi / 2  # a over the width
GAUSSIAN = LORENTZIAN**2 / (4 * math.log(2))  # b over the width squared
_U = np.linspace(0.125, 1, 29)  # the OPDs that the continuum leaves


def width(decay: HostArray) -> HostArray:
    """By Olivero and Longbothum's approximation, which is good to 0.02%."""
    lorentzian = decay[..., 0] / LORENTZIAN
    return np.asarray(0.5346 * lorentzian + np.sqrt(0.2166 * lorentzian**2 + decay[..., 1] / GAUSSIAN))


def width_slopes(decay: HostArray) -> HostArray:
    """The width's derivatives by a and b, (..., 2)."""
    return np.stack([width(decay + step) - width(decay) for step in 1e-7 * np.eye(2)], axis=-1) / 1e-7


def remaining(decay: HostArray, u: HostArray | float) -> HostArray:
    """The share of a line's fringes that is left at `u`."""
    return np.asarray(np.exp(-decay[..., 0] * u - decay[..., 1] * u**2))


def height(decay: HostArray) -> HostArray:
    """Of a line's peak above the continuum, over that of an unresolved line of the same area."""
    return np.asarray(remaining(decay[..., None, :], _U).mean(axis=-1))


def advanced(decay: HostArray, step: HostArray) -> HostArray:
    """`decay` after as much of a Gauss-Newton `step` as stays positive, and keeps the model near its tangent."""
    reach = 1 / np.maximum(decay[..., 0] + np.sqrt(decay[..., 1]), 1)
    change = np.abs(step[..., 0]) * reach + np.abs(step[..., 1]) * reach**2
    room = np.where((step < 0) & (decay > 0), decay / np.maximum(-step, 1e-30), 1).min(axis=-1)
    moved = decay + step * np.minimum(1 / np.maximum(change, 1), room)[..., None]
    return np.where(moved > 1e-9, moved, 0)
