"""The `sampling` step: undo the laser sampling error, which mirrors the spectrum about half the Nyquist limit."""

import math
from dataclasses import replace

import numpy as np

from gpufts.backend.extras import around, cast
from gpufts.backend.ops import bursts
from gpufts.backend.ops.filtering import filtered
from gpufts.model.arrays import HostArray, array_namespace
from gpufts.model.channels import select
from gpufts.model.errors import OptionError, listed, warn
from gpufts.model.products import Interferograms
from gpufts.model.quality import Check
from gpufts.steps.common.geometry import is_ragged, keep_valid
from gpufts.steps.common.plan import Plan
from gpufts.steps.zpd.sample import burst_width, levelled, sample
from gpufts.steps.zpd.whole import whole_zpd

_HALF = 512  # samples on each side of ZPD that show the error
_REACH = 60  # samples on each side that the interpolation takes
_GHOST = 9e4  # a bin counts half where it has so many times its ghost's power
_FIRST_BIN = 8  # those below hold what is left of the level
_LARGEST = 0.1  # samples. What looks like more is light in both halves of the range


def has_reference(plan: Plan) -> bool:
    """Whether the recipe names a channel to measure the error on."""
    return plan.recipe.sampling.channel is not None


def correct_sampling(tile: Interferograms, plan: Plan) -> Interferograms:
    """Every other sample, interpolated to where it should have been taken."""
    if not has_reference(plan):
        return tile
    xp, signal = array_namespace(tile.signal), tile.signal
    found = plan.per_channel(tile, xp.float64, plan.once(_errors))
    change = filtered(signal, plan.per_channel(tile, signal.dtype, plan.once(_filters)))
    moves = cast(found[..., 2:], signal)
    for parity in (0, 1):
        change[..., parity::2] *= moves[..., parity : parity + 1]
    change += signal
    return replace(
        tile,
        signal=keep_valid(change, tile.records) if plan.once(is_ragged) else change,
        checks=(*tile.checks, Check("sampling_error", found[..., 0], math.inf)),
    )


def _errors(plan: Plan) -> HostArray:
    """(channel, scan, 4): the error or NaN, the move in samples as stored, and whether even and odd ones move."""
    whole, name = plan.whole, plan.recipe.sampling.channel
    if not isinstance(whole, Interferograms) or whole.registered or "resample" in whole.steps:
        raise OptionError(
            "sampling.channel needs the samples as the laser took them, and these are resampled"
        )
    table = np.zeros((*whole.signal.shape[:2], 4))
    table[..., 0] = np.nan
    if name not in whole.channels:
        warn(
            f"the laser sampling error is not corrected, as there is no {name} beside {listed(whole.channels)}"
        )
        return table
    some = plan.once(sample)
    if name in some.channels:
        some = select(some, np.array([some.channels.index(name)]))
    else:
        some = levelled(plan, np.array([whole.channels.index(name)]))
    records = some.records
    centres = bursts.burst_centres(some.signal, records, plan.once(burst_width))
    zpd = whole_zpd(some.signal, np.nan_to_num(centres), "symmetry").astype(np.int64)
    sense = np.where(records.direction < 0, -1, 1)
    error = _measured(around(some.signal, zpd[..., None], _HALF, _HALF - 1, sense[..., None]).astype(float))
    error[np.isnan(centres) | ~(np.abs(error) < _LARGEST) | (records.weight == 0)] = np.nan
    if (np.isnan(error) & (records.weight > 0)).any():
        warn(
            f"the laser sampling error is not corrected where {name} has no burst within one half of the range"
        )
    # Samples are odd as counted from the start of a forward scan, and from the end of a reverse one.
    origin: HostArray = np.where(sense < 0, np.asarray(records.last), np.asarray(records.first))
    move = -np.nan_to_num(error) * sense * (1 - 2 * ((zpd - origin) % 2))
    table[:] = np.stack([error, move, origin % 2, 1 - origin % 2], axis=-1)
    return table


def _measured(rows: HostArray) -> HostArray:
    """How late the samples at odd distances from ZPD are, from the ghost of each bin of bursts (..., sample)."""
    taper = (1 - (np.arange(-_HALF, _HALF) / _HALF) ** 2) ** 2
    rows = rows - np.average(rows, axis=-1, weights=taper)[..., None]
    own = np.fft.rfft(rows * taper / np.maximum(np.abs(rows).max(axis=-1, keepdims=True), 1e-300))[..., 1:-1]
    bins, ghost = np.arange(1, _HALF), own[..., ::-1]
    power, upper, lower = np.abs(own) ** 2, bins > _HALF // 2, (bins < _HALF // 2) & (bins >= _FIRST_BIN)
    lit = np.where((power @ upper > power @ lower)[..., None], upper, lower)
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = -np.imag(ghost.conj() / own) / (np.pi * bins / (2 * _HALF))
        weights = lit * power**2 / (power + _GHOST * power[..., ::-1])
        return np.sum(weights * errors, axis=-1) / np.sum(weights, axis=-1)


def _filters(plan: Plan) -> HostArray:
    """(channel, scan, tap): what gives the change of a sample that moves. It is small, and so is its rounding."""
    k = np.arange(-_REACH, _REACH + 1)
    x = k + plan.once(_errors)[..., 1:2]
    return np.sinc(x) * np.cos(0.5 * np.pi * x / (_REACH + 1)) ** 2 - (k == 0)
