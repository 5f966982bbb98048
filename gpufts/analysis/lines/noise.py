"""The noise along a scan, (piece, place). It is measured on the residual, so it needs no errors from the file."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from gpufts.model.arrays import HostArray

_WIDE = 64.0  # elements on each side, for the median
_NEAR = 10.0  # elements on each side, for the rms
_NEAR_SHARE = 0.75  # so few samples must stand well above the wide estimate to count
_BLOCK = 16.0  # elements that share a median
_MEDIAN_SIZE = 0.6745  # of Gaussian noise, in standard deviations


def typical(scan: HostArray, spacing: float) -> HostArray:
    """The standard deviation around each place, whatever lines are left. NaN is skipped."""
    return _running_median(np.abs(scan), spacing) / _MEDIAN_SIZE


def nearby(scan: HostArray, spacing: float) -> HostArray:
    """A lower bound that follows a band's edges, and a line that fits badly."""
    return _NEAR_SHARE * _rms(scan, spacing)


def lasting(scan: HostArray, spacing: float) -> HostArray:
    """The height of a ripple that goes on around each place."""
    return _running_median(np.abs(scan), spacing) * np.sqrt(2)


def stated(errors: HostArray, spacing: float) -> HostArray:
    """A lower bound from the file's errors, which are themselves noisy when the scans are few."""
    smooth = _rms(errors, spacing)
    return np.maximum(
        _NEAR_SHARE * smooth, np.minimum(_running_median(smooth, spacing), smooth / _NEAR_SHARE)
    )


def _rms(values: HostArray, spacing: float) -> HostArray:
    known, size = np.isfinite(values), 2 * round(_NEAR / spacing) + 1
    squares, share = (
        uniform_filter1d(each, size, mode="constant")
        for each in (np.where(known, values, 0) ** 2, known * 1.0)
    )
    return np.sqrt(np.abs(squares) / np.maximum(share, 1 / size))


def _running_median(values: HostArray, spacing: float) -> HostArray:
    """It is 0 where no value is known."""
    size, block, radius = values.shape[1], round(_BLOCK / spacing), round(_WIDE / spacing)
    middles = np.arange(block // 2, size + block, block)
    padded = np.pad(values, ((0, 0), (radius, radius + 2 * block)), constant_values=np.nan)
    ordered = np.sort(padded[:, middles[:, None] + np.arange(0, 2 * radius, 2)], axis=-1)
    middle = np.count_nonzero(np.isfinite(ordered), axis=-1, keepdims=True) // 2
    return np.nan_to_num(np.take_along_axis(ordered, middle, axis=-1)[..., 0])[:, np.arange(size) // block]
