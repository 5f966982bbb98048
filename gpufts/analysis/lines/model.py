"""Least squares for a batch of pieces of spectra, in the array library of the flux.

Places count resolution elements, 1 / (2·max_opd), from a piece's first bin, and `u` is the OPD over the largest.
Data and model pass through one linear filter: the continuum is projected out, the ends are tapered, and the rest
goes back to the interferogram. There, noise is independent from sample to sample, and a ripple is a narrow peak.
"""

import math
from dataclasses import dataclass

import numpy as np

from gpufts.analysis.lines.shape import transform
from gpufts.backend import windows
from gpufts.backend.extras import at_most, cast, clamp, count, divide, moving_mean, power
from gpufts.backend.gaps import neighbours
from gpufts.backend.ops import fft
from gpufts.model.arrays import Array, HostArray, array_namespace, beside, to_host
from gpufts.model.options import Apodization

KNOTS = 8.0  # elements between the Gaussians whose sum is the continuum
_KNOT_WIDTH = 1.2 * KNOTS
_EDGE = 8.0  # elements over which the data are tapered beside a gap or an end
_ROLL_OFF = 0.08  # of the OPDs. Without the last ones, far side lobes and the exact length do not matter
_LEAST_WINDOW = 0.1  # the window is undone only where it is well above this
_RIPPLE = 4.0  # times the median power
_SPREAD = 0.85  # the quantile of the residual that gives a ripple's size
_TABLE = 32  # entries of the line shape in an element
_POINTS = 4  # of a scan in an element
_RIDGE = 1e-11


@dataclass(frozen=True)
class Design:
    """What all pieces of `size` bins, `step` elements apart, have in common."""

    size: int
    step: float
    period: int  # of the transform, in bins
    u: Array  # (sample)
    window: Array  # (sample)
    whitening: Array  # (sample)
    continuum: Array  # (bin, knot)
    table: Array  # (3, entry): the line shape and its two derivatives, from −reach to reach
    reach: int

    @classmethod
    def of(cls, size: int, step: float, options: Apodization, like: Array) -> "Design":
        """On the device of `like`."""
        period = fft.fast_length(size + 4 * KNOTS / step)
        last = min(1.0, 1 / step)
        u = 2 / (period * step) * np.arange(int(last * period * step / 2) + 1)
        window = windows.apodization(options, u)
        roll_off = np.sin(np.pi / 2 * np.clip((1 - u / last) / _ROLL_OFF, 0, 1))
        knots = np.arange(-3 * KNOTS, size * step + 4 * KNOTS, KNOTS)
        continuum = np.exp(
            -0.5 * np.minimum(((step * np.arange(size)[:, None] - knots) / _KNOT_WIDTH) ** 2, 200)
        )

        reach = math.ceil(size * step) + 2
        shape = transform(options, np.arange(reach * _TABLE + 1) / _TABLE)
        shape = np.concatenate([shape[:0:-1], shape])
        slope = np.gradient(shape, 1 / _TABLE)
        table = np.stack([shape, slope, np.gradient(slope, 1 / _TABLE)])
        arrays = (u, window, roll_off / np.hypot(window, _LEAST_WINDOW), continuum, table)
        u, window, whitening, continuum, table = (beside(array, like) for array in arrays)
        return cls(size, step, period, u, window, whitening, continuum, table, reach)

    def shapes(self, centres: Array) -> tuple[Array, Array]:
        """Lines of unit area at `centres` (piece, line), and their derivatives by the centre: (piece, line, bin)."""
        xp = array_namespace(centres)
        entry = (count(0, self.size, centres) * self.step + (self.reach - centres[..., None])) * _TABLE
        nearest = xp.round(entry)
        rest, index = (entry - nearest) / _TABLE, xp.reshape(xp.astype(nearest, xp.int64), (-1,))
        value, slope, bend = (xp.reshape(xp.take(self.table[k, :], index), entry.shape) for k in range(3))
        bend = bend * rest
        return value + rest * (slope + 0.5 * bend), -(slope + bend)


