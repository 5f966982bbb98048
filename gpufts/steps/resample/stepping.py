"""The `resample` step for a mirror that steps and rests: each dwell's mean, put on the common grid."""

import math
from dataclasses import dataclass
from functools import reduce
from operator import or_

import numpy as np

from gpufts.backend.extras import at_least, at_most, cast, clamp, pad
from gpufts.backend.gaps import bridged
from gpufts.model.arrays import Array, HostArray, array_namespace
from gpufts.model.errors import warn
from gpufts.model.products import Flag, Interferograms, Observation, Records
from gpufts.steps.common import filters
from gpufts.steps.common.flags import flagged
from gpufts.steps.common.plan import Plan, band_union
from gpufts.steps.resample.dwells import staircase
from gpufts.steps.resample.grids import Grid, first_grid, fresh_records, on_grid
from gpufts.steps.resample.regridding import Regridder, Regridding, band_edge, interpolable, regridding
from gpufts.steps.resample.settling import settling
from gpufts.steps.response import offset
from gpufts.steps.timelines.detectors import channels, usual_factor
from gpufts.steps.timelines.timing import timing

_BLOCK = 32  # even positions that are estimated from one window of dwells
_ROUNDING = 1e-6  # of a detector sample
_OVERHANG = 0.1  # steps by which the even positions may pass a scan's last dwell


@dataclass(frozen=True)
class _Evening:
    """The way from all dwells, scan after scan, to even mirror positions."""

    positions: HostArray  # (sample), cm
    windows: HostArray  # (scan, block, dwell): the dwells that each block of positions draws on
    weights: HostArray  # (scan, block, dwell, _BLOCK)
    nearest: HostArray  # (scan, sample), a dwell


def average_dwells(tile: Observation, plan: Plan) -> Interferograms:
    """Interferograms on one grid, less each channel's mean level."""
    xp, way = array_namespace(tile.signal), plan.once(_way)
    means, flags = _dwell_means(tile, plan)
    windows, nearest = (
        plan.sent(means, xp.int64, each)
        for each in (plan.once(_evening).windows, plan.once(_evening).nearest)
    )
    weights = plan.sent(means, xp.float64, plan.once(_evening).weights)
    blocks = _pick(means, windows)[..., None, :] @ weights
    even = xp.reshape(blocks, (*blocks.shape[:2], -1))[..., : way.samples]

    regridder = Regridder(plan, way, plan.per_channel(tile, xp.float64, plan.once(_placement)))
    signal, flags = regridder.signal(cast(even, tile.signal)), regridder.flags(_pick(flags, nearest))
    return on_grid(tile, plan, way.grid, signal, flags, plan.once(_records))


def stepped_grid(plan: Plan) -> Grid:
    """The grid that every scan of every live channel covers. By default its step is the mirror's."""
    positions, natural = plan.once(_evening).positions, plan.once(staircase).step * usual_factor(plan)
    if (band := band_union(plan.whole)) and band[1] > filters.WIDEST_BAND / natural:
        warn(
            f"the mirror's steps of {natural:.4g} cm of OPD are interpolated well up to "
            f"{filters.WIDEST_BAND / natural:.4g} cm-1, below the band's {band[1]:g}"
        )
    return first_grid(plan, *interpolable(positions), plan.recipe.resample.step or float(f"{natural:.4g}"))


def _dwell_means(tile: Observation, plan: Plan) -> tuple[Array, Array]:
    """The float64 mean of each dwell's settled and sound samples, and its flags. Both are (channel, dwell).

    Only a dwell with no such sample is flagged. It gets its mended samples, or else its neighbours' means.
    """
    xp = array_namespace(tile.signal)
    finite = xp.isfinite(tile.signal)
    flags = flagged(tile.flags, ~finite, Flag.MISSING)
    values = xp.astype(xp.where(finite, tile.signal - offset(tile.signal), 0.0), xp.float64)
    if plan.once(settling).weights.shape[-1] > 1:
        values, flags, finite = _cancelled(
            values, flags, finite, plan.per_channel(tile, xp.float64, plan.once(settling).weights)
        )
    first, last = _settled_samples(tile, plan)

    def total(array: Array) -> Array:
        sums = xp.cumulative_sum(array, axis=-1, include_initial=True)
        return xp.take_along_axis(sums, last + 1, axis=-1) - xp.take_along_axis(sums, first, axis=-1)

    def mean(used: Array) -> tuple[Array, Array]:
        number = total(cast(used, values))
        return total(xp.where(used, values, 0.0)) / at_least(number, 1.0), number == 0

    (sound, spoiled), (mended, empty) = mean(flags == 0), mean(finite)
    means = bridged(xp.where(spoiled, mended, sound), empty)
    return means, xp.take_along_axis(flags, last, axis=-1) * cast(spoiled, flags)


