"""The `clipping` check, made before a baseline hides that samples were equal."""

from gpufts.backend import cuda, native
from gpufts.backend.extras import around, cast, surely, total
from gpufts.backend.ops import bursts
from gpufts.backend.twins import bursts as twin
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.products import Interferograms
from gpufts.model.quality import Check, failures
from gpufts.steps.common.plan import Plan

_NEARBY = 32  # samples after the first one at an extreme, in which others are looked for
_FEWEST = 3  # a symmetric burst has two equal extremes
_STEEP = 0.03  # of the span in one sample. A smooth peak that rounding has flattened is less steep beside it
_COARSE = 0.02  # of the span: with a larger smallest step, counts are equal by chance
_COMMON = 0.05  # of the samples


def clipping(tile: Interferograms, plan: Plan) -> Check:
    """The check of `clipped_counts`."""
    return failures(
        "clipping", clipped_counts(tile.signal, tile.records.weight), plan.recipe.quality.clipping
    )


def clipped_counts(signal: Array, weight: Array) -> Array:
    """How many samples of each burst share its highest or its lowest value, where that is no chance.

    The counts are float64 (channel, scan), like `weight`, and 0 where that is.
    """
    if cuda.takes(signal):
        return twin.clipped_counts(signal, weight, _NEARBY, _FEWEST, _STEEP, _COARSE, _COMMON)
    xp = array_namespace(signal)
    flat = xp.zeros_like(weight, dtype=xp.float64)
    if native.takes(signal) and surely(bursts.ties(signal) < _FEWEST):
        return flat
    top, bottom = (
        around(signal, find(signal, axis=-1, keepdims=True), 1, _NEARBY) for find in (xp.argmax, xp.argmin)
    )
    span = top[..., 1:2] - bottom[..., 1:2]
    for near in (top, bottom):
        at_rail = (near == near[..., 1:2]) & (near != 0)
        if surely((ties := xp.count_nonzero(at_rail, axis=-1)) < _FEWEST):
            continue
        steps = xp.abs(near[..., 1:] - near[..., :-1])
        in_a_run = xp.any(at_rail[..., 1:] & at_rail[..., :-1], axis=-1) | (ties < _NEARBY // 8)
        is_steep = xp.any((steps > _STEEP * span) & (at_rail[..., 1:] | at_rail[..., :-1]), axis=-1)
        clipped = (
            (ties >= _FEWEST) & in_a_run & is_steep & _is_fine(signal, span) & _stands_alone(signal, near)
        )
        flat = flat + xp.where(clipped, cast(ties, flat), 0.0)
    return xp.where(weight > 0, flat, 0.0)


def _is_fine(signal: Array, span: Array) -> Array:
    """Whether the record is finely quantised."""
    xp, steps = array_namespace(signal), abs(signal[..., 1:] - signal[..., :-1])
    return xp.any((steps > 0) & (steps < _COARSE * span), axis=-1)


def _stands_alone(signal: Array, near: Array) -> Array:
    """Whether the extreme is rare. That of a steady wave, or of a level that the fringes leave, is not."""
    return total(cast(signal == near[..., 1:2], signal))[..., 0] < _COMMON * signal.shape[-1]
