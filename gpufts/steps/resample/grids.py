"""The grid that all channels share, of OPD or of mirror positions. This runs once, on the host."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gpufts.model.arrays import Array, HostArray, array_namespace
from gpufts.model.channels import common_fields
from gpufts.model.errors import InputError, warn
from gpufts.model.limits import MAX_FFT_LENGTH, MIN_SAMPLES
from gpufts.model.products import Interferograms, Observation, Records
from gpufts.steps.common.plan import Plan, band_union, live
from gpufts.steps.timelines.checks import mechanism_checks
from gpufts.steps.timelines.detectors import channels, step_factors, usual_factor


@dataclass(frozen=True)
class Grid:
    """An even axis, and where the mirror is at each channel's samples."""

    step: float  # cm of OPD, or of travel on a grid of mirror positions
    first: int  # the first sample's place, in steps
    size: int
    calibrated: bool  # the axis has ZPD at 0
    zpd: HostArray  # (channel), in samples; NaN where unknown
    start: HostArray  # (channel), the mirror's position at the first sample, cm
    travel: HostArray  # (channel), of the mirror between samples, cm


def stated_zpd(plan: Plan) -> HostArray:
    """The mirror's position at ZPD as the instrument gives it: (channel) in cm, NaN where unknown."""
    return np.array([np.nan if channel.zpd is None else channel.zpd for channel in plan.once(channels)])


def common_grid(plan: Plan, low: float, high: float, step: float, zpd: HostArray, *, of_mirror: bool) -> Grid:
    """The grid that every live channel covers between two mirror positions, for an OPD `step`. All are cm."""
    alive = live(plan.whole)
    known = not np.isnan(zpd[alive]).any()
    if of_mirror:
        spacing, factor, zero = step / usual_factor(plan), np.ones_like(zpd), np.zeros_like(zpd)
    else:
        spacing, factor = step, step_factors(plan)
        zero = np.nan_to_num(zpd) if known else np.full_like(zpd, low)
    first = math.ceil(np.max((factor * (low - zero))[alive]) / spacing)
    size = math.floor(np.min((factor * (high - zero))[alive]) / spacing) - first + 1
    if not MIN_SAMPLES <= size <= MAX_FFT_LENGTH // 2:
        raise InputError(
            f"a step of {step:g} cm gives {max(size, 0)} samples a scan, outside {MIN_SAMPLES} to "
            f"{MAX_FFT_LENGTH // 2}; check resample.step and the unit of the mirror's positions"
        )
    place = factor * (zpd - zero) / spacing - first if known or of_mirror else np.full_like(zpd, np.nan)
    if np.any(((place < 0) | (place > size - 1))[alive]):
        raise InputError(
            f"the scans run from {low:.4g} to {high:.4g} cm and miss the instrument's ZPD at "
            f"{np.nanmedian(zpd[alive]):.4g} cm; check mechanism.zpd and the unit of the mirror's positions"
        )
    if (band := band_union(plan.whole)) and band[1] > 0.5 / step:
        warn(f"a step of {step:g} cm reaches only {0.5 / step:g} cm-1, below the band's {band[1]:g}")
    travel = spacing / factor
    return Grid(spacing, first, size, known and not of_mirror, place, zero + first * travel, travel)


def first_grid(plan: Plan, low: float, high: float, step: float) -> Grid:
    """The `common_grid` that the recipe asks of the resample step."""
    return common_grid(plan, low, high, step, stated_zpd(plan), of_mirror=plan.recipe.resample.grid == "mpd")


def fresh_records(grid: Grid, directions: list[int]) -> Records:
    """Those of all channels' scans on the grid, on the host."""
    shape = (grid.zpd.size, len(directions))
    records = Records.whole(np.broadcast_to(0.0, (*shape, grid.size)))
    return replace(
        records,
        direction=records.direction * np.array(directions, np.int8),
        zpd=np.repeat(grid.zpd[:, None], shape[1], axis=1),
    )


def on_grid(
    tile: Observation, plan: Plan, grid: Grid, signal: Array, flags: Array | None, records: Records
) -> Interferograms:
    """The product of the resample step. The `records` are the `fresh_records`, which `plan.once` has given."""
    xp = array_namespace(signal)
    columns = {
        name: plan.per_channel(tile, getattr(xp, column.dtype.name), column)
        for name, column in records.arrays().items()
    }
    return Interferograms(
        **common_fields(replace(tile, checks=(*tile.checks, *plan.once(mechanism_checks)))),
        signal=signal,
        flags=flags,
        records=Records(**columns),
        step=grid.step,
        start=grid.first * grid.step,
        registered=grid.calibrated,
    )
