"""Smooth phases, and their removal from spectra. Frequencies are in cycles per sample."""

import math

import numpy as np

from gpufts.backend import cuda, native
from gpufts.backend.extras import angle, at_least, clamp, count, phasor, polynomial, wrapped
from gpufts.backend.ops.fft import irfft
from gpufts.backend.twins import phasors as twin
from gpufts.model.arrays import Array, array_namespace

_TRANSITION = 0.1  # over which the phase changes its course outside the band


def dephased(spectrum: Array, phase: Array) -> Array:
    """spectrum·exp(−i·phase), where the phase broadcasts to the spectrum's shape."""
    if cuda.takes(spectrum) and spectrum.dtype.kind == "c":
        return twin.dephased(spectrum, phase)
    if not native.takes_complex(spectrum):
        return spectrum * phasor(-phase)
    out = np.empty(spectrum.shape, spectrum.dtype)
    native.call("dephased", spectrum, native.fitted(phase, spectrum.real, out.shape), out, out.size)
    return out


def angles(spectrum: Array) -> Array:
    """The `angle` of a whole spectrum."""
    if not native.takes_complex(spectrum):
        return angle(spectrum)
    out = np.empty(spectrum.shape, spectrum.real.dtype)
    native.call("angles", spectrum, out, out.size)
    return out


def correction_function(phase: Array) -> Array:
    """What removes a phase on the bins of an `rfft` by convolution. Its origin is at half its even length."""
    half = phase.shape[-1] - 1
    if twin.transforms(phase, 2 * half):
        return twin.correction_function(phase)
    return array_namespace(phase).roll(irfft(phasor(-phase), 2 * half), half, axis=-1)


def continued_phase(
    coefficients: Array,
    centre: Array,
    spread: Array,
    low: Array,
    high: Array,
    length: int,
    constant: Array | None = None,
) -> Array:
    """A polynomial phase from `low` to `high`, continued smoothly as a plain delay, at the bins of an `rfft`.

    It is `closed` at both ends. A `constant` adds to the polynomial.
    `coefficients` (channel, scan, term) are of (frequency − centre) / spread. The others are (channel, scan, 1).
    """
    xp, terms = array_namespace(centre), coefficients.shape[-1]
    if cuda.takes(coefficients):
        return twin.continued_phase(coefficients, (centre, spread, low, high, constant), length)
    if constant is not None:
        coefficients = xp.concat([coefficients[..., :1] + constant, coefficients[..., 1:]], axis=-1)
    if native.takes(coefficients):
        rows = coefficients.shape[:-1]
        columns = (native.fitted(each, coefficients, (*rows, 1)) for each in (centre, spread, low, high))
        table = np.concatenate([*columns, coefficients], axis=-1)
        out = np.empty((*rows, length // 2 + 1), table.dtype)
        native.call("continued_phase", table, out, math.prod(rows), terms, length)
        return out

    slope = coefficients[..., 1:2] / spread if terms > 1 else 0 * centre

    def rest(at: Array) -> Array:
        return (
            polynomial([coefficients[..., k, None] for k in range(terms)], (at - centre) / spread)
            - slope * at
        )

    frequency = count(0, length // 2 + 1, centre) / length
    below, above = _transitions(low, high)
    held = clamp(frequency, low - below, high + above)
    u, fitted = xp.maximum((low - held) / below, at_least((held - high) / above, 0.0)), rest(held)
    phase = (
        fitted + _smooth_step(u) * (xp.where(held < low, rest(low), rest(high)) - fitted) + slope * frequency
    )
    return closed(phase, low, high)


def closed(phase: Array, low: Array, high: Array) -> Array:
    """A phase on the bins of an `rfft`, brought to multiples of π at its two ends, outside the band `low` to `high`.

    A phase that ended anywhere else at zero or at the Nyquist limit would give its correction function long tails.
    """
    frequency, (below, above) = (
        count(0, phase.shape[-1], phase) / (2 * phase.shape[-1] - 2),
        _transitions(low, high),
    )
    for end, nearness in (
        (phase[..., :1], 1 - frequency / below),
        (phase[..., -1:], 1 - (0.5 - frequency) / above),
    ):
        phase = phase - wrapped(end, math.pi) * _smooth_step(at_least(nearness, 0.0))
    return phase


def _transitions(low: Array, high: Array) -> tuple[Array, Array]:
    return clamp(low, 1e-6, _TRANSITION), clamp(0.5 - high, 1e-6, _TRANSITION)


def _smooth_step(u: Array) -> Array:
    return u * u * u * (10 + u * (6 * u - 15))
