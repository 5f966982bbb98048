"""Low-resolution spectra (channel, scan, bin) as phases, on the branch that gives each bin its sign."""

import math

import numpy as np

from gpufts.backend import native
from gpufts.backend.extras import angle, cast, phasor, power, total
from gpufts.model.arrays import Array, array_namespace

_NEGATIVE_SHARE = 0.002  # of the power: less is a window's side lobes, not a change of sign
_REAL_ENOUGH = 0.1  # the imaginary share of the power, below which a phase counts as constant modulo π
_FAINT = 1e-3  # of the peak: where the spectrum passes through zero, its phase is the reference's


def phases(spectrum: Array, *, one_sign: bool) -> Array:
    """The angle of each bin, which makes it positive. With `one_sign`, a clear change of sign is kept."""
    if not native.takes_complex(spectrum):
        return angle(_with_one_sign(spectrum) if one_sign else spectrum)
    out = np.empty(spectrum.shape, spectrum.real.dtype)
    native.call("phases", spectrum, out, math.prod(out.shape[:-1]), out.shape[-1], int(one_sign))
    return out


def largest_parts(spectrum: Array, first: int) -> tuple[Array, Array]:
    """The largest real and the largest imaginary magnitude from bin `first` on, each (channel, scan)."""
    if not native.takes_complex(spectrum):
        xp, some = array_namespace(spectrum), spectrum[..., first:]
        return xp.max(xp.abs(xp.real(some)), axis=-1), xp.max(xp.abs(xp.imag(some)), axis=-1)
    out = np.empty((*spectrum.shape[:-1], 2), spectrum.real.dtype)
    native.call("largest_parts", spectrum, out, out.size // 2, spectrum.shape[-1], max(first, 0))
    return out[..., 0], out[..., 1]


def on_branch(spectrum: Array, reference: Array) -> Array:
    """The spectrum with each bin's sign chosen so that its phase is within π/2 of the reference phasor's."""
    xp = array_namespace(spectrum)
    along = xp.real(spectrum * xp.conj(reference))
    peak = xp.max(xp.abs(along), axis=-1, keepdims=True)
    return xp.where(along < 0, -spectrum, spectrum) + (_FAINT * peak) * reference


def _with_one_sign(spectrum: Array) -> Array:
    """Keep a clear change of sign, under the one overall sign that makes the integral positive.

    Elsewhere the measured phase stands, which makes every low-resolution bin positive: a phase that
    wanders is dispersion, and must not turn a band upside down.
    """
    xp = array_namespace(spectrum)
    reference = phasor(0.5 * angle(total(spectrum * spectrum)))
    reference = xp.where(xp.real(total(spectrum) * xp.conj(reference)) < 0, -reference, reference)
    aligned = spectrum * xp.conj(reference)
    strength, stray = power(aligned), xp.imag(aligned) ** 2
    negative = cast(xp.real(aligned) < 0, strength)
    all_power, negative_power = total(strength), total(strength * negative)
    changes_sign = (
        (negative_power > _NEGATIVE_SHARE * all_power)
        & (total(stray) < _REAL_ENOUGH * all_power)
        & (total(stray * negative) < _REAL_ENOUGH * negative_power)
    )
    return xp.where(changes_sign, on_branch(spectrum, reference), spectrum)
