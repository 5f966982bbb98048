"""The statistics across scans that say at which positions a glitch may be."""

import math

from gpufts.backend.extras import clamp, divide
from gpufts.model.arrays import Array, array_namespace

_MOST_SCANS_FOR_STD = 4  # a median of so few is hardly more robust than their mean
_LARGEST = 1e4  # tolerances; beyond that a glitch's size does not matter, and its cube might overflow


def chosen(method: str, scans: int) -> str:
    """The method that `auto` stands for with that many scans."""
    if method != "auto":
        return method
    return "std" if scans <= _MOST_SCANS_FOR_STD else "mad"


def limit(method: str, scans: int, threshold: float) -> float:
    """The most that noise explains of the scans' variance, in tolerances, for `std`, or else of their skewness."""
    if method == "std":
        # That of noise, and of one sample at the tolerance among the others.
        return (scans - 1) / scans * (1 / threshold**2 + 1 / scans)
    of_noise = math.sqrt(6 * (scans - 2) / ((scans + 1) * (scans + 3)))
    # One outlier can give no more than this, however large it is.
    of_outlier = (scans - 2) / math.sqrt(scans - 1)
    return min(0.5 * threshold * of_noise, 0.5 * of_outlier)


def suspect(method: str, residual: Array, tolerance: Array, threshold: float) -> Array:
    """Where the scans' `std` or `skewness` is more than noise explains: bool (channel, 1, sample).

    `residual` and `tolerance` are (channel, scan, sample), and the tolerance is `threshold` times the noise.
    """
    xp, most = array_namespace(residual), limit(method, residual.shape[1], threshold)
    scaled = divide(clamp(residual, -_LARGEST * tolerance, _LARGEST * tolerance), tolerance)
    scaled = scaled - xp.mean(scaled, axis=1, keepdims=True)
    squares = scaled * scaled
    variance = xp.mean(squares, axis=1, keepdims=True)
    if method == "std":
        return variance > most
    return xp.abs(xp.mean(squares * scaled, axis=1, keepdims=True)) > most * variance * xp.sqrt(variance)
