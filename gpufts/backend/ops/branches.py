"""Low-resolution spectra (channel, scan, bin) as phases that follow the light and not the noise."""

from typing import NamedTuple

import numpy as np

from gpufts.backend import cuda, native
from gpufts.backend.extras import (
    angle,
    at_least,
    block_mean,
    blocks,
    cast,
    count,
    divide,
    phasor,
    power,
    total,
    wrapped,
)
from gpufts.backend.gaps import bridged
from gpufts.backend.twins import branches as twin
from gpufts.model.arrays import Array, array_namespace

SIGNIFICANT = 16.0  # times the quietest block's power, which is about half of the noise's
BLOCKS = 8
_FAINT = 1e-3  # of the peak: where a spectrum passes through zero, it has no phase of its own
_REAL_ENOUGH = 0.1  # the imaginary share of the power, below which a phase counts as constant modulo π
# A change of sign must hold that share of the power, and have at most that imaginary share itself.
_CLEAR_CHANGES = ((2e-3, 0.1), (1e-6, 0.02))


class Sampling(NamedTuple):
    """How a low-resolution spectrum lies on its bins."""

    element: int  # the bins in about one resolution element
    gain: float  # the power of white noise's `roughness`, over its own
    first: int  # what is left of the baseline lies before this bin

    def inner(self, values: Array) -> Array:
        """The bins that have a `roughness`."""
        return values[..., 2 * self.element : values.shape[-1] - 2 * self.element]


def roughness(values: Array, element: int) -> Array:
    """Fourth differences. They keep the double-sided part's ends, where a burst has died away and noise has not."""
    a, b, c, d, e = (values[..., k * element : values.shape[-1] - (4 - k) * element] for k in range(5))
    return (a + e) - 4 * (b + d) + 6 * c


def quiet_noise(spectrum: Array, sampling: Sampling) -> Array:
    """The noise's power in the quietest part of each spectrum, (channel, scan, 1)."""
    xp = array_namespace(spectrum)
    rough, own = power(roughness(spectrum, sampling.element)) / sampling.gain, sampling.inner(power(spectrum))
    size = own.shape[-1] // BLOCKS
    means = xp.minimum(*(block_mean(blocks(each[..., : size * BLOCKS], size)) for each in (rough, own)))
    return xp.min(means, axis=-1, keepdims=True)


def leftover(imaginary: Array, rough: Array, strength: Array, quiet: Array, gain: float) -> Array:
    """The peak, the largest `imaginary` value and that one's noise, from bins of that `strength`: (channel, scan, 3).

    `rough` is the imaginary part's roughness. The noise is taken where the signal is, as it need not be white.
    """
    xp = array_namespace(imaginary)
    noise = xp.maximum(divide(total(strength * rough * rough), total(strength)) / gain, 0.5 * quiet)
    largest = (xp.max(each, axis=-1, keepdims=True) for each in (strength, imaginary * imaginary))
    return xp.sqrt(xp.concat([*largest, noise], axis=-1))


def excess(left: Array, weight: Array, sigmas: float, harmless: float) -> tuple[Array, Array]:
    """Two measures (channel, scan) of a `leftover`'s imaginary part. They are NaN without light or `weight`.

    The first is what exceeds so many `sigmas` of noise, over the peak. The second is all of it, over that noise plus
    the `harmless` share of the peak.
    """
    if cuda.takes(left):
        return twin.excess(left, weight, sigmas, harmless)
    xp, peak, largest, noise = array_namespace(left), left[..., 0], left[..., 1], sigmas * left[..., 2]
    lit = (weight > 0) & (peak > 0)
    index, over = divide(at_least(largest - noise, 0.0), peak), divide(largest, noise + harmless * peak)
    return xp.where(lit, index, xp.nan), xp.where(lit, over, xp.nan)


def phases(spectrum: Array, sampling: Sampling, reference: Array | None = None) -> tuple[Array, Array]:
    """The phase of each bin, and the `leftover` of its removal from a spectrum that is twice as sharp.

    Where a bin is lost in the noise, its phase is interpolated. Otherwise it lies within π/2 of the `reference`
    phasor. Without one, each bin becomes positive, unless the spectrum clearly changes its sign.
    """
    if reference is None and cuda.takes(spectrum) and spectrum.shape[-1] <= twin.MOST_BINS:
        return twin.phases(spectrum, *sampling)
    if reference is not None or not native.takes_complex(spectrum):
        return definition(spectrum, sampling, reference)
    out, left = (
        np.empty((*spectrum.shape[:-1], size), spectrum.real.dtype) for size in (spectrum.shape[-1], 3)
    )
    native.call("phases", spectrum, out, left, left.size // 3, out.shape[-1], *sampling)
    return out, left


def definition(spectrum: Array, sampling: Sampling, reference: Array | None = None) -> tuple[Array, Array]:
    """`phases` in the array API."""
    xp, strength, quiet = array_namespace(spectrum), power(spectrum), quiet_noise(spectrum, sampling)
    usable = strength > SIGNIFICANT * quiet
    # A spectrum with no such bin has one phase, that of its strongest.
    usable = usable | (strength >= (peak := xp.max(strength, axis=-1, keepdims=True)))
    changes = xp.ones_like(usable[..., :1])
    if reference is None:
        reference, changes = _constant_phase(spectrum * cast(usable, strength))
    signed = xp.where(changes & (xp.real(spectrum * xp.conj(reference)) < 0), -spectrum, spectrum)
    usable = usable & ~(changes & (strength < _FAINT**2 * peak))
    phase = bridged(angle(signed), ~usable, wrapped)

    element, back = sampling.element, phasor(-sampling.inner(phase))
    sharp = 1.5 * sampling.inner(spectrum) - 0.25 * (
        spectrum[..., element : -3 * element] + spectrum[..., 3 * element : -element]
    )
    counted = cast(sampling.inner(count(0, strength.shape[-1], strength) >= sampling.first), strength)
    imaginary = xp.imag(sharp * back) * counted * cast(sampling.inner(usable), counted)
    rough = xp.imag(roughness(spectrum, element) * back)
    return phase, leftover(imaginary, rough, sampling.inner(strength) * counted, quiet, sampling.gain)


def _constant_phase(spectrum: Array) -> tuple[Array, Array]:
    """The phasor that makes the integral positive, and whether the spectrum clearly changes its sign about it.

    A phase that wanders is dispersion, and must not turn a band upside down.
    """
    xp = array_namespace(spectrum)
    reference = phasor(0.5 * angle(total(spectrum * spectrum)))
    reference = xp.where(xp.real(total(spectrum) * xp.conj(reference)) < 0, -reference, reference)
    aligned = spectrum * xp.conj(reference)
    strength, stray = power(aligned), xp.imag(aligned) ** 2
    is_negative = cast(xp.real(aligned) < 0, strength)
    whole, negative, negative_stray = (
        total(strength),
        total(strength * is_negative),
        total(stray * is_negative),
    )
    broad, slight = (
        (negative > share * whole) & (negative_stray < most * negative) for share, most in _CLEAR_CHANGES
    )
    return reference, (broad | slight) & (total(stray) < _REAL_ENOUGH * whole)
