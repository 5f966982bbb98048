"""The mirror's reversals, which one laser detector cannot see and the signal can. This runs once, on the host.

Places are numbers of trusted half fringes, and a signal has one value at each.
"""

from itertools import pairwise

import numpy as np
import scipy.fft

from gpufts.backend.gaps import bridged
from gpufts.backend.ops.bursts import BLOCK, block_energy
from gpufts.backend.ops.fft import fast_length
from gpufts.model.arrays import HostArray

_CONTRAST = 10.0  # of a burst's energy over the median
_RIVAL = 0.4  # of the highest burst's energy: an echo has less
_TWIN = 0.8  # the least ratio of two passes' energies, where nothing else speaks for a turn
_APART = 8 * BLOCK  # closer bursts are one
_SLACK = 64  # by which a turn may lie off the middle of its break
_OFF_MIDDLE = 0.1  # of the way between two bursts, since other breaks shorten one side
_ALIKE = 0.9
_ON_EXTREME = 0.1  # a turn leaves no break only so near a fringe's crest or trough


def clearest(signals: HostArray, time: HostArray) -> HostArray:
    """Of `signals` (channel, sample), the one whose burst stands out most, at the samples `time` (place)."""
    whole = bridged(signals, ~np.isfinite(signals))
    rows = np.nan_to_num([np.interp(time, np.arange(row.size), row) for row in whole])
    rows -= np.median(rows, axis=-1, keepdims=True)
    energy = block_energy(rows)
    return rows[np.argmax(energy.max(axis=-1) / (energy.mean(axis=-1) + np.finfo(float).tiny))]


def find_bursts(signal: HostArray) -> list[int]:
    """The place of each burst that rivals the highest. A lamp has none."""
    energy = block_energy(signal)
    quiet = energy.max() / _CONTRAST
    if not np.median(energy) < quiet:
        return []
    high = np.flatnonzero(energy > _RIVAL * energy.max())
    apart = [(b - a) * BLOCK > _APART and np.median(energy[a:b]) < quiet for a, b in pairwise(high)]
    places = []
    for group in np.split(high, np.flatnonzero(apart) + 1):
        start = int(group[0]) * BLOCK
        burst = signal[start : (group[-1] + 1) * BLOCK]
        places.append(start + int(np.argmax(np.abs(burst - burst.mean()))))
    return places


def turn_between(signal: HostArray, one: int, other: int, breaks: HostArray) -> int | None:
    """Where the mirror turned between two bursts: at one of the `breaks` (place), or where it left none."""
    off = np.abs(breaks - 0.5 * (one + other))
    if off.size and off.min() < max(_SLACK, _OFF_MIDDLE * (other - one)):
        return int(breaks[np.argmin(off)])
    if not are_twins(signal, one, other):
        return None
    centre = _likeness(signal, (one + other) // 2, (other - one) // 2 + _APART)[1]
    return round(centre) if abs(centre - round(centre)) < _ON_EXTREME else None


def are_twins(signal: HostArray, one: int, other: int) -> bool:
    """Whether two bursts are each other's mirror images, as two passes through ZPD are."""
    low, high = sorted(np.var(signal[max(at - _SLACK, 0) : at + _SLACK]) for at in (one, other))
    alike = _likeness(signal, (one + other) // 2, (other - one) // 2 + _APART)[0]
    return bool(low > _TWIN * high and alike > _ALIKE)


def retraces(signal: HostArray, place: int) -> bool:
    """Whether the signal runs back over its own course from `place`, as it does not from elsewhere."""
    reach = min(place, signal.size - place)
    if reach < 4 * _SLACK:
        return False
    # A single line is its own mirror image everywhere, and shows nothing.
    elsewhere = min(
        _likeness(signal, place + side * reach // 2, reach // 2, slack=_SLACK // 2)[0] for side in (-1, 1)
    )
    return 1 - _likeness(signal, place, reach)[0] < 0.25 * (1 - elsewhere) - 1e-4


def _likeness(signal: HostArray, place: int, reach: int, slack: int = _SLACK) -> tuple[float, float]:
    """The signal's best correlation with its mirror image about a centre near `place`, and that centre."""
    reach = min(reach, place, signal.size - 1 - place)
    # Differences drop the level and its drift, which say nothing of the mirror. They are odd about a turn.
    slope = np.diff(signal[place - reach : place + reach + 1])
    length, lags = fast_length(2 * slope.size), 2 * min(slack, reach // 2)
    folded = -scipy.fft.irfft(scipy.fft.rfft(slope, length) ** 2, length)
    near = folded[slope.size - 1 - lags : slope.size + lags] / (slope @ slope + np.finfo(float).tiny)
    best = int(np.argmax(near[1:-1])) + 1
    before, peak, after = near[best - 1 : best + 2]
    fraction = 0.5 * (after - before) / max(2 * peak - before - after, 1e-12)
    return float(peak), place + 0.5 * (best - lags + float(np.clip(fraction, -1, 1)))
