"""Numbers that instruments and loggers write in place of a reading."""

import numpy as np

from gpufts.model.arrays import HostArray
from gpufts.model.errors import warn

# SCPI's infinity and NaN, netCDF's fill, and the largest float32 and double.
_NEVER_DATA = (9.9e37, 9.91e37, 9.96921e36, 3.402823e38, 1.797693e308)
# These could be data, so they must also lie far from the other values.
_FILLS = (
    *(-999, -999.9, -999.99, -999.25, -9999.9, -9999.99, -32768),
    *(sign * (10**digits - 1) for digits in range(4, 10) for sign in (1, -1)),
    *(sign * power for power in (1e20, 1e30, 1e38) for sign in (1, -1)),
)
_FAR = 2  # times the span of the other values


def find(values: HostArray) -> HostArray:
    """Which of some real values are markers."""
    size = np.abs(values)
    marked = size > 1e36
    marked[marked] = np.isclose(size[marked, None], _NEVER_DATA, rtol=1e-5).any(axis=1)
    fills = np.isin(values, np.array(_FILLS, values.dtype))
    if fills.any() and (others := values[np.isfinite(values) & ~fills & ~marked]).size > 8:
        low, high = float(others.min()), float(others.max())
        reach = _FAR * (high - low)
        with np.errstate(over="ignore"):
            marked |= fills & ((values < low - reach) | (values > high + reach))
    return np.asarray(marked)


def blanked(values: HostArray) -> HostArray:
    """An array of floats with NaN for its markers."""
    if not (np.abs(values.real) >= 999).any() or not (marked := find(values.real)).any():
        return values
    warn(
        f"the array has {values.real[marked][0]:g}, which marks an overload or no reading; "
        f"such values ({marked.sum()}) count as missing"
    )
    return np.where(marked, np.nan, values)
