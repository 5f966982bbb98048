"""Glitches, found in each timeline by itself: unlike fringes, they have power above the band."""

from dataclasses import replace

from gpufts.backend.extras import at_least, count, divide, pad, spread
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.errors import OptionError
from gpufts.model.products import Flag, Observation
from gpufts.steps.common.flags import flagged, has
from gpufts.steps.common.plan import Plan
from gpufts.steps.repair import filling
from gpufts.steps.repair.band import edges

_THRESHOLD = 5.0  # standard deviations of the noise above the band
_LEAK = 0.15  # of the fringes' local rms: jitter and non-linearity put a little of a burst above the band
_RINGING = 0.02  # of the tallest peak within `filling.REACH`: the filter's own tails
_APART = 15  # samples: of two peaks that are closer, a pass takes the taller
_PASSES = 3  # each finds what a taller neighbour hid, and tails that the last one left
_ITERATIONS = 32
# The samples from a peak that belong to its glitch, and from which height, in standard deviations.
_EXTENT = {-2: 100.0, -1: 0.0, 1: 0.0, 2: 10.0, 3: 50.0, 4: 250.0}


def remove(tile: Observation, plan: Plan) -> Observation:
    """The tile with its glitches filled and flagged."""
    if plan.recipe.resample.mode == "stepped":
        raise OptionError("repair.glitches would take the mirror's steps for glitches; leave it off")
    xp, signal = array_namespace(tile.signal), tile.signal
    edge = plan.per_channel(tile, signal.dtype, plan.once(edges))
    excess = filling.above_band(signal, edge)
    rounding = xp.finfo(signal.dtype).eps * xp.max(xp.abs(signal), axis=-1, keepdims=True)
    noise = at_least(filling.scatter(excess), rounding)
    searched = _searched(tile)
    glitch = xp.zeros_like(searched)
    for done in range(_PASSES):
        excess = filling.above_band(signal, edge) if done else excess
        glitch = glitch | _found(signal, xp.abs(excess), noise, searched)
        signal = filling.filled(signal, glitch, edge, noise, _ITERATIONS)
    return replace(tile, signal=signal, flags=flagged(tile.flags, glitch, Flag.GLITCH | Flag.REPLACED))


def _searched(tile: Observation) -> Array:
    """All but the samples beside a gap or an end, whose corners also have power above the band."""
    xp, size = array_namespace(tile.signal), tile.signal.shape[-1]
    sample = count(0, size, tile.signal, xp.int64)
    corner = xp.broadcast_to((sample == 0) | (sample == size - 1), tuple(tile.signal.shape))
    if tile.flags is not None:
        corner = corner | has(tile.flags, Flag.MISSING)
    return ~spread(corner, _APART)


def _found(signal: Array, excess: Array, noise: Array, searched: Array) -> Array:
    xp, size = array_namespace(signal), signal.shape[-1]
    limit = _THRESHOLD * noise + _LEAK * xp.sqrt(filling.local_moments(signal)[1])
    limit = at_least(limit, _RINGING * spread(excess, filling.REACH))
    peak = searched & (excess > limit) & (excess == spread(excess, _APART))
    margin = max(map(abs, _EXTENT))
    height = pad(divide(xp.where(peak, excess, 0.0), noise), margin, margin)
    for offset, least in _EXTENT.items():
        peak = peak | (height[:, margin - offset : margin - offset + size] > least)
    return peak