class Model:
    """Pieces (piece, bin) in float64, NaN where they have no data, and what is left of them after the last fit."""

    def __init__(self, design: Design, flux: Array) -> None:
        xp = self._xp = array_namespace(flux)
        self.design, valid = design, xp.isfinite(flux)
        self._valid = cast(valid, flux)[:, None, :]
        normal = (design.continuum.mT * self._valid) @ design.continuum
        self._normal = normal + _RIDGE * KNOTS / design.step * self._identity(normal)

        bins = count(0, design.size, flux)
        before, after = (cast(gap, flux) for gap in neighbours(valid))
        inside = xp.minimum(bins - before, after - bins) * design.step
        taper = xp.sin(math.pi / 2 * at_most(inside / _EDGE, 1.0)) ** 2
        self._taper = taper[:, None, :]

        self._points = fft.fast_length(max(_POINTS * design.period * design.step, 16))
        spacing = design.period * design.step / self._points
        self.places = spacing * np.arange(int((design.size - 1) * design.step / spacing) + 1)
        self.bins = np.rint(self.places / design.step).astype(np.int64)
        self.taper = to_host(taper)[:, self.bins]  # (piece, place)

        self._data = self.residual = self._filtered(xp.where(valid, flux, 0.0)[:, None, :])[:, 0, :]
        self._weights = xp.broadcast_to(design.whitening, self._data.shape)
        # The noise's power after the filter.
        self._noise = (design.window * design.whitening) ** 2

    def _identity(self, matrices: Array) -> Array:
        return beside(np.eye(matrices.shape[-1]), matrices)

    def _filtered(self, values: Array) -> Array:
        """(piece, any, bin) as interferograms (piece, any, sample)."""
        design = self.design
        knots = self._xp.linalg.solve(self._normal, ((values * self._valid) @ design.continuum).mT)
        rest = (values - knots.mT @ design.continuum.mT) * self._taper
        return fft.rfft(rest, design.period)[..., : design.u.shape[0]] * design.step

    def _line_weights(self) -> Array:
        """Each sample's share in the area of a lone line, (piece, sample)."""
        design = self.design
        return (design.window * self._weights) ** 2 * cast(design.u > 1 / KNOTS, design.u)

    def scan(self, low: float = 0.0, high: float = 1.0) -> HostArray:
        """The area of one more line at each of `places`, (piece, place), from that share of the OPDs."""
        xp, design = self._xp, self.design
        used = cast((design.u >= low * design.u[-1]) & (design.u <= high * design.u[-1]), design.u)
        matched = divide(
            design.window * self._weights**2 * used,
            xp.sum(self._line_weights() * used, axis=-1, keepdims=True),
        )
        return (
            to_host(fft.irfft(self.residual * matched, self._points)[:, : self.places.size])
            * self._points
            / 2
        )

    def _scan_noise(self) -> Array:
        """The variance of a scan, (piece, 1), where the samples' real parts have a variance of 1."""
        xp, weights = self._xp, self._line_weights()
        return (
            xp.sum(weights * self._noise, axis=-1, keepdims=True)
            / xp.sum(weights, axis=-1, keepdims=True) ** 2
        )

    def noise_gain(self) -> HostArray:
        """The noise of a scan over that of a bin, (piece, 1), for an interferogram with white noise."""
        xp, window = self._xp, self.design.window
        return to_host(xp.sqrt(self._scan_noise() * window.shape[0] / xp.mean(window**2)))

    def avoid_ripples(self, least_noise: HostArray) -> None:
        """Take the weight from the OPDs at which the residual has far more power than at most others.

        Nothing counts as a ripple below the `least_noise` of a bin, (piece, 1).
        """
        xp, design = self._xp, self.design
        samples = design.u.shape[0]
        # A ripple is spread out. What is left of a blend is not, and is clipped away.
        rest = fft.irfft(self.residual * design.whitening, self._points)
        limit = 2 * xp.sort(xp.abs(rest), axis=-1)[:, int(_SPREAD * self._points)][:, None]
        clipped = fft.rfft(clamp(rest, -limit, limit))[:, :samples]
        level = xp.abs(moving_mean(power(clipped), max(samples // 64, 3)))
        first = int(samples / KNOTS)
        usual = xp.sort(level[:, first:], axis=-1)[:, (samples - first) // 2][:, None]
        usual = xp.maximum(usual, beside(2 * samples * least_noise**2, usual))
        self._weights = design.whitening / clamp(divide(level, _RIPPLE * usual + 1e-30), 1.0, 1e6)

    def fit(
        self, centres: HostArray, used: HostArray, free: HostArray
    ) -> tuple[HostArray, HostArray, HostArray]:
        """One Gauss-Newton step from `centres` (piece, line), for the lines that are `used`.

        It gives the areas; the areas times the shifts of the `free` centres; and the errors of both, (piece, 2, line),
        in units of the scan's noise.
        """
        xp, lines = self._xp, centres.shape[1]
        wanted = beside(np.concatenate([used, used & free], axis=1).astype(float), self._valid)[..., None]
        columns = self._filtered(xp.concat(self.design.shapes(beside(centres, wanted)), axis=1)) * wanted
        weighted = _parts(columns * self._weights[:, None, :])
        normal = weighted @ weighted.mT
        ridge = 1 - wanted + _RIDGE * xp.sum(self._line_weights(), axis=-1)[:, None, None]
        estimator = xp.linalg.inv(normal + ridge * self._identity(normal)) @ weighted
        solution = estimator @ _parts(self._data * self._weights)[..., None]
        self.residual = self._data - xp.sum(columns * solution, axis=1)
        variance = estimator**2 @ xp.concat([self._noise, self._noise]) / self._scan_noise()
        values = to_host(solution)[..., 0]
        return values[:, :lines], values[:, lines:], to_host(xp.sqrt(variance)).reshape(-1, 2, lines)


def _parts(values: Array) -> Array:
    """The real parts and then the imaginary ones, along the last axis."""
    xp = array_namespace(values)
    return xp.concat([xp.real(values), xp.imag(values)], axis=-1)
