"""The phase that a fit leaves, followed wherever it stands out of the noise. Frequencies are in cycles per sample."""

import math
from typing import NamedTuple

from gpufts.backend.extras import Subset, angle, cast, count, pad, power, spread, surely, total
from gpufts.backend.gaps import bridged
from gpufts.backend.ops.branches import Sampling, leftover, quiet_noise, roughness
from gpufts.backend.ops.phasors import closed
from gpufts.backend.twins import forman as twin
from gpufts.backend.twins.phasors import transforms
from gpufts.model.arrays import Array, array_namespace
from gpufts.steps.phase.curves.continuation import Continuation
from gpufts.steps.phase.curves.low_resolution import LowResolution

_SIGNIFICANT = 6.0  # standard deviations, for the largest of some hundred bins
_NEGLIGIBLE = 1e-4  # of the peak
_LOBES = 4  # the elements within which a weak bin has the phase of a strong line's leakage
_POSITIVE_LOBE, _NEGATIVE_LOBE = 0.05, 0.35  # of that line; a negative lobe would pass for half a turn
_UPSIDE_DOWN = 0.01  # of the power: with more of it negative, the spectrum changes its sign
PASSES = 3  # the window smooths the phase, so each pass follows what the last one left


class Followed(NamedTuple):
    """A finished phase."""

    phase: Array  # (channel, scan, bin)
    in_band: Array  # the same where it was fitted, and NaN elsewhere
    left: Array  # (channel, scan, 3), its `residual`


def residual(spectrum: Array, band: Array, sampling: Sampling) -> Array:
    """The `leftover` of corrected low-resolution spectra (channel, scan, bin), in their `band`."""
    imaginary, inside = array_namespace(spectrum).imag(spectrum), sampling.inner(band)
    strength, left = (sampling.inner(each) * cast(inside, each) for each in (power(spectrum), imaginary))
    rough, quiet = roughness(imaginary, sampling.element), quiet_noise(spectrum, sampling)
    return leftover(left, rough, strength, quiet, sampling.gain)


def follow(
    phase: Array,
    low: LowResolution,
    band: Array,
    edges: Continuation,
    sampling: Sampling,
    passes: int,
    positive: bool,
) -> Followed:
    """`phase` (channel, scan, bin) plus what it leaves, in the records where that is more than noise.

    With no `passes`, the phase stays and only its residual is measured.
    """
    if transforms(phase, low.length):
        arrays = (phase, low.untapered, low.taper, band, (edges.low, edges.high))
        found = twin.follow_phase(
            *arrays, element=sampling.element, gain=sampling.gain, passes=passes, positive=positive
        )
        return Followed(*found)
    xp, spectrum = array_namespace(phase), low.corrected(phase)
    left = residual(spectrum, band, sampling)
    peak, largest, noise = (left[..., k, None] for k in range(3))
    needed = largest > _SIGNIFICANT * noise + _NEGLIGIBLE * peak
    if not passes or surely(~needed):
        return Followed(phase, edges.in_band(phase), left)
    some, first_phase, first_left = Subset(needed), phase, left
    phase, spectrum, band, needed, noise = map(some.of, (phase, spectrum, band, needed, noise))
    low, ends = (
        LowResolution(some.of(low.untapered), some.of(low.taper)),
        [*map(some.of, (edges.low, edges.high))],
    )
    rest = xp.zeros_like(phase)
    for _ in range(passes):
        size = xp.abs(spectrum)
        leakage = spread(size, _LOBES * sampling.element)
        leakage = xp.where(xp.real(spectrum) > 0, _POSITIVE_LOBE * leakage, _NEGATIVE_LOBE * leakage)
        usable = band & (size > xp.maximum(0.5 * _SIGNIFICANT * noise, leakage))
        # Unless the spectrum changes its sign, a weak band that is upside down has a phase to remove.
        negative = total(size * size * cast(usable & (xp.real(spectrum) < 0), size))
        changes = negative > _UPSIDE_DOWN * total(size * size)
        turn = xp.where(changes | (not positive), math.pi, 2 * math.pi + 0 * noise)
        rough = closed(rest + _unwrapped(spectrum, usable, turn), *ends)
        rest = _smoothed(rough, low) * cast(needed, phase)
        spectrum = low.corrected(phase + rest)
    phase, left = (
        some.into(first_phase, phase + rest),
        some.into(first_left, residual(spectrum, band, sampling)),
    )
    return Followed(phase, edges.in_band(phase), left)


def _unwrapped(spectrum: Array, usable: Array, turn: Array) -> Array:
    """The phase modulo `turn`, followed outward from the strongest bin, and straight across the other bins."""
    xp = array_namespace(spectrum)

    def shortest(step: Array) -> Array:
        return step - turn * xp.round(step / turn)

    raw = bridged(angle(spectrum), ~usable, shortest)
    followed = xp.cumulative_sum(pad(shortest(raw[..., 1:] - raw[..., :-1]), 1, 0), axis=-1)
    strongest = xp.argmax(xp.where(usable, power(spectrum), 0.0), axis=-1, keepdims=True)
    return followed + xp.take_along_axis(shortest(raw) - followed, strongest, axis=-1)


def _smoothed(phase: Array, low: LowResolution) -> Array:
    """Without the detail that the double-sided part cannot resolve. The ends are multiples of π, and stay."""
    xp, length = array_namespace(phase), low.length
    line = phase[..., :1] + (phase[..., -1:] - phase[..., :1]) * (
        count(0, phase.shape[-1], phase) * (2 / length)
    )
    return line + xp.imag(low.smoothed(1j * (phase - line)))
