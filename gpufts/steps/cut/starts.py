"""Where a wheel's sectors start, found on the host from the break that the path's jump leaves in the signal."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gpufts.model.arrays import HostArray, to_host
from gpufts.model.errors import listed, warn
from gpufts.model.products import Interferograms
from gpufts.steps.common.geometry import valid

_BURST = 4  # samples on each side of the burst's middle, among which no break is looked for
_FLANK = 6  # samples on each side of a break, against which it must stand out
_CONTRAST, _CHANCE = 8.0, 40.0  # in power; the second, over the sectors seen, keeps noise from passing
_SYMMETRIC = 0.8  # a burst matches its mirror image better than this, and junk worse
_FAINTEST = 1e-8  # of the burst's power: a smaller break is rounding
_WIDTHS = 32  # the most widths of break that are tried


def find_starts(product: Interferograms, turn: int, offsets: HostArray, ends: int) -> HostArray:
    """The first sample of each channel's first whole sector: int64 (channel).

    `offsets` are the sectors' starts within a turn. A break may spoil up to `ends` samples on each side.
    """
    signal, length = to_host(product.signal), turn // offsets.size
    inside = to_host(valid(product.records, signal.shape[-1]))
    starts, unbroken = [], []
    for name, rows, known in zip(product.channels, signal, inside, strict=True):
        changes = _folded(np.where(known & np.isfinite(rows), rows, np.nan), turn, offsets, length)
        burst = _burst(changes, ends)
        found = _break(changes, burst, ends)
        starts.append((burst - length // 2) % length if found is None else found)
        unbroken += [name] * (found is None)
    if unbroken:
        warn(
            f"no break between sectors stands out in {listed(unbroken)}, so the burst is put in the middle of "
            "each sector; cut.start says where they start"
        )
    return np.array(starts, np.int64)


def _folded(rows: HostArray, turn: int, offsets: HostArray, length: int) -> HostArray:
    """Each sample less the one before it, as (stretch, length), where the stretches are a sector apart."""
    rows = rows.astype(float)
    before = rows[:, -1:] if rows.shape[-1] == turn else np.nan
    changes = np.diff(rows, prepend=before)
    changes = np.pad(changes, ((0, 0), (0, -changes.shape[-1] % turn)), constant_values=np.nan)
    return changes.reshape(-1, turn)[:, offsets[:, None] + np.arange(length)].reshape(-1, length)


def _mean(values: HostArray) -> HostArray:
    """The mean over stretches of what is known, or else 0."""
    return np.nansum(values, axis=0) / np.maximum(np.sum(~np.isnan(values), axis=0), 1)


def _windows(values: HostArray, radius: int) -> HostArray:
    return sliding_window_view(np.pad(values, radius, mode="wrap"), 2 * radius + 1)


def _burst(changes: HostArray, ends: int) -> int:
    """Where the signal swings most. Junk at the sectors' ends may swing more, but it is not symmetric."""
    changes = changes - np.median(_mean(changes))
    energy = _mean(changes**2)
    nearby = _windows(energy, _BURST)
    # A step or a spike, however tall, is only one or two changes.
    swing = np.sort(nearby)[:, :-2].sum(axis=-1)

    def tallest(scores: HostArray) -> int:
        middle = int(np.argmax(scores))
        return (middle - _BURST + int(np.argmax(nearby[middle]))) % energy.size

    reach = min(2 * max(ends, _BURST), energy.size // 4)
    first = tallest(swing)
    second = tallest(swing * (_distance(first, energy.size) > reach + _BURST))
    stands_out = energy[second] > _CONTRAST * np.median(energy)
    is_junk = _symmetry(changes, first, reach) < _SYMMETRIC < _symmetry(changes, second, reach)
    return second if is_junk and stands_out else first


def _symmetry(changes: HostArray, place: int, radius: int) -> float:
    """How well the usual stretch matches its mirror image, of either sign, near `place`: from 0 to 1."""
    near = np.nan_to_num(changes.take(np.arange(place - radius, place + radius + 1), axis=-1, mode="wrap"))
    match = np.abs(np.fft.irfft(np.fft.rfft(near, 2 * near.shape[-1]) ** 2)).max(axis=-1)
    return float(match.sum() / max(np.sum(near**2), np.finfo(float).tiny))


def _distance(place: int, length: int) -> HostArray:
    """Each sample's distance from `place`, around the sector."""
    return np.abs((np.arange(length) - place + length // 2) % length - length // 2)


def _break(changes: HostArray, burst: int, ends: int) -> int | None:
    """The middle of the stretch, away from the burst, whose changes stand out most from both its flanks."""
    length = changes.shape[-1]
    energy = _mean((changes - np.median(_mean(changes))) ** 2)
    if not energy.any():
        return None
    energy = energy / energy.max()
    floor = max(np.median(energy), _FAINTEST * energy[burst], np.finfo(float).eps)
    distance = _distance(burst, length)
    best, found = _CONTRAST + _CHANCE / len(changes), None
    for radius in np.unique(np.linspace(0, min(ends, length // 4), _WIDTHS).round().astype(int)):
        nearby = _windows(energy, radius + _FLANK)
        flanks = np.maximum(nearby[:, :_FLANK].mean(axis=-1), nearby[:, -_FLANK:].mean(axis=-1))
        contrast = nearby[:, _FLANK:-_FLANK].mean(axis=-1) / np.maximum(flanks, floor)
        contrast[distance <= radius + _BURST] = 0
        if contrast.max() > best:
            best, found = contrast.max(), int(contrast.argmax())
    return found
