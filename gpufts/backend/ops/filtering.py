"""Long rows convolved with short filters, by FFTs of overlapping blocks."""

import math

import numpy as np

from gpufts.backend.extras import pad
from gpufts.backend.ops.fft import fast_length, irfft, rfft
from gpufts.model.arrays import Array, array_namespace

_SHORTEST_BLOCK, _FILTERS_PER_BLOCK = 2048, 8
_BLOCKS_AT_ONCE = 16  # of each row on the host, so that temporaries stay in the cache


def filtered(signal: Array, taps: Array) -> Array:
    """Rows (..., sample) convolved with an odd number of centred `taps` (..., tap). Beyond their ends they are 0."""
    xp, samples, overlap = array_namespace(signal), signal.shape[-1], taps.shape[-1] - 1
    length = fast_length(min(max(_FILTERS_PER_BLOCK * overlap, _SHORTEST_BLOCK), samples + 2 * overlap))
    hop, response = length - overlap, rfft(taps, length)[..., None, :]

    def stretch(start: int, stop: int) -> Array:
        low, number = start - overlap // 2, math.ceil((stop - start) / hop)
        high = low + (number + 1) * hop
        rows = pad(signal[..., max(low, 0) : min(high, samples)], max(-low, 0), max(high - samples, 0))
        rows = xp.reshape(rows, (*signal.shape[:-1], number + 1, hop))
        rows = xp.concat([rows[..., :-1, :], rows[..., 1:, :overlap]], axis=-1)
        rows = irfft(rfft(rows) * response, length)[..., overlap:]
        return xp.reshape(rows, (*signal.shape[:-1], number * hop))[..., : stop - start]

    if not isinstance(signal, np.ndarray) or samples <= (size := _BLOCKS_AT_ONCE * hop):
        return stretch(0, samples)
    out = np.empty(signal.shape, signal.dtype)
    for start in range(0, samples, size):
        out[..., start : start + size] = stretch(start, min(start + size, samples))
    return out
