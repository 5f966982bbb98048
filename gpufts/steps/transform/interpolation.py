"""Spectra on bins that no fast FFT has, interpolated from those of one."""

import math

import numpy as np

from gpufts.backend.ops.fft import fast_length
from gpufts.backend.ops.resample import resample
from gpufts.backend.ops.segments import Segments, real_spectra
from gpufts.backend.tables import tables
from gpufts.model.arrays import Array, HostArray, array_namespace
from gpufts.steps.common import filters

_EDGE = (
    0.25  # of the FFT's length: how far the records reach, so that a short filter interpolates their spectra
)
_LANES = 8  # a multiple of twice this is the quickest length for a long FFT


def interpolated_spectra(
    segments: Segments, period: float, bins: range, phase: Array | None, turn: float
) -> Array:
    """`real_spectra`, for any period."""
    xp, margin = array_namespace(segments.signal), filters.taps_for(_EDGE)
    length = _LANES * fast_length(max(segments.before, segments.after, 2 * margin) / _EDGE / _LANES)
    ratio, top = length / period, length // 2
    start, stop = math.floor(bins.start * ratio) - margin, math.ceil(bins.stop * ratio) + margin
    fine = real_spectra(segments, length, range(max(start, 0), min(stop, top + 1)), phase, turn)
    # A real record's spectrum is even about 0 and about the Nyquist limit.
    if start < 0:
        fine = xp.concat([xp.flip(fine[..., 1 : margin + 1], axis=-1), fine], axis=-1)
    if stop > top + 1:
        fine = xp.concat([fine, xp.flip(fine[..., -margin - 1 : -1], axis=-1)], axis=-1)
    rows = xp.reshape(fine, (-1, fine.shape[-1]))
    first = bins.start * ratio - (start if start >= 0 else -margin)
    clock, placement = tables(rows, _places, first, ratio, len(bins), rows.shape[0])
    table = tables(rows, filters.interpolating, _EDGE, dtype=rows.dtype)[0]
    found = resample(rows, clock, placement, xp.broadcast_to(table, (rows.shape[0], *table.shape)), len(bins))
    return xp.reshape(found, (*fine.shape[:-1], len(bins)))


def _places(first: float, ratio: float, bins: int, rows: int) -> tuple[HostArray, HostArray]:
    """The resampler's clock and placement, for evenly spaced outputs."""
    return (first + ratio * bins * np.arange(-1.0, 3.0))[None], np.tile([1.0, 1 / bins, 0.0], (rows, 1))
