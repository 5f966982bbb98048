"""Smooth phases, and their removal from spectra. Frequencies are in cycles per sample."""

import math

import numpy as np

from gpufts.backend import native
from gpufts.backend.extras import at_least, clamp, count, phasor, polynomial
from gpufts.model.arrays import Array, array_namespace

_TRANSITION = 0.1  # over which the phase is continued to a multiple of π outside the band


def dephased(spectrum: Array, phase: Array) -> Array:
    """spectrum·exp(−i·phase), where the phase broadcasts to the spectrum's shape."""
    if not native.takes_complex(spectrum):
        return spectrum * phasor(-phase)
    out = np.empty(spectrum.shape, spectrum.dtype)
    native.call("dephased", spectrum, native.fitted(phase, spectrum.real, out.shape), out, out.size)
    return out


def continued_phase(
    coefficients: Array, centre: Array, spread: Array, low: Array, high: Array, length: int
) -> Array:
    """A polynomial phase from `low` to `high`, continued smoothly to a multiple of π outside, at the bins of an `rfft`.

    A phase that ended anywhere else at zero or at the Nyquist limit would give its correction function long tails.
    `coefficients` (channel, scan, term) are of (frequency − centre) / spread. The others are (channel, scan, 1).
    """
    xp, terms = array_namespace(centre), coefficients.shape[-1]
    if native.takes(coefficients):
        rows = coefficients.shape[:-1]
        columns = (native.fitted(each, coefficients, (*rows, 1)) for each in (centre, spread, low, high))
        table = np.concatenate([*columns, coefficients], axis=-1)
        out = np.empty((*rows, length // 2 + 1), table.dtype)
        native.call("continued_phase", table, out, math.prod(rows), terms, length)
        return out

    # A delay of whole samples needs no transition, and is kept out of it.
    slope = math.tau * xp.round(coefficients[..., 1:2] / (math.tau * spread)) if terms > 1 else 0 * centre

    def rest(at: Array) -> Array:
        return (
            polynomial([coefficients[..., k, None] for k in range(terms)], (at - centre) / spread)
            - slope * at
        )

    frequency = count(0, length // 2 + 1, centre) / length
    below, above = (clamp(room, 1e-6, _TRANSITION) for room in (low, 0.5 - high))
    held = clamp(frequency, low - below, high + above)
    u, fitted = xp.maximum((low - held) / below, at_least((held - high) / above, 0.0)), rest(held)
    ends = xp.where(held < low, *(math.pi * xp.round(rest(edge) / math.pi) for edge in (low, high)))
    return fitted + u * u * u * (10 + u * (6 * u - 15)) * (ends - fitted) + slope * frequency
