"""Least squares for a batch of pieces of spectra, in the array library of the flux.

Places count resolution elements, 1 / (2·max_opd), from a piece's first bin, and `u` is the OPD over the largest.
Data and model pass through one linear filter: the continuum is projected out, the ends are tapered, and the rest
goes back to the interferogram. There, noise is independent from sample to sample, and a ripple is a narrow peak.
"""

import math
from dataclasses import dataclass

import numpy as np

from gpufts.analysis.lines import profiles
from gpufts.analysis.lines.shape import transform
from gpufts.backend import windows
from gpufts.backend.extras import at_most, cast, clamp, count, divide, moving_mean, phasor, power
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
_PASSES = 4  # to find which widths rest at zero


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
    whole: (
        Array  # (2, sample): u and the window up to the largest OPD, even where the bins are too wide for it
    )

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
        every = 2 / (period * step) * np.arange(int(period * step / 2) + 1)
        whole = beside(np.stack([every, windows.apodization(options, every)]), like)
        return cls(size, step, period, u, window, whitening, continuum, table, reach, whole)

    def shapes(self, centres: Array) -> tuple[Array, Array]:
        """Lines of unit area at `centres` (piece, line), and their derivatives by the centre: (piece, line, bin)."""
        xp = array_namespace(centres)
        entry = (count(0, self.size, centres) * self.step + (self.reach - centres[..., None])) * _TABLE
        nearest = xp.round(entry)
        rest, index = (entry - nearest) / _TABLE, xp.reshape(xp.astype(nearest, xp.int64), (-1,))
        value, slope, bend = (xp.reshape(xp.take(self.table[k, :], index), entry.shape) for k in range(3))
        bend = bend * rest
        return value + rest * (slope + 0.5 * bend), -(slope + bend)

    def columns(self, centres: Array, decay: Array) -> Array:
        """What is fitted, (piece, column, bin): all shapes, then their derivatives by the centre, by a, and by b.

        Only the first lines have a profile, and `decay` (piece, those lines, 2) is theirs.
        """
        xp, wide = array_namespace(centres), decay.shape[1]
        shape, slope = self.shapes(centres)
        if not wide:
            return xp.concat([shape, slope], axis=1)
        u, window, a, b = self.whole[0, :], self.whole[1, :], decay[..., :1], decay[..., 1:]
        left, last = xp.exp(-a * u - b * u**2), xp.exp(-a - b)
        fringes, fine = window * phasor(-math.pi * u * centres[:, :wide, None]), math.ceil(self.step)

        def spectrum(samples: Array) -> Array:
            return fft.irfft(samples, fine * self.period)[..., : fine * self.size : fine] * (fine / self.step)

        # The step at the largest OPD comes from the table: its side lobes would wrap round in an FFT.
        sharp, rest = last * shape[:, :wide, :], fringes * (left - last)
        moved = last * slope[:, :wide, :] + spectrum(rest * u * (-1j * math.pi))
        wider = [spectrum(fringes * (last - u**order * left)) - sharp for order in (1, 2)]
        return xp.concat(
            [sharp + spectrum(rest), shape[:, wide:, :], moved, slope[:, wide:, :], *wider], axis=1
        )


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

    def ripple(self) -> HostArray:
        """A scan that no OPD is kept out of, (piece, place), so that it shows the ripples."""
        gain = self.design.window * self.design.whitening
        rest = fft.irfft(self.residual * self.design.whitening * gain / self._xp.sum(gain**2), self._points)
        return to_host(rest[:, : self.places.size]) * self._points / 2

    def whitened(self) -> tuple[HostArray, HostArray, HostArray]:
        """The residual (piece, sample) with the window undone, its `u`, and what a line of unit area gives there."""
        design = self.design
        gain = design.window * design.whitening
        return to_host(self.residual * design.whitening), to_host(design.u), to_host(gain)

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

    def avoid_ripples(self, least_noise: HostArray, *, spare_echoes: bool = False) -> None:
        """Take the weight from the OPDs at which the residual has far more power than at most others.

        Nothing counts as a ripple below the `least_noise` of a bin, (piece, 1). To `spare_echoes` is to keep the
        weight where the fitted lines of a comb add up, since any flaw in their shape shows there too.
        """
        xp, design = self._xp, self.design
        samples = design.u.shape[0]
        # A ripple is spread out. What is left of a blend is not, and is clipped away.
        rest = fft.irfft(self.residual * design.whitening, self._points)
        limit = 2 * xp.sort(xp.abs(rest), axis=-1)[:, int(_SPREAD * self._points)][:, None]
        clipped = fft.rfft(clamp(rest, -limit, limit))[:, :samples]
        radius = max(samples // 64, 3)
        level = xp.abs(moving_mean(power(clipped), radius))
        first = int(samples / KNOTS)
        usual = xp.sort(level[:, first:], axis=-1)[:, (samples - first) // 2][:, None]
        usual = xp.maximum(usual, beside(2 * samples * least_noise**2, usual))
        if spare_echoes:
            fitted = xp.abs(moving_mean(power((self._data - self.residual) * design.whitening), radius))
            level = level * cast(fitted < xp.mean(fitted, axis=-1, keepdims=True), level)
        self._weights = design.whitening / clamp(divide(level, _RIPPLE * usual + 1e-30), 1.0, 1e6)

    def fit(self, centres: HostArray, decay: HostArray, wanted: HostArray) -> tuple[HostArray, HostArray]:
        """One Gauss-Newton step from `centres` (piece, line) and `decay` (piece, line, 2), wide lines first.

        `wanted` (piece, line, 4) says which of area, centre, a and b are fitted. It gives the areas and the areas
        times the other steps, in that shape; and their errors in units of the scan's noise, (piece, line, 6). The last
        two errors are the width's, and the area's if all profiles were known.
        """
        xp, lines = self._xp, centres.shape[1]
        wide = int(wanted[..., 2:].any(axis=-1).sum(axis=1).max())
        line = np.concatenate([np.arange(each) for each in (lines, lines, wide, wide)])
        kind = np.repeat(np.arange(4), (lines, lines, wide, wide))
        given = beside(centres, self._valid), beside(decay[:, :wide].copy(), self._valid)
        columns = self._filtered(self.design.columns(*given))
        weighted = _parts(columns * self._weights[:, None, :])
        normal, data = weighted @ weighted.mT, _parts(self._data * self._weights)[..., None]
        ridge = _RIDGE * xp.sum(self._line_weights(), axis=-1)[:, None, None]

        def inverted(size: int) -> Array:
            """The normal matrix of those of the first `size` columns that are wanted."""
            used = beside(wanted[:, line[:size], kind[:size]].astype(float), normal)[..., None]
            block = normal[:, :size, :size] * used * used.mT
            return xp.linalg.inv(block + (1 - used + ridge) * self._identity(block)) * used

        values, errors, wanted = np.zeros(wanted.shape), np.zeros((*centres.shape, 6)), wanted.copy()
        for _ in range(_PASSES):
            inverse = inverted(line.size)
            solution = inverse @ (weighted @ data)
            values[:, line, kind] = to_host(solution)[..., 0]
            # No width is negative: a part that would fall below zero is held there.
            held = wanted[..., 2:] & (decay == 0) & (values[..., 2:] * values[..., :1] < 0)
            if not held.any():
                break
            wanted[..., 2:] &= ~held
        self.residual = self._data - xp.sum(columns * solution, axis=1)

        def spread(estimator: Array) -> HostArray:
            return np.sqrt(to_host(estimator**2 @ xp.concat([self._noise, self._noise]) / self._scan_noise()))

        estimator = inverse @ weighted
        errors[:, line, kind] = spread(estimator)
        errors[..., 5] = errors[..., 0]
        if wide:
            slopes = beside(profiles.width_slopes(decay[:, :wide]), normal)
            a, b = estimator[:, 2 * lines : 2 * lines + wide, :], estimator[:, 2 * lines + wide :, :]
            errors[:, :wide, 4] = spread(slopes[..., :1] * a + slopes[..., 1:] * b)
            errors[:, :wide, 5] = spread(inverted(2 * lines)[:, :wide, :] @ weighted[:, : 2 * lines, :])
        return values, errors


def _parts(values: Array) -> Array:
    """The real parts and then the imaginary ones, along the last axis."""
    xp = array_namespace(values)
    return xp.concat([xp.real(values), xp.imag(values)], axis=-1)
