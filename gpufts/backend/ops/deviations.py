"""How far scans lie from their mean."""

import numpy as np

from gpufts.backend import native
from gpufts.backend.extras import block_mean, blocks
from gpufts.model.arrays import Array, array_namespace


def deviations(
    values: Array, average: Array, share: Array, scale: Array, first: int, bands: int
) -> tuple[Array, Array, Array]:
    """Mean squares of (values − average) × scale, for `values` (channel, scan, bin) and `scale` (channel, 1).

    The first is over scans, weighted by `share` (channel, scan). The second is over the bins from `first`, and the
    third over the means of as many `bands` of them. Those two are (channel, scan).
    """
    xp, (channels, scans, bins) = array_namespace(values), values.shape
    if not 0 <= first <= bins - bands < bins:
        raise ValueError(f"{bins} bins from {first} on do not fill {bands} bands")
    if native.takes(values):
        shapes = (channels, bins), (channels, scans), (channels, 1)
        given = (
            native.fitted(each, values, shape)
            for each, shape in zip((average, share, scale), shapes, strict=True)
        )
        per_bin, per_scan = np.empty(shapes[0], values.dtype), np.empty((channels, scans, 2), values.dtype)
        native.call("deviations", values, *given, per_bin, per_scan, *values.shape, first, bands)
        return per_bin, per_scan[..., 0], per_scan[..., 1]
    apart, width = (values - average[:, None, :]) * scale[:, None, :], (bins - first) // bands
    squares, means = apart * apart, block_mean(blocks(apart[..., first : first + width * bands], width))
    return (
        (share[:, None, :] @ squares)[:, 0, :],
        xp.mean(squares[..., first:], axis=-1),
        xp.mean(means * means, axis=-1),
    )
