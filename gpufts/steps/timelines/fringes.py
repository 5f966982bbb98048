"""A reference laser's fringes as the mirror's clock."""

import numpy as np
import scipy.fft

from gpufts.backend.ops.fft import fast_length
from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError, warn
from gpufts.model.limits import MIN_SAMPLES
from gpufts.model.products import Mechanism

_END_FRINGES = 6  # dropped at each end, where the analytic signal feels the cut
_FADED = 0.1  # of the usual amplitude: fringes may have been missed there
_LONGEST_FADE = 0.02  # of the recording, at either end: the mirror starting or stopping


def mirror_from_fringes(fringes: HostArray, wavelength: float) -> Mechanism:
    """The OPD (cm, from an arbitrary zero) against time (in samples), at every half fringe.

    One detector cannot see a reversal, so the recording must be one sweep.
    """
    analytic = _analytic(np.asarray(fringes, dtype=float))
    first, last = _sweep(np.abs(analytic))
    half_fringes = np.maximum.accumulate(np.unwrap(np.angle(analytic[first:last]))) / np.pi
    marks = np.arange(np.ceil(half_fringes[0]), half_fringes[-1])[2 * _END_FRINGES : -2 * _END_FRINGES]
    if marks.size < 2 * MIN_SAMPLES:
        raise InputError(
            "the laser's signal holds too few fringes; check which column or file --fringes names"
        )
    times = np.interp(marks, half_fringes, np.arange(first, last))
    # Distorted fringes make the half fringes alternate in length. This filter cancels that and keeps cubics.
    times = np.convolve(times, np.array([-1, 4, 10, 4, -1]) / 16, mode="valid")
    return Mechanism(time=times, position=np.arange(times.size) * wavelength / 2)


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


def _sweep(amplitude: HostArray) -> tuple[int, int]:
    """The longest run of samples over which the fringes never fade."""
    faded = np.flatnonzero(amplitude < _FADED * np.median(amplitude))
    bounds = np.concatenate([[-1], faded, [amplitude.size]])
    run = int(np.argmax(np.diff(bounds)))
    first, last = int(bounds[run]) + 1, int(bounds[run + 1])
    if last - first < 0.5 * amplitude.size:
        raise InputError(
            f"the laser's fringes fade at sample {first or last} and cannot be counted across it; "
            "cut the recording to one sweep"
        )
    if max(first, amplitude.size - last) > _LONGEST_FADE * amplitude.size:
        warn(f"the laser's fringes fade outside samples {first} to {last}, so only those are used")
    return first, last
