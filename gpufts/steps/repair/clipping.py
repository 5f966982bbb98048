"""Clipped runs. They are few, so they are found and rebuilt once on the host, and each tile is patched."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from gpufts.backend import cuda
from gpufts.backend.extras import count
from gpufts.backend.gaps import bridged
from gpufts.backend.twins import repair as twin
from gpufts.model.arrays import Array, HostArray, array_namespace
from gpufts.model.errors import warn
from gpufts.model.products import Flag, Observation
from gpufts.steps.common.flags import flagged, has
from gpufts.steps.common.plan import Plan
from gpufts.steps.repair.band import edges
from gpufts.steps.repair.extremes import extremes, host_row, named, still_clipped
from gpufts.steps.repair.rails import Timeline
from gpufts.steps.timelines.frames import mended


@dataclass(frozen=True)
class Patches:
    """New values for some samples of each channel. Both arrays are (channel, patch)."""

    places: HostArray  # ascending sample numbers; every row ends in one or more of the timeline's length
    values: HostArray  # NaN where the run is too long to rebuild


def patches(plan: Plan) -> Patches | None:
    """The whole observation's patches, or None if nothing is clipped."""
    found = plan.once(extremes)
    suspects = found.tied | found.marked_clipped | found.marked_missing | ~found.finite
    # A mirror that steps makes plateaus, and fringes with no band in time.
    if plan.recipe.resample.mode == "stepped" or not suspects.any():
        return None
    rebuilt = {channel: _rebuilt(plan, channel) for channel in np.flatnonzero(suspects).tolist()}
    if not (most := max(places.size for places, _ in rebuilt.values())):
        return None
    channels, samples = plan.whole.data.shape
    table = Patches(np.full((channels, most + 1), samples), np.zeros((channels, most + 1)))
    for channel, (places, values) in rebuilt.items():
        table.places[channel, : places.size], table.values[channel, : places.size] = places, values
    return table


def leaves_gaps(plan: Plan) -> bool:
    """Whether some run is too long to rebuild, which gets a warning."""
    table = plan.once(patches)
    if table is None or not (stuck := np.isnan(table.values).any(axis=1)).any():
        return False
    warn(
        f"clipped runs in {named(plan, np.asarray(stuck))} are too long to rebuild, and are flagged as missing"
    )
    return True


def rebuild(tile: Observation, plan: Plan) -> Observation:
    """The tile with its patches in place and flagged. Runs that are too long become NaN."""
    table = cast(Patches, plan.once(patches))
    places = plan.per_channel(tile, array_namespace(tile.signal).int64, table.places)
    values = plan.per_channel(tile, tile.signal.dtype, table.values)
    signal, flags = patched(tile.signal, tile.flags, places, values)
    return replace(tile, signal=signal, flags=flags)


def patched(signal: Array, flags: Array | None, places: Array, values: Array) -> tuple[Array, Array]:
    """The (channel, sample) signal and its flags, with the `values` at their `places`, as in `Patches`."""
    if cuda.takes(signal):
        return twin.patched(signal, flags, places, values)
    xp, (channels, samples) = array_namespace(signal), signal.shape
    # The array API has no scatter, so each sample looks itself up among the patches.
    starts = count(0, channels, places)[:, None] * (samples + 1)
    places, own = (xp.reshape(starts + each, (-1,)) for each in (places, count(0, samples, places)))
    slot = xp.searchsorted(places, own)
    clipped = xp.reshape(xp.take(places, slot) == own, (channels, samples))
    patch = xp.take(xp.reshape(values, (-1,)), slot)
    signal = xp.where(clipped, xp.reshape(patch, (channels, samples)), signal)
    return signal, flagged(
        flagged(flags, clipped, Flag.CLIPPED), clipped & xp.isfinite(signal), Flag.REPLACED
    )


def _rebuilt(plan: Plan, channel: int) -> tuple[HostArray, HostArray]:
    """One channel's clipped samples, by their recorded numbers, and their values."""
    whole, clock = cast(Observation, plan.whole), plan.once(mended)
    row = host_row(whole.signal, channel).astype(float)
    flags = np.zeros(row.size, np.uint8) if whole.flags is None else host_row(whole.flags, channel)
    present, source = np.isfinite(row) & ~has(flags, Flag.MISSING), np.arange(row.size)
    if clock:
        source = clock.source
        row, flags, present = row[source], flags[source], present[source] & ~clock.lost
    row = row if present.all() else bridged(row, ~present)
    timeline = Timeline(row, present, plan.once(edges)[channel, 0])
    places, values = timeline.rebuilt(still_clipped(flags) & present)
    return source[places], values
