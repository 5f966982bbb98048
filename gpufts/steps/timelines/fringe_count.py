"""A laser's half fringes, and the runs of them that can be trusted. This runs once, on the host."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from gpufts.backend.extras import blocks, spread
from gpufts.backend.ops.fft import fast_length
from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError
from gpufts.model.limits import MIN_SAMPLES

_END = 12  # half fringes dropped at each end, where the analytic signal feels the cut
_MARGIN = 6  # half fringes on each side of a disturbance, for the same reason
_SHORTEST_RUN = 16  # half fringes: fewer give no speed
_FADED = 0.1  # of the usual amplitude: fringes may have been missed there
_SUDDEN_PERIOD, _SUDDEN_AMPLITUDE = 0.03, 0.15  # the least change from one fringe to the next that is a break
_UNUSUAL = 10.0  # times the median change, which is 6.7 standard deviations of noise
_NEIGHBOURHOOD = 256  # half fringes that share that median


@dataclass(frozen=True)
class Count:
    """Every half fringe as it was counted, rightly or not."""

    time: HostArray  # (half fringe), in samples
    amplitude: HostArray  # (half fringe), the least until the next one
    bend: HostArray  # (half fringe), the share by which the period changes there
    swing: HostArray  # (half fringe), the largest step between two samples until the next one
    runs: list[slice]  # those that can be trusted, in order; a break lies between each two


def count_fringes(fringes: HostArray) -> Count:
    """The count of a laser's signal, (sample). It cannot see which way the mirror moves."""
    fringes = _without_extremes(np.asarray(fringes, dtype=float))
    analytic = _analytic(fringes)
    half_fringes = np.maximum.accumulate(np.unwrap(np.angle(analytic))) / np.pi
    marks = np.arange(np.ceil(half_fringes[0]), half_fringes[-1])[_END:-_END]
    if marks.size < 2 * MIN_SAMPLES:
        raise InputError(
            "the laser's signal holds too few fringes; check which column or file --fringes names"
        )
    raw, size = np.interp(marks, half_fringes, np.arange(analytic.size)), 2 * np.abs(analytic)
    # Distorted fringes make the half fringes alternate in length. This filter cancels that and keeps cubics.
    time = np.convolve(raw, np.array([-1, 4, 10, 4, -1]) / 16, mode="valid")
    least = np.minimum.reduceat(size, raw.astype(int))
    period, level = raw[2:] - raw[:-2], np.log(np.interp(raw, np.arange(size.size), size))
    bend, amplitude = np.abs(np.log(period[2:] / period[:-2])), least[2:-2]
    broken = (
        _stands_out(bend, _SUDDEN_PERIOD)
        | _stands_out(np.abs(level[3:-1] - level[1:-3]), _SUDDEN_AMPLITUDE)
        | (amplitude < _FADED * np.median(size))
    )
    edges = np.flatnonzero(np.diff(~spread(broken, _MARGIN), prepend=False, append=False)).reshape(-1, 2)
    runs = [slice(start, stop) for start, stop in edges.tolist() if stop - start >= _SHORTEST_RUN]
    if not runs:
        raise InputError(
            "the laser's signal has no steady fringes; check which column or file --fringes names"
        )
    swing = np.maximum.reduceat(np.abs(np.diff(fringes)), raw.astype(int))[2:-2]
    return Count(time, amplitude, bend, swing, runs)


def _stands_out(change: HostArray, least: float) -> HostArray:
    """Where a change exceeds both `least` and what this mirror and this noise give as a rule."""
    nearby = np.median(blocks(change, _NEIGHBOURHOOD), axis=-1)
    usual = np.median(change)
    # Fringes that dim get noisier, but a long stretch of nonsense must not excuse itself.
    usual = np.repeat(np.clip(nearby, usual, 3 * usual), _NEIGHBOURHOOD)[: change.size]
    return change > np.maximum(least, _UNUSUAL * usual)


def _without_extremes(fringes: HostArray) -> HostArray:
    """Spikes and the fall of a blocked beam cut short, since the filter would spread them over many fringes."""
    low, high = np.quantile(fringes, [0.05, 0.95])
    return np.clip(fringes, 1.5 * low - 0.5 * high, 1.5 * high - 0.5 * low) if high > low else fringes


def _analytic(fringes: HostArray) -> HostArray:
    """The analytic signal, within a soft-edged band around the fringes' frequencies."""
    length = fast_length(1.05 * fringes.size)
    spectrum = scipy.fft.rfft(fringes - fringes.mean(), length)
    frequency = scipy.fft.rfftfreq(length)
    # The weight keeps a drifting level, which is slow, from passing for the fringes.
    energy = np.cumsum(np.abs(spectrum) ** 2 * np.minimum(frequency * fringes.size / 20, 1) ** 4)
    if not energy[-1] > 0:
        raise InputError("the laser's signal is constant; check which column or file --fringes names")
    low, middle, high = frequency[np.searchsorted(energy, np.array([0.25, 0.5, 0.75]) * energy[-1])]
    if high > 4 * low or (high > 0.35 and high - low > 0.4 * middle):
        raise InputError(
            "the laser's signal has no steady fringes; check which column or file --fringes names"
        )
    edges = np.interp(frequency, [0.1 * low, 0.35 * low, 3 * high, 5 * high], [0, 1, 1, 0])
    return scipy.fft.ifft(spectrum * np.sin(0.5 * np.pi * edges) ** 2, length)[: fringes.size]
