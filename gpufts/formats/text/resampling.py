"""One signal from the rows that a file has to the samples of an even grid. Places are in steps of the grid."""

from itertools import combinations_with_replacement

import numpy as np
from scipy import fft, interpolate, linalg, special

from gpufts.model.arrays import HostArray

_DEGREE = 9
_STIFFNESS = 1e-5  # small enough to spare the band, and enough to steady the spline between distant rows
_ORDER = 32  # of the predictor
_ROUNDS = 12
_ROWS_AT_ONCE = 2**13


def spline(places: HostArray, values: HostArray, samples: int) -> HostArray:
    """The least-squares spline with a knot at each sample. A high degree makes it nearly band-limited."""
    level, scale = _level_and_scale(values)
    knots = np.arange(-_DEGREE, samples + _DEGREE + 1.0)
    size, taps = samples + _DEGREE, np.arange(_DEGREE + 1)
    # The normal equations are banded, and are summed in place: a whole design matrix takes 1 kB a row.
    bands, right = np.zeros((taps.size, size), order="F"), np.zeros(size)
    order = np.argsort(places)
    for start in range(0, places.size, _ROWS_AT_ONCE):
        rows = order[start : start + _ROWS_AT_ONCE]
        low, high = int(places[rows[0]]), min(int(places[rows[-1]]) + 1, samples)
        design = interpolate.BSpline.design_matrix(places[rows], knots[low : high + 2 * _DEGREE + 1], _DEGREE)
        normal, end = design.T @ design, high + _DEGREE
        for tap in range(taps.size):
            bands[tap, low : end - tap] += normal.diagonal(-tap)
        right[low:end] += design.T @ (values[rows] / scale - level)
    difference = special.comb(_DEGREE, taps) * (-1.0) ** taps / 2**_DEGREE
    for first, second in combinations_with_replacement(range(taps.size), 2):
        bands[second - first, first : first + samples] += _STIFFNESS * difference[first] * difference[second]
    bands[0] += 1e-13 * bands[0].max()
    weights = linalg.solveh_banded(bands, right, overwrite_ab=True, overwrite_b=True, lower=True)
    return np.asarray((interpolate.BSpline(knots, weights, _DEGREE)(np.arange(samples)) + level) * scale)


def predicted(places: HostArray, values: HostArray, samples: int) -> HostArray:
    """The values at whole `places`, and between them those that best suit the signal's own spectrum.

    The spectrum is a linear predictor's, and the two are refined in turn. Unlike a spline, this holds up
    to the Nyquist limit, and does not magnify noise.
    """
    level, scale = _level_and_scale(values)
    signal = np.interp(np.arange(samples), places, values / scale - level)
    gaps = np.setdiff1d(np.arange(places[0], places[-1]), places, assume_unique=True)
    order, length = min(_ORDER, samples // 4), fft.next_fast_len(samples + _ORDER, real=True)
    # The taper keeps the record's cut ends out of the spectrum.
    taper = np.sin(
        np.pi / 2 * np.minimum(np.minimum(np.arange(samples), np.arange(samples)[::-1]) / _ORDER, 1)
    )
    lags = np.full((min(order + 1, gaps.size), gaps.size), order + 1)
    for band, row in enumerate(lags):
        row[: gaps.size - band] = np.minimum(gaps[band:] - gaps[: gaps.size - band], order + 1)
    for _ in range(_ROUNDS if gaps.size else 0):
        covariance = fft.irfft(np.abs(fft.rfft(signal * taper**2, length)) ** 2, length)[: order + 1]
        covariance[0] = covariance[0] * (1 + 1e-9) + 1e-30
        whitener = np.append(1, -linalg.solve_toeplitz(covariance[:-1], covariance[1:]))
        kernel = np.correlate(whitener, whitener, "full")
        misfit = np.convolve(np.pad(signal, order, "reflect"), kernel, "valid")[gaps]
        bands = np.append(kernel[order:], 0)[lags]
        bands[0] *= 1 + 1e-10
        signal[gaps] -= linalg.cho_solve_banded((linalg.cholesky_banded(bands, lower=True), True), misfit)
        # Too near an end, there is nothing on one side to predict from.
        np.clip(signal, -4, 4, out=signal)
    signal = (signal + level) * scale
    signal[places] = values
    return np.asarray(signal)


def _level_and_scale(values: HostArray) -> tuple[float, float]:
    """The mean over the largest size, and that size: squares of the raw values could overflow."""
    scale = float(np.abs(values).max()) or 1.0
    return float(np.mean(values / scale)), scale
