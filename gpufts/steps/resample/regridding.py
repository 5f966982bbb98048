"""Records on even mirror positions, interpolated onto each channel's places on a common grid."""

from dataclasses import dataclass

import numpy as np

from gpufts.backend.extras import cast
from gpufts.backend.ops.resample import TAP_MULTIPLE, resample
from gpufts.model.arrays import Array, HostArray, array_namespace, beside
from gpufts.steps.common import filters
from gpufts.steps.common.plan import Plan, band_union, live
from gpufts.steps.resample.flags import carried
from gpufts.steps.resample.grids import Grid
from gpufts.steps.timelines.detectors import step_factors

_NARROWEST_BAND = 0.25  # cycles per sample: a narrower one would save no taps
_BAND_ROOM = 1.05  # a band's edge is never sharp
_PREDICTED = 40  # samples beyond each end, after which a prediction has faded


@dataclass(frozen=True, eq=False)
class Regridding:
    """The way from records of `samples` even mirror positions to a grid."""

    grid: Grid
    samples: int
    origin: HostArray  # (channel), the grid's first place, in samples of the records
    stride: HostArray  # (channel), in samples of the records
    offsets: HostArray  # (scan), samples by which each record has the same position later
    table: HostArray  # (phases + 1, taps)
    prediction: HostArray  # (known, predicted): from a record's last samples to those beyond its end


def interpolable(positions: HostArray) -> tuple[float, float]:
    """The range of even `positions` less the outermost intervals, where interpolation multiplies the noise."""
    return float(positions[1]), float(positions[-2])


def band_edge(plan: Plan, spacing: float) -> float:
    """The frequency up to which records `spacing` cm of travel apart are interpolated, in cycles per sample."""
    if (band := band_union(plan.whole)) is None:
        return filters.WIDEST_BAND
    highest = max(band[1], (plan.recipe.transform.range or band)[1])
    edge = _BAND_ROOM * highest * float(step_factors(plan)[live(plan.whole)].max()) * spacing
    return min(max(edge, _NARROWEST_BAND), filters.WIDEST_BAND)


def regridding(plan: Plan, grid: Grid, positions: HostArray, offsets: HostArray) -> Regridding:
    """The way to `grid` from records at the even mirror `positions` (sample), in cm."""
    spacing = float(positions[-1] - positions[0]) / (positions.size - 1)
    stride, edge = grid.travel / spacing, band_edge(plan, spacing)
    rate = 1 / float(np.median(stride[live(plan.whole)]))
    table = filters.decimating(rate) if rate < filters.DECIMATING else filters.interpolating(edge)
    known = np.arange(-min(filters.taps_for(edge), positions.size), 0.0)
    prediction = filters.estimating(known, np.arange(min(table.shape[-1] // 2, _PREDICTED)), edge)
    origin = (grid.start - positions[0]) / spacing
    return Regridding(grid, positions.size, origin, stride, offsets, table, prediction)


class Regridder:
    """A `Regridding` at work on one tile, whose arrays are (channel, scan, sample)."""

    def __init__(self, plan: Plan, way: Regridding, placement: Array) -> None:
        """`placement` is the tile's rows of `origin` and `stride`, float64 (channel, 2)."""
        self.plan, self.way, self.placement = plan, way, placement

    def signal(self, records: Array) -> Array:
        """The band-limited interpolation. Each end is first continued, so that the filter does not ring there."""
        xp, known = array_namespace(records), self.way.prediction.shape[0]
        level = xp.mean(records[..., :known], axis=-1, keepdims=True)
        records = records - level
        ends = [xp.flip(self._beyond(xp.flip(records[..., :known], axis=-1)), axis=-1)]
        longer = xp.concat([*ends, records, self._beyond(records[..., -known:])], axis=-1)
        table = self.plan.sent(records, records.dtype, self.way.table)
        return self._through(longer, table) + level

    def error(self, errors: Array) -> Array:
        """Errors which, taken as independent, keep the noise of the spectrum."""
        xp, table = array_namespace(errors), np.zeros((2, TAP_MULTIPLE))
        table[:, TAP_MULTIPLE // 2 - 1 : TAP_MULTIPLE // 2 + 1] = np.eye(2)
        linear = self._through(errors, beside(table, errors, errors.dtype))
        return linear / cast(xp.sqrt(self.placement[:, 1, None, None]), errors)

    def flags(self, flags: Array) -> Array:
        """For each output, the bits of the samples around it."""
        rows, clock, placement = self._as_rows(flags)
        moved = carried(rows, clock, placement, self.way.grid.size)
        return array_namespace(flags).reshape(moved, (*flags.shape[:2], -1))

    def _beyond(self, end: Array) -> Array:
        """What follows the samples `end`. The weights are large and cancel, so this is in double."""
        xp = array_namespace(end)
        wide = xp.astype(end, xp.float64)
        level = xp.mean(wide, axis=-1, keepdims=True)
        return cast((wide - level) @ self.plan.sent(end, xp.float64, self.way.prediction) + level, end)

    def _through(self, records: Array, table: Array) -> Array:
        xp, (rows, clock, placement) = array_namespace(records), self._as_rows(records)
        tables = xp.broadcast_to(table, (rows.shape[0], *table.shape))
        return xp.reshape(
            resample(rows, clock, placement, tables, self.way.grid.size), (*records.shape[:2], -1)
        )

    def _as_rows(self, records: Array) -> tuple[Array, Array, Array]:
        """The resampler's signal, clock and placement, with each record as a channel of one scan."""
        xp, (channels, scans, samples) = array_namespace(records), records.shape
        margin = (samples - self.way.samples) // 2
        offsets = self.plan.sent(records, xp.float64, self.way.offsets)
        origin = self.placement[:, :1] + offsets + margin
        stride = xp.broadcast_to(self.placement[:, 1:], origin.shape)
        placement = xp.stack([origin / samples, stride / samples, xp.zeros_like(origin)], axis=-1)
        clock = self.plan.constant(records, xp.float64, _steady_clock, samples)
        return xp.reshape(records, (channels * scans, samples)), clock, xp.reshape(placement, (-1, 3))


def _steady_clock(samples: int) -> HostArray:
    return np.arange(4.0)[None, :] * samples
