"""The `opd` step: from a grid of mirror positions to one of OPD, by each channel's ZPD and step factor."""

from dataclasses import replace
from typing import cast

import numpy as np

from gpufts.model.arrays import Array, HostArray, array_namespace, to_host
from gpufts.model.errors import InputError, OptionError
from gpufts.model.limits import MIN_SAMPLES
from gpufts.model.products import Interferograms, Observation, Records, on_mirror_grid
from gpufts.steps.common.plan import Plan, Size, live
from gpufts.steps.resample.grids import common_grid
from gpufts.steps.resample.regridding import Regridder, Regridding, interpolable, regridding
from gpufts.steps.timelines.detectors import usual_factor


def convert_to_opd(tile: Interferograms, plan: Plan) -> Interferograms:
    """Interferograms on a grid of OPD. Those that are already on one stay as they are."""
    if not on_mirror_grid(plan.whole):
        return tile
    xp, way, shared = array_namespace(tile.signal), plan.once(conversion), plan.once(_shared_samples)
    regridder = Regridder(plan, way, plan.per_channel(tile, xp.float64, plan.once(_placement)))

    def cut(array: Array) -> Array:
        return array[..., shared]

    signal = regridder.signal(cut(tile.signal))
    records = replace(
        Records.whole(signal),
        zpd=xp.full_like(tile.records.zpd, -way.grid.first if way.grid.calibrated else xp.nan),
        direction=tile.records.direction,
        weight=tile.records.weight,
    )
    return replace(
        tile,
        signal=signal,
        error=None if tile.error is None else regridder.error(cut(tile.error)),
        flags=None if tile.flags is None else regridder.flags(cut(tile.flags)),
        records=records,
        step=way.grid.step,
        start=way.grid.first * way.grid.step,
        registered=way.grid.calibrated,
    )


def needs_conversion(plan: Plan) -> bool:
    """Whether the product is on a grid of mirror positions, or will be."""
    will_be = isinstance(plan.whole, Observation) and plan.recipe.resample.grid == "mpd"
    return will_be or on_mirror_grid(plan.whole)


def converted_size(plan: Plan, size: Size) -> Size:
    """A grid of OPD may be the finer one."""
    if not on_mirror_grid(plan.whole):
        return size
    return size._replace(samples=max(size.samples, plan.once(conversion).grid.size))


def conversion(plan: Plan) -> Regridding:
    """The way to the OPDs that every record covers."""
    whole, shared = cast(Interferograms, plan.whole), plan.once(_shared_samples)
    if plan.instrument is None:
        raise OptionError("mirror positions need an instrument to become OPD; give --instrument FILE")
    recorded = to_host(whole.records.zpd)
    # Scans that were joined from several inputs have one position at different samples.
    offsets = np.nan_to_num(recorded - recorded[:, :1])[live(whole)][0]
    # A ZPD in LVDT units needs the timelines, so there the resample step's value stands.
    stated = [channel.zpd for channel in plan.instrument.describe(whole.channels)]
    zpd = np.array(stated, float)
    zpd = np.where(np.isnan(zpd), whole.start + whole.step * recorded[:, 0], zpd)

    positions = whole.start + whole.step * np.arange(shared.start, shared.stop)
    low, high = interpolable(positions) - whole.step * np.array([offsets.min(), offsets.max()])
    step = plan.recipe.resample.step or float(f"{whole.step * usual_factor(plan):.10g}")
    return regridding(plan, common_grid(plan, low, high, step, zpd, of_mirror=False), positions, offsets)


def _shared_samples(plan: Plan) -> slice:
    """The samples at which every record holds data."""
    records = cast(Interferograms, plan.whole).records
    present = (to_host(records.weight) > 0) & live(plan.whole)[:, None]
    if not present.any():
        raise InputError("no scan has any weight")
    first, last = int(to_host(records.first)[present].max()), int(to_host(records.last)[present].min())
    if last - first + 1 < MIN_SAMPLES:
        raise InputError(f"the scans share fewer than {MIN_SAMPLES} mirror positions; reduce them apart")
    return slice(first, last + 1)


def _placement(plan: Plan) -> HostArray:
    way = plan.once(conversion)
    return np.stack([way.origin, way.stride], axis=-1)
