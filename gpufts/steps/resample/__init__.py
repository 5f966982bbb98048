"""The `resample` step: each scan of each channel, interpolated once onto the common grid."""

import numpy as np

from gpufts.backend.ops.resample import resample
from gpufts.model.arrays import HostArray, array_namespace
from gpufts.model.errors import OptionError
from gpufts.model.products import Interferograms, Observation, Records
from gpufts.steps.common import filters
from gpufts.steps.common.plan import Plan, Size
from gpufts.steps.resample.dwells import staircase
from gpufts.steps.resample.flags import carried
from gpufts.steps.resample.grids import fresh_records, on_grid
from gpufts.steps.resample.layout import layout
from gpufts.steps.resample.stepping import average_dwells, stepped_grid
from gpufts.steps.response import Filter, apply_inverse, design, is_needed, offset
from gpufts.steps.timelines.detectors import channels
from gpufts.steps.timelines.timing import timing

_SPARSEST = 1e-4


def resample_scans(tile: Observation, plan: Plan) -> Interferograms:
    """Interferograms on one grid, less each channel's mean level unless the brightness step needs that."""
    keeps_level = plan.recipe.brightness.watches_level
    if plan.recipe.resample.mode == "stepped":
        if keeps_level:
            raise OptionError("stepped scans lose their level, so the brightness step cannot take them")
        return average_dwells(tile, plan)
    xp, grid = array_namespace(tile.signal), plan.once(layout)
    level = offset(tile.signal) if keeps_level else None
    if "response" in plan.folded and grid.rate < filters.DECIMATING:
        tile = apply_inverse(tile, plan)
    clock = plan.sent(tile.signal, xp.float64, plan.once(layout).clock)
    placement = plan.per_channel(tile, xp.float64, plan.once(_placement))
    table = plan.per_channel(tile, tile.signal.dtype, plan.once(_filter).table)
    signal = resample(tile.signal, clock, placement, table, grid.size, level=offset(tile.signal))
    signal = signal if level is None else signal + level[..., None]
    flags = None if tile.flags is None else carried(tile.flags, clock, placement, grid.size)
    return on_grid(tile, plan, grid, signal, flags, plan.once(_records))


def has_unknown_grid(plan: Plan) -> bool:
    """Whether the interferograms' grid or ZPD will be known only from their samples."""
    options = plan.recipe.resample
    described = plan.instrument.describe(plan.whole.channels) if plan.instrument else ()
    placed = all((each.zpd, each.zpd_lvdt) != (None, None) or each.status == "dead" for each in described)
    return not placed or (options.grid, options.mode) != ("opd", "continuous")


def resampled_size(plan: Plan, size: Size) -> Size:
    """A timeline, in scans."""
    if plan.recipe.resample.mode == "stepped":
        scans, grid = len(plan.once(staircase).flights), plan.once(stepped_grid)
    else:
        scans, grid = len(plan.once(layout).clock), plan.once(layout)
    return Size(scans, max(grid.size, size.samples // scans))


def _filter(plan: Plan) -> Filter:
    grid, count = plan.once(layout), len(plan.whole.channels)
    if grid.rate < _SPARSEST:
        raise OptionError(
            f"resample.step spans {1 / grid.rate:.0f} detector samples, more than {1 / _SPARSEST:.0f}"
        )
    if grid.rate < filters.DECIMATING:
        table = filters.decimating(grid.rate)
        return Filter(np.broadcast_to(table, (count, *table.shape)), np.zeros(count))
    return design(plan, invert="response" in plan.folded and is_needed(plan))


def _placement(plan: Plan) -> HostArray:
    grid = plan.once(layout)
    delay = np.array([channel.delay for channel in plan.once(channels)]) / plan.once(timing).interval
    return np.stack([grid.origin, grid.stride, delay - plan.once(_filter).lag], axis=-1)


def _records(plan: Plan) -> Records:
    return fresh_records(plan.once(layout), [scan.direction for scan in plan.once(timing).scans])
