"""Deglitching's passes over whole records (channel, scan, sample): the definitions, and their kernels."""

from itertools import combinations

import numpy as np

from gpufts.backend import cuda, native
from gpufts.backend.extras import at_least, block_mean, blocks, cast, spread
from gpufts.backend.ops.median import running_median, scan_median
from gpufts.backend.twins import residuals as twin
from gpufts.model.arrays import Array, array_namespace

BLOCK = 16  # samples; five blocks pool the noise, and a glitch spoils at most two of them
_FEW_SCANS = 4
# A glitch rings through the readout filter. Each pair is a size, in tolerances, and the samples that
# are flagged on each side of what exceeds it, on top of those of the pairs that follow.
_RINGING = ((40.0, 4), (6.0, 3), (1.0, 2))


def typical(values: Array, present: Array | None) -> Array:
    """The median over the scans that are `present`, and 0 where none is: (channel, 1, sample)."""
    if cuda.takes(values):
        return twin.typical(values, present)
    xp = array_namespace(values)
    middle = scan_median(values if present is None else xp.where(present, values, xp.nan))
    return xp.where(xp.isnan(middle), 0.0, middle)


def residuals(signal: Array, amounts: Array, shapes: Array, present: Array | None) -> tuple[Array, Array]:
    """What `amounts` (channel, scan, 2) of `shapes` (channel, 2, sample) leave, and its usual size in each block.

    The scans' median is taken off, and then each one's own slow level, which a glitch tilts through the baseline.
    """
    xp, (channels, scans, samples) = array_namespace(signal), signal.shape
    if present is None and native.takes(signal) and samples > 2 * BLOCK:
        residual = np.empty(signal.shape, signal.dtype)
        sizes = np.empty((channels, scans, -(-samples // BLOCK)), signal.dtype)
        amounts = native.fitted(amounts, signal, (channels, scans, 2))
        shapes = native.fitted(shapes, signal, (channels, 2, samples))
        native.call("unexplained", signal, amounts, shapes, residual, *signal.shape)
        native.call("level", residual, typical(residual, None), sizes, *signal.shape)
        return residual, sizes
    residual = signal - amounts @ shapes
    # A glitch moves the signals' median by as much as the scans differ. This one moves only by the noise.
    residual = residual - typical(residual, present)
    residual = residual if present is None else xp.where(present, residual, 0.0)
    residual = residual - _per_sample(_usual(residual), samples)
    return residual, _usual(xp.abs(residual))


def _usual(values: Array) -> Array:
    return running_median(block_mean(blocks(values, BLOCK)))


def _per_sample(per_block: Array, samples: int) -> Array:
    xp = array_namespace(per_block)
    spread = xp.broadcast_to(per_block[..., None], (*per_block.shape, BLOCK))
    return xp.reshape(spread, (*per_block.shape[:-1], -1))[..., :samples]


def tolerance(share: Array, envelope: Array, least: Array) -> Array:
    """Each scan's `share` (channel, scan, 1) of `envelope` (channel, 1, sample), over each block's `least`."""
    return share * envelope + _per_sample(least, envelope.shape[-1])


def exceeding(residual: Array, share: Array, envelope: Array, least: Array) -> Array:
    """Where the residual's size exceeds the `tolerance` of the other arguments, or rings after that: bool."""
    xp, (channels, scans, samples) = array_namespace(residual), residual.shape
    if native.takes(residual):
        shapes = (channels, scans, 1), (channels, 1, samples), (channels, scans, -(-samples // BLOCK))
        terms = (
            native.fitted(each, residual, shape)
            for each, shape in zip((share, envelope, least), shapes, strict=True)
        )
        native.call("exceeding", residual, *terms, out := np.empty(residual.shape, bool), *residual.shape)
        return out
    size = xp.abs(residual)
    limit = tolerance(share, envelope, least)
    glitch = xp.zeros_like(residual, dtype=xp.bool)
    for factor, radius in _RINGING:
        glitch = spread(glitch | (size > factor * limit), radius)
    return glitch


def replaced(signal: Array, residual: Array, glitch: Array, present: Array | None) -> Array:
    """The signal with each glitch's residual replaced by that of the other scans that are `present`."""
    if present is None and native.takes(signal) and signal.shape[1] > _FEW_SCANS:
        residual, out = native.fitted(residual, signal, signal.shape), np.empty(signal.shape, signal.dtype)
        marks = np.broadcast_to(glitch.astype(bool, copy=False), out.shape)
        native.call("replaced", signal, residual, marks, out, *out.shape)
        return out
    clean = ~glitch if present is None else ~glitch & present
    return array_namespace(signal).where(glitch, signal - residual + _consensus(residual, clean), signal)


def _consensus(residual: Array, clean: Array) -> Array:
    """The mean residual of the clean scans, (channel, 1, sample)."""
    xp, scans = array_namespace(residual), residual.shape[1]
    weight = cast(clean, residual)
    voters = xp.sum(weight, axis=1, keepdims=True)
    mean = xp.sum(residual * weight, axis=1, keepdims=True) / at_least(voters, 1.0)
    if scans > _FEW_SCANS:
        return mean
    # Two glitches at one place move the median of so few scans, and all get flagged. The closest two are right.
    best, gap = mean, xp.full_like(mean, xp.inf)
    for one, other in combinations((residual[:, scan : scan + 1, :] for scan in range(scans)), 2):
        apart = xp.abs(one - other)
        best, gap = xp.where(apart < gap, 0.5 * (one + other), best), xp.minimum(apart, gap)
    return xp.where(voters > 0, mean, best)
