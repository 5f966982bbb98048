"""Samples that are missing from interferograms: flagged, then filled from the other scans."""

from dataclasses import replace

from gpufts.backend.extras import at_least, cast, divide, moving_mean, total
from gpufts.backend.gaps import bridged
from gpufts.backend.ops.median import median, scan_median
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.products import Flag, Interferograms
from gpufts.steps.common.flags import flagged, has
from gpufts.steps.common.geometry import valid

_MOST_MISSING = 0.1  # of the fringes' energy: a scan that lacks more is mostly a copy of the others
_LONGEST_GAP = 0.25  # of the samples, where the other scans fill even the burst well
_NEARBY = 16  # samples on each side, for a scan's level
_ALIGNED = 0.05  # of that energy: scans that differ by more have another ZPD or phase


def fill_missing(tile: Interferograms) -> Interferograms:
    """Give each missing sample the other scans' value, at its own scan's level.

    A scan that lacks too much gets weight 0 if another is sound, and so does one that lacks everything.
    """
    if tile.flags is None:
        return tile
    xp, signal, records = array_namespace(tile.signal), tile.signal, tile.records
    inside = valid(records, signal.shape[-1])
    missing = has(tile.flags, Flag.MISSING) & inside
    known = inside & ~missing
    # The median steps wherever a scan drops out of it, so each scan's level is taken where none does.
    complete = inside & ~xp.any(missing, axis=1, keepdims=True)
    level = _level(signal - scan_median(xp.where(known, signal, xp.nan)), complete)
    typical = scan_median(xp.where(known, signal - level, xp.nan))
    unknown = xp.isnan(typical)
    typical = bridged(typical, unknown)

    unit = divide(1.0, xp.max(xp.abs(typical), axis=-1, keepdims=True))
    energy, apart = (typical * unit) ** 2, ((signal - typical) * unit) ** 2 * cast(known, signal)
    filled = missing & ~unknown
    sound = total(energy * cast(missing, signal)) <= _MOST_MISSING * total(energy)
    if tile.registered:
        sound = sound | _fills_well(apart, missing, known)
    else:
        filled = filled & xp.all(total(apart) <= _ALIGNED * total(energy), axis=1, keepdims=True)
    sound = sound[..., 0] & (records.weight > 0)
    kept = (sound | ~xp.any(sound, axis=1, keepdims=True)) & xp.any(known, axis=-1)
    return replace(
        tile,
        signal=xp.where(filled, typical + level, signal),
        flags=flagged(tile.flags, filled, Flag.REPLACED),
        records=replace(records, weight=records.weight * cast(kept, records.weight)),
    )


def _level(difference: Array, complete: Array) -> Array:
    """The slow part of each row, from its `complete` samples. One sample's noise must not tilt a whole gap."""
    mean = moving_mean(array_namespace(difference).where(complete, difference, 0.0), _NEARBY)
    return bridged(cast(mean, difference), moving_mean(~complete, _NEARBY) > 0)


def _fills_well(apart: Array, missing: Array, known: Array) -> Array:
    """Whether a filled gap is off by less than the scan's own noise, which is what leaving it out would cost.

    `apart` holds each scan's squared distance from the typical record. The result is bool (channel, scan, 1).
    """
    xp, gap = array_namespace(apart), cast(missing, apart)
    voters = xp.sum(cast(known, apart), axis=1, keepdims=True)
    variance = xp.where(voters > 1, xp.sum(apart, axis=1, keepdims=True) / at_least(voters - 1, 1.0), 1.0)
    noise = median(variance) * variance.shape[-1]
    return (total(gap * variance) <= noise) & (total(gap) <= _LONGEST_GAP * gap.shape[-1])
