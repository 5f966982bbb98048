"""Samples that have no value: they are bridged, so that no filter spreads them, and flagged."""

from dataclasses import replace

from gpufts.backend import cuda
from gpufts.backend.gaps import bridged
from gpufts.backend.twins import repair as twin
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
    signal, flags = reordered(tile.signal, tile.flags, source, lost)
    return replace(tile, signal=signal, time=clock.time, flags=flags)


def reordered(signal: Array, flags: Array | None, source: Array, lost: Array) -> tuple[Array, Array]:
    """The samples numbered in `source` and their flags, (channel, frame). `lost` (frame) marks the missing ones."""
    if cuda.takes(signal):
        return twin.reordered(signal, flags, source, lost)
    xp = array_namespace(signal)
    signal = xp.take(signal, source, axis=-1)
    flags = xp.zeros_like(signal, dtype=xp.uint8) if flags is None else xp.take(flags, source, axis=-1)
    return signal, xp.where(lost, int(Flag.MISSING), flags)


def bridge(tile: Observation, unusable: Array | None = None) -> Observation:
    """The tile with its gaps crossed and flagged, and any `unusable` samples with them."""
    flags = tile.flags if unusable is None else flagged(tile.flags, unusable, Flag.MISSING)
    signal, flags = across_gaps(tile.signal, flags)
    return replace(tile, signal=signal, flags=flags)


def across_gaps(signal: Array, flags: Array | None) -> tuple[Array, Array]:
    """The rows with straight lines across the samples that are not finite or are flagged as missing, and the flags."""
    if cuda.takes(signal):
        return twin.across_gaps(signal, flags)
    flags = flagged(flags, ~array_namespace(signal).isfinite(signal), Flag.MISSING)
    return bridged(signal, has(flags, Flag.MISSING)), flags
