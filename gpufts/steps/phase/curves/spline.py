"""The phase that misalignment adds, as a cubic spline. Like the polynomial, it is fitted modulo π."""

import math
from collections.abc import Callable

import numpy as np

from gpufts.backend.extras import angle, at_least, cast, divide, pad, phasor, power, total, wrapped
from gpufts.backend.gaps import bridged
from gpufts.model.arrays import Array, HostArray, array_namespace
from gpufts.steps.common.plan import Plan
from gpufts.steps.phase import double_sided

_SAMPLES_PER_PIECE, _PIECES = 3, (4, 96)  # a piece spans about two resolution elements of the phase
_PASSES = 4  # the window smooths the phase, so each pass fits what the last one left
_WIDTH = 4  # the pieces that one cubic B-spline spans
_WEAK = 0.15  # of the peak: below it the phase may slip by π, as the spectrum passes near zero
_SIGNIFICANT = 3.0  # standard deviations of the noise
# The imaginary noise's power over what a fit leaves of it, or over the quietest fifth's.
_NOISE_OVER_LEFT = 2.5
_USUAL_BEND = 0.03  # radians between neighbouring pieces: a noisier phase is not followed so closely
# Beside the weight of the strongest piece; they rule where there is no signal.
_STIFFNESS, _RIDGE = 1e-5, 1e-7


def fit_spline(phase: Array, corrected: Callable[[Array], Array], band: Array, plan: Plan) -> Array:
    """`phase` plus a spline through what it leaves, for the records in which that stands out of the noise.

    `corrected` gives the low-resolution spectrum less a phase. All are (channel, scan, bin).
    """
    xp, spectrum = array_namespace(phase), corrected(phase)
    inside = cast(band, phase)
    strength = power(spectrum) * inside
    peak = xp.max(strength, axis=-1, keepdims=True)
    weight = divide(strength, peak)
    rough = _unwrapped(spectrum, weight)

    # Both estimates of the noise can only be too high: by what no spline follows, or by signal in every bin.
    left = xp.imag(spectrum * phasor(-_smoother(weight, 0 * peak, plan)(rough))) ** 2 * inside
    quiet = xp.sort(power(spectrum), axis=-1, stable=False)[..., spectrum.shape[-1] // 5, None]
    noise = _NOISE_OVER_LEFT * xp.minimum(total(left) / at_least(total(inside), 1.0), quiet)

    smoothed = _smoother(weight, divide(noise, peak), plan)
    spline = smoothed(rough)
    for _ in range(_PASSES - 1):
        spline = smoothed(spline + wrapped(angle(corrected(phase + spline)), math.pi))
    effect = xp.max(strength * spline**2, axis=-1, keepdims=True)
    return phase + spline * cast(effect > _SIGNIFICANT**2 * noise, phase)


def _unwrapped(spectrum: Array, weight: Array) -> Array:
    """The phase modulo π, followed outward from the strongest bin, and across weak ones by the shortest way."""
    xp, raw = array_namespace(spectrum), wrapped(angle(spectrum), math.pi)
    weak = weight < _WEAK**2
    doubled = bridged(xp.cos(2 * raw), weak) + 1j * bridged(xp.sin(2 * raw), weak)
    followed = 0.5 * xp.cumulative_sum(
        pad(angle(doubled[..., 1:] * xp.conj(doubled[..., :-1])), 1, 0), axis=-1
    )
    strongest = xp.argmax(weight, axis=-1, keepdims=True)
    return followed + xp.take_along_axis(raw - followed, strongest, axis=-1)


def _smoother(weight: Array, noise: Array, plan: Plan) -> Callable[[Array], Array]:
    """The weighted least-squares fit of a stiff spline, as a function of the values.

    `noise` (channel, scan, 1) is the variance of a value of weight 1.
    """
    xp, bins = array_namespace(weight), weight.shape[-1]
    pieces = int(np.clip(double_sided.half_length(plan) // _SAMPLES_PER_PIECE, *_PIECES))
    basis = plan.constant(weight, weight.dtype, _basis, bins, pieces)
    bands = weight @ plan.constant(weight, weight.dtype, _products, bins, pieces)
    normal = xp.take(bands, plan.constant(weight, xp.int64, _places, pieces), axis=-1)
    size, scale = basis.shape[0], divide(1.0, xp.max(bands, axis=-1, keepdims=True))
    normal = xp.astype(xp.reshape(normal * scale, (*weight.shape[:-1], size, size)), xp.float64)
    stiffness = cast(_STIFFNESS + noise[..., None] / _USUAL_BEND**2, normal)
    normal = (
        normal
        + stiffness * plan.constant(weight, xp.float64, _bends, size)
        + _RIDGE * plan.constant(weight, xp.float64, np.eye, size)
    )

    def smoothed(values: Array) -> Array:
        pull = cast(((weight * values) @ basis.mT) * scale, normal)
        return cast(xp.linalg.solve(normal, pull[..., None])[..., 0], basis) @ basis

    return smoothed


def _basis(bins: int, pieces: int) -> HostArray:
    """Cubic B-splines on even knots: (pieces + 3, bin)."""
    distance = np.abs(np.linspace(0, pieces, bins) - np.arange(-1, pieces + 2)[:, None])
    return ((2 - distance).clip(0) ** 3 - 4 * (1 - distance).clip(0) ** 3) / 6


def _products(bins: int, pieces: int) -> HostArray:
    """Each B-spline times each one that overlaps it, (bin, offset × spline), and then a column of zeros."""
    basis = _basis(bins, pieces)
    padded = np.pad(basis, ((0, _WIDTH), (0, 0)))
    rows = [basis * padded[offset : offset + len(basis)] for offset in range(_WIDTH)]
    return np.concatenate([*rows, np.zeros((1, bins))]).T


def _places(pieces: int) -> HostArray:
    """For each cell of the normal matrix, its column of `_products`."""
    size = pieces + 3
    row, column = np.divmod(np.arange(size * size), size)
    offset = np.abs(row - column)
    return np.where(offset < _WIDTH, offset * size + np.minimum(row, column), _WIDTH * size)


def _bends(size: int) -> HostArray:
    bends = np.diff(np.eye(size), 2, axis=0)
    return bends.T @ bends
