"""The baseline as all that lies below a wavenumber."""

import numpy as np

from gpufts.backend.extras import clamp, count, pad
from gpufts.backend.ops.fft import fast_length, irfft, rfft
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.errors import OptionError

_ROLL_OFF = 0.2  # of the cutoff


def below_cutoff(signal: Array, cutoff: float) -> Array:
    """What lies below `cutoff`, in cycles per sample. Above it, the gain falls softly to zero."""
    if cutoff >= 0.5:
        raise OptionError("baseline.cutoff is above the Nyquist limit, and would remove everything")
    xp, samples = array_namespace(signal), signal.shape[-1]
    length = fast_length(2 * samples)
    mirrored = xp.flip(signal, axis=-1)
    middle = samples // 2
    period = xp.concat(
        [signal, pad(mirrored[..., :middle], 0, length - 2 * samples, edge=True), mirrored[..., middle:]],
        axis=-1,
    )
    excess = count(0, length // 2 + 1, signal) / (length * cutoff) - 1
    gain = xp.cos(0.5 * np.pi * clamp(excess / _ROLL_OFF, 0.0, 1.0)) ** 2
    return irfft(rfft(period) * gain, length)[..., :samples]