def _cancelled(values: Array, flags: Array, finite: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The timelines (channel, sample) through the settling filter, with what its inputs were known to be."""
    xp, lags = array_namespace(values), range(weights.shape[-1])

    def earlier(array: Array, lag: int) -> Array:
        return pad(array, lag, 0, edge=True)[:, : array.shape[-1]]

    used = [weights[:, lag, None] != 0 for lag in lags]
    return (
        sum(weights[:, lag, None] * earlier(values, lag) for lag in lags),
        reduce(or_, (earlier(flags, lag) * xp.astype(used[lag], xp.uint8) for lag in lags)),
        ~reduce(or_, (earlier(~finite, lag) & used[lag] for lag in lags)),
    )


def _settled_samples(tile: Observation, plan: Plan) -> tuple[Array, Array]:
    """The first and the last sample to average, int64 (channel, dwell). A dwell always keeps its last."""
    xp, end = array_namespace(tile.signal), tile.signal.shape[-1] - 1.0
    spans = plan.constant(tile.signal, xp.float64, _spans, plan)
    lags = plan.per_channel(tile, xp.float64, plan.once(_lags))
    delay, skipped = lags[:, :1], lags[:, 1:]
    last = clamp(xp.floor(spans[1, :] - delay + _ROUNDING), 0.0, end)
    first = at_most(at_least(xp.ceil(spans[0, :] - delay - _ROUNDING), 0.0) + skipped, last)
    return xp.astype(first, xp.int64), xp.astype(last, xp.int64)


def _pick(rows: Array, index: Array) -> Array:
    """Each row's values at `index`, as (row, *index.shape)."""
    xp = array_namespace(rows)
    return xp.reshape(xp.take(rows, xp.reshape(index, (-1,)), axis=1), (rows.shape[0], *index.shape))


def _evening(plan: Plan) -> _Evening:
    flights, step = plan.once(staircase).flights, plan.once(staircase).step
    low, high = max(each.position[0] for each in flights), min(each.position[-1] for each in flights)
    size, edge = max(2, math.floor((high - low) / step + _OVERHANG) + 1), band_edge(plan, step)
    wanted = np.minimum(np.arange(math.ceil(size / _BLOCK) * _BLOCK), size - 1.0).reshape(-1, _BLOCK)
    width = min(_BLOCK + filters.taps_for(edge), *(each.position.size for each in flights))
    windows, weights, nearest, before = [], [], [], 0
    for flight in flights:
        known = (flight.position - low) / step
        if (gaps := np.count_nonzero(np.diff(known) > 1.5)) > 0:
            warn(
                f"the scan at {flight.start.min():.1f} s skips steps in {gaps} places, which are interpolated"
            )
        centre = np.searchsorted(known, wanted.mean(axis=1))
        window = np.clip(centre - width // 2, 0, known.size - width)[:, None] + np.arange(width)
        windows.append(before + window)
        weights.append(filters.estimating(known[window], wanted, edge))
        nearest.append(before + np.searchsorted(0.5 * (known[1:] + known[:-1]), np.arange(size)))
        before += known.size
    return _Evening(low + step * np.arange(size), np.stack(windows), np.stack(weights), np.stack(nearest))


def _way(plan: Plan) -> Regridding:
    offsets = np.zeros(len(plan.once(staircase).flights))
    return regridding(plan, plan.once(stepped_grid), plan.once(_evening).positions, offsets)


def _spans(plan: Plan) -> HostArray:
    """When each dwell starts and stops: (2, dwell), in detector samples."""
    times = np.hstack([(flight.start, flight.stop) for flight in plan.once(staircase).flights])
    return plan.once(timing).samples_at(times)


def _lags(plan: Plan) -> HostArray:
    delay = np.array([channel.delay for channel in plan.once(channels)]) / plan.once(timing).interval
    return np.stack([delay, plan.once(settling).skipped], axis=-1)


def _placement(plan: Plan) -> HostArray:
    return np.stack([plan.once(_way).origin, plan.once(_way).stride], axis=-1)


def _records(plan: Plan) -> Records:
    return fresh_records(
        plan.once(stepped_grid), [flight.direction for flight in plan.once(staircase).flights]
    )
