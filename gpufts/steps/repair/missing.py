"""Samples that have no value: they are bridged, so that no filter spreads them, and flagged."""

from dataclasses import replace

from gpufts.backend.gaps import bridged
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.errors import warn
from gpufts.model.products import Flag, Observation
from gpufts.steps.common.flags import flagged, has
from gpufts.steps.common.plan import Plan
from gpufts.steps.repair.extremes import extremes, named
from gpufts.steps.timelines.frames import Frames


def has_gaps(plan: Plan) -> bool:
    """Whether any sample is not finite, which gets a warning, or is flagged as missing."""
    found = plan.once(extremes)
    if not found.finite.all():
        warn(f"NaN or infinite samples in {named(plan, ~found.finite)} are flagged as missing")
    return bool((~found.finite | found.marked_missing).any())


def on_clock(tile: Observation, clock: Frames, plan: Plan) -> Observation:
    """The tile on the mended clock, with its lost frames flagged."""
    xp = array_namespace(tile.signal)
    source = plan.sent(tile.signal, xp.int64, clock.source)
    lost = plan.sent(tile.signal, xp.bool, clock.lost)
    signal = xp.take(tile.signal, source, axis=-1)
    flags = (
        xp.zeros_like(signal, dtype=xp.uint8) if tile.flags is None else xp.take(tile.flags, source, axis=-1)
    )
    return replace(tile, signal=signal, time=clock.time, flags=xp.where(lost, int(Flag.MISSING), flags))


def bridge(tile: Observation, unusable: Array) -> Observation:
    """The tile with straight lines across the `unusable` samples and those already flagged as missing."""
    flags = flagged(tile.flags, unusable, Flag.MISSING)
    return replace(tile, signal=bridged(tile.signal, has(flags, Flag.MISSING)), flags=flags)
