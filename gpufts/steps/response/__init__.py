"""The `response` step: undo the readout filter and each detector's time constant, within the band."""

from dataclasses import dataclass, replace

import numpy as np

from gpufts.backend import cuda
from gpufts.backend.ops.resample import level_on_gpu, resample
from gpufts.model.arrays import Array, HostArray, array_namespace
from gpufts.model.products import Observation
from gpufts.steps.common import filters
from gpufts.steps.common.plan import Plan, band_union
from gpufts.steps.timelines.detectors import channels, step_factors
from gpufts.steps.timelines.timing import timing

_JITTER_ROOM = 1.25  # speed jitter spreads the band's edge this far
_STRIDE = 2.0**-32  # so small that a clock of four knots spans any timeline, and exact in binary


@dataclass(frozen=True)
class Filter:
    """The resampler's tables (channel, phases + 1, taps), and how many samples late to read each channel."""

    table: HostArray
    lag: HostArray


def stages_of(plan: Plan) -> HostArray:
    """Each channel's factors 1 + a·s + b·s², as (channel, stage, 2)."""
    readout = plan.instrument.readout.stages if plan.instrument else ()
    return np.array([[*readout, (channel.time_constant, 0.0)] for channel in plan.once(channels)])


def is_needed(plan: Plan) -> bool:
    """Whether there is anything to undo."""
    return plan.recipe.response.method != "none" and bool(stages_of(plan).any())


def band_edge(plan: Plan) -> float:
    """The highest frequency of the signal, in cycles per detector sample."""
    if (band := band_union(plan.whole)) is None:
        return filters.WIDEST_BAND
    times = plan.once(timing)
    highest = max(band[1], (plan.recipe.transform.range or band)[1])
    edge = _JITTER_ROOM * highest * float(step_factors(plan).max()) * times.speed * times.interval
    return min(edge, filters.WIDEST_BAND)


def design(plan: Plan, *, invert: bool, least_taps: int = 0, phases: int = filters.PHASES) -> Filter:
    """Interpolators for the band which, with `invert`, also undo the response."""
    edge, interval = band_edge(plan), plan.once(timing).interval
    taps = max(filters.taps_for(edge), least_taps)
    frequency = filters.fit_frequencies(edge, taps)
    stages = stages_of(plan) if invert else np.zeros((1, 1, 2))
    s = 2j * np.pi * frequency / interval
    gain = np.prod(1 + stages[..., :1] * s + stages[..., 1:] * s**2, axis=1)
    # The bulk of the delay moves into the times, which keeps the filter centred on its taps.
    lag = np.round(stages[..., 0].sum(axis=1) / interval)
    gain *= np.exp(-2j * np.pi * frequency * lag[:, None])
    # Above the band, inversion would only amplify noise, so the gain falls to zero.
    at_edge = np.abs(gain[:, np.count_nonzero(frequency <= edge) - 1, None])
    size = np.minimum(np.abs(gain), np.where(frequency <= edge, np.inf, at_edge))
    size = size if plan.recipe.response.method == "full" else 1.0
    fade = np.cos(0.5 * np.pi * np.maximum(frequency - edge, 0) / (0.5 - edge)) ** 2
    table = filters.fitted(gain / np.abs(gain) * size * fade, edge, taps, phases)
    count = len(plan.whole.channels)
    return Filter(np.broadcast_to(table, (count, *table.shape[1:])), np.broadcast_to(lag, count))


def correct_response(tile: Observation, plan: Plan) -> Observation:
    """Undo the response, unless the resampler is about to do so in its own pass.

    A staircase is not band-limited, so there the resample step always deals with the response.
    """
    if "response" in plan.folded or plan.recipe.resample.mode == "stepped":
        return tile
    return apply_inverse(tile, plan)


def apply_inverse(tile: Observation, plan: Plan) -> Observation:
    """Filter each timeline with the inverse of its response."""
    if not is_needed(plan):
        return tile
    xp, samples = array_namespace(tile.signal), tile.signal.shape[-1]
    level = offset(tile.signal)
    clock = plan.constant(tile.signal, xp.float64, _steady_clock)
    placement = plan.per_channel(tile, xp.float64, plan.once(_placement))
    table = plan.per_channel(tile, tile.signal.dtype, plan.once(_filter).table)
    return replace(
        tile, signal=resample(tile.signal, clock, placement, table, samples, level=level)[:, 0, :] + level
    )


def offset(signal: Array) -> Array:
    """Each channel's level, (channel, 1). It can be a hundred times the fringes, so it comes off before sums."""
    stride = max(1, signal.shape[-1] // 1024)
    if cuda.takes(signal):
        return level_on_gpu(signal, stride)
    xp, some = array_namespace(signal), signal[:, ::stride]
    return xp.mean(xp.where(xp.isfinite(some), some, 0.0), axis=-1, keepdims=True)


def _filter(plan: Plan) -> Filter:
    return design(plan, invert=True, least_taps=32, phases=1)


def _placement(plan: Plan) -> HostArray:
    lag = plan.once(_filter).lag
    return np.stack([np.zeros_like(lag), np.full_like(lag, _STRIDE), -lag], axis=-1)


def _steady_clock() -> HostArray:
    return np.arange(4.0)[None, :] / _STRIDE
