"""Removing a smooth phase from whole records, by convolution with its correction function."""

import math
from dataclasses import replace

from gpufts.backend.extras import at_least, cast, count, divide
from gpufts.backend.ops.fft import convolved, fast_length, irfft, rfft
from gpufts.backend.ops.phasors import correction_function, dephased
from gpufts.backend.windows import cut, flattened, window
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.products import Interferograms
from gpufts.steps.common.plan import Plan
from gpufts.steps.phase import double_sided
from gpufts.steps.zpd.survey import extent

_SHORTEST = 512  # the correction function needs room for its tails, however short the double-sided part is


def _pcf_size(plan: Plan) -> int | None:
    return None if plan.once(extent).double else plan.recipe.phase.pcf_size


def _lengths(tile: Interferograms, plan: Plan) -> tuple[int, int]:
    """Of the phase's transform, and of the records'."""
    samples, half = tile.signal.shape[-1], math.ceil(double_sided.half_length(plan))
    short = fast_length(max(2 * half + 1, _SHORTEST, min(_pcf_size(plan) or 0, 2 * samples)))
    long = fast_length(samples + min(half, _SHORTEST) + 1)
    # A double-sided record is simply multiplied, on the grid that its phase was measured on.
    return (max(short, long),) * 2 if 2 * short > long else (short, long)


def phase_length(tile: Interferograms, plan: Plan) -> int:
    """The length of the transform on whose bins `without_phase` takes the phase."""
    return _lengths(tile, plan)[0]


def without_phase(tile: Interferograms, phase: Array, delay: Array, plan: Plan) -> Interferograms:
    """The records less `phase` (channel, scan, bin), which delays their bursts by `delay` samples."""
    (short, length), size = _lengths(tile, plan), _pcf_size(plan)
    if short == length and not size and tile.error is None:
        return replace(
            tile, signal=irfft(dephased(rfft(tile.signal, length), phase), length, tile.signal.shape[-1])
        )
    function = correction_function(phase)
    if size:
        function = function * _pcf_window(cast(delay, phase), short, size, plan.recipe.phase.pcf_apodization)
    error = None if tile.error is None else _convolved_error(tile.error, function, length)
    return replace(tile, signal=convolved(tile.signal, function, short // 2, length), error=error)


def _pcf_window(delay: Array, length: int, size: int, name: str | None) -> Array:
    """The cut and the window on the correction function, centred on its peak so that the amplitude keeps."""
    x = count(-(length // 2), length // 2, delay) + delay
    half = array_namespace(x).full_like(delay, size / 2)
    return cut(x, half) * (window(name, x / half) if name else flattened(window("hann", x / half)))


def _convolved_error(error: Array, function: Array, length: int) -> Array:
    """Independent errors add in squares, with the squares of the correction function as weights."""
    xp = array_namespace(error)
    unit = xp.max(error, axis=-1, keepdims=True)
    variance = convolved(divide(error, unit) ** 2, function**2, function.shape[-1] // 2, length)
    return unit * xp.sqrt(at_least(variance, 0.0))
