"""A ZPD on a whole sample: the burst's tallest, or the one about which it is most symmetric."""

import numpy as np

from gpufts.backend.extras import around, cast, clamp, divide, total
from gpufts.backend.tables import tables
from gpufts.model.arrays import Array, HostArray, array_namespace

_NEARBY = 64  # samples from a burst's centre, within which its tallest lies
_SEARCH, _PAIRS = 15, 512  # samples from the tallest that are tried, and the pairs that each is judged by


def whole_zpd(signal: Array, centres: Array, word: str) -> Array:
    """The "peak" or the "symmetry" of the bursts near `centres`. Both are float64 (channel, scan), in samples."""
    xp = array_namespace(signal)
    place = xp.astype(xp.round(centres), xp.int64)[..., None]
    place = place - _NEARBY + xp.argmax(xp.abs(_near(signal, place, _NEARBY)), axis=-1, keepdims=True)
    if word == "peak":
        return cast(place[..., 0], centres)
    near, shape = _near(signal, place, _SEARCH + _PAIRS), (*signal.shape[:-1], 4 * _SEARCH + 1, _PAIRS)
    left, right = (xp.reshape(xp.take(near, index, axis=-1), shape) for index in tables(near, _pairs))
    weights = tables(near, _weights, dtype=near.dtype)[0]
    even, odd = xp.abs(left + right) @ weights, xp.abs(left - right) @ weights
    symmetry = divide(even - odd, even + odd)
    best = 1 + xp.argmax(symmetry[..., 1:-1], axis=-1, keepdims=True)
    three = around(symmetry, best, 1, 1)
    before, top, after = (three[..., k : k + 1] for k in range(3))
    move = clamp(divide(0.5 * (after - before), 2 * top - before - after), -1.0, 1.0)
    return xp.round(cast(place - _SEARCH, centres) + 0.5 * (cast(best, centres) + cast(move, centres)))[
        ..., 0
    ]


def _near(signal: Array, place: Array, half: int) -> Array:
    """The samples within `half` of `place`, less their mean."""
    near = around(signal, place, half, half)
    inside = cast(near != 0, near)
    return near - inside * divide(total(near), total(inside))


def _pairs() -> tuple[HostArray, HostArray]:
    """For each sample and half sample that is tried, where its pairs lie in `_near`: both (place × pair)."""
    doubled, j = 2 * _PAIRS + np.arange(4 * _SEARCH + 1)[:, None], np.arange(1, _PAIRS + 1)
    return ((doubled + 1) // 2 - j).ravel(), (doubled // 2 + j).ravel()


def _weights() -> HostArray:
    angles = np.pi * np.arange(1, _PAIRS + 1) / (2 * _PAIRS)
    return 5 * np.cos(angles) + np.cos(3 * angles)
