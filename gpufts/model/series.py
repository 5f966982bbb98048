"""Series in time. Each slice is a channel, and `channel_info["time"]` holds its time in s.

A channel whose time is NaN, such as the background, is not a slice.
"""

import numpy as np

from gpufts.model.arrays import HostArray, to_host
from gpufts.model.products import Observation, Product

TIME = "time"


def times(product: Product) -> HostArray | None:
    """(channel) in s, if the product is a series."""
    if TIME not in product.channel_info or product.image or isinstance(product, Observation):
        return None
    column = to_host(product.channel_info[TIME])
    return column.astype(float) if column.ndim == 1 and column.dtype.kind in "iuf" else None


def slices(product: Product) -> HostArray:
    """The ascending numbers of the channels that have a time."""
    time = times(product)
    return np.empty(0, int) if time is None else np.flatnonzero(np.isfinite(time))
