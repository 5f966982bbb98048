"""Long rows convolved with short filters, by FFTs of overlapping blocks."""

import math

from gpufts.backend.extras import pad
from gpufts.backend.ops import native_fft
from gpufts.backend.ops.fft import fast_length, irfft, rfft
from gpufts.model.arrays import Array, array_namespace

_SHORTEST_BLOCK, _FILTERS_PER_BLOCK = 2048, 8


def filtered(signal: Array, taps: Array, *, mirrored: bool = False) -> Array:
    """Rows (..., sample) convolved with an odd number of centred `taps` (..., tap).

    Beyond their ends the rows are 0, or else `mirrored`, for which they must be longer than half the filter.
    """
    xp, samples, overlap = array_namespace(signal), signal.shape[-1], taps.shape[-1] - 1
    length = fast_length(min(max(_FILTERS_PER_BLOCK * overlap, _SHORTEST_BLOCK), samples + 2 * overlap))
    hop, half = length - overlap, overlap // 2
    if mirrored and half >= samples:
        raise ValueError(f"{samples} samples cannot be mirrored under {overlap + 1} taps")
    if native_fft.takes(signal, length):
        return native_fft.filtered(signal, taps, length, mirrored)
    if mirrored:
        before, after = (
            xp.flip(end, axis=-1) for end in (signal[..., 1 : half + 1], signal[..., -half - 1 : -1])
        )
        signal = xp.concat([before, signal, after], axis=-1)
    number, lead = math.ceil(samples / hop), 0 if mirrored else half
    rows = pad(signal, lead, (number + 1) * hop - lead - signal.shape[-1])
    rows = xp.reshape(rows, (*signal.shape[:-1], number + 1, hop))
    rows = xp.concat([rows[..., :-1, :], rows[..., 1:, :overlap]], axis=-1)
    rows = irfft(rfft(rows) * rfft(taps, length)[..., None, :], length)[..., overlap:]
    return xp.reshape(rows, (*signal.shape[:-1], number * hop))[..., :samples]
