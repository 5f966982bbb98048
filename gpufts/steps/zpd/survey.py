"""The sizes that all tiles share, measured once on a sample of the channels."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gpufts.backend.extras import cast
from gpufts.backend.gaps import bridged
from gpufts.backend.ops import bursts
from gpufts.model.arrays import HostArray, array_namespace, to_host
from gpufts.model.channels import evenly_spaced, map_arrays, select
from gpufts.model.errors import (
    ConstantDataWarning,
    InputError,
    OptionError,
    ShortDoubleSidedPartError,
    ZpdOutsideRecordError,
    warn,
)
from gpufts.model.options import ZPD_WORDS
from gpufts.model.products import Interferograms, Records
from gpufts.steps.baseline.polynomial import without_polynomial
from gpufts.steps.common.averaging import by_direction
from gpufts.steps.common.geometry import is_ragged, keep_valid, reach, sides
from gpufts.steps.common.plan import Plan, live
from gpufts.steps.resample.layout import layout
from gpufts.steps.zpd.file import read_zpds

_SAMPLED_CHANNELS = 64
_SAMPLED_VALUES, _WIDTH_VALUES = 2**18, 2**15
_MARGIN = 4  # samples, for the records that were not looked at
_BURST_WIDTHS = (32, 4096)
_OVERRUN = 1.01  # how far max_opd may pass the end of the data


@dataclass(frozen=True)
class Extent:
    """How far the records reach from ZPD, in samples."""

    step: float  # cm
    short: int  # a bound on the short sides
    long: int  # a bound on the long sides
    largest: float  # the largest OPD that a channel is transformed to
    usual: float  # the median of those
    double: bool  # some channel is transformed as double-sided


def locate(tile: Interferograms, plan: Plan) -> Interferograms:
    """The tile with every record's ZPD known: as the recipe states it, as the input does, or found."""
    records, stated = tile.records, plan.recipe.phase.zpd
    xp = array_namespace(records.zpd)
    middle = xp.floor(0.5 * cast(records.first + records.last + 1, records.zpd))
    if stated != "auto":
        found = middle if stated == "centre" else plan.per_channel(tile, xp.float64, plan.once(_stated_zpds))
    elif tile.registered and (plan.symmetric or plan.phase_method in ("none", "power")):
        return tile
    elif tile.registered:
        guide = by_direction(tile.signal, records) if plan.recipe.phase.source == "direction" else tile.signal
        found = bursts.burst_centres(guide, records, plan.once(_burst_width))
        # The calibration is trusted over a "burst" that is far from it.
        found = xp.where(xp.abs(found - records.zpd) < 0.5 * sides(records).short[..., 0], found, records.zpd)
    elif plan.once(_all_stated):
        return tile
    else:
        found = bursts.burst_centres(tile.signal, records, plan.once(_burst_width))
        found = xp.where(xp.isnan(records.zpd), xp.where(xp.isnan(found), middle, found), records.zpd)
    return replace(tile, records=replace(records, zpd=found), registered=False)


def located(tile: Interferograms, plan: Plan) -> Interferograms:
    """Like `locate`, but a tile that has been through the phase step stays as it is."""
    return tile if "phase" in tile.steps else locate(tile, plan)


def extent(plan: Plan) -> Extent:
    """The extent of the whole product's records."""
    if isinstance(plan.whole, Interferograms):
        step, records = plan.whole.step, _surveyed_records(plan)
    else:
        grid = plan.once(layout)
        place = {"auto": -grid.first, "centre": grid.size // 2}.get(str(plan.recipe.phase.zpd))
        places = plan.once(_stated_zpds) if place is None else np.full((1, 1), float(place))
        step = grid.step
        records = replace(Records.whole(np.broadcast_to(0.0, (*places.shape, grid.size))), zpd=places)
    about, present = sides(records), records.weight > 0
    if not present.any():
        raise InputError("no scan has any weight")
    short, long = about.short[present], about.long[present]
    length, double = (values[present.any(axis=1)] for values in reach(records, step, plan))
    _check_sides(plan, step, float(np.median(short)), float(np.median(long)))
    bounds = (math.ceil(side.max()) + _MARGIN for side in (short, long))
    return Extent(
        step, next(bounds), next(bounds), float(length.max()), float(np.median(length)), bool(double.any())
    )


def _surveyed_records(plan: Plan) -> Records:
    """Records on the host with their ZPDs: all where the recipe states them, and otherwise those of a sample."""
    whole, sample = plan.whole, plan.once(_sample)
    assert isinstance(whole, Interferograms)
    if plan.recipe.phase.zpd in ZPD_WORDS or "phase" in whole.steps:
        return located(sample, plan).records
    arrays = {name: to_host(array) for name, array in whole.records.arrays().items()}
    arrays["zpd"] = plan.once(_stated_zpds)
    return Records(**{name: array[live(whole)] for name, array in arrays.items()})


def _check_sides(plan: Plan, step: float, short: float, long: float) -> None:
    options, method = plan.recipe.transform, plan.phase_method
    both = options.side == "double" or method == "power"
    if options.max_opd and options.max_opd / step > _OVERRUN * (short if both else long) + 1:
        raise OptionError(
            f"transform.max_opd is {options.max_opd:g} cm, but the {'double-sided ' * both}data end at "
            f"{(short if both else long) * step:.6g} cm"
        )
    if short < 4 and (both or (method != "none" and "phase" not in plan.whole.steps)):
        raise ShortDoubleSidedPartError(
            f"only {short:.0f} samples lie on the short side of ZPD, too few for a phase; check phase.zpd, "
            "or give --phase none for a record that starts at ZPD"
        )
    if method == "power" and not options.max_opd and short < 0.5 * long:
        warn(
            f"a power spectrum needs both sides of ZPD, so it uses {short * step:.4g} of {long * step:.4g} cm"
        )


def _stated_zpds(plan: Plan) -> HostArray:
    """The recipe's number, or those in its file: (channel, scan)."""
    whole, stated = plan.whole, plan.recipe.phase.zpd
    if isinstance(whole, Interferograms):
        first, last, weight = map(to_host, (whole.records.first, whole.records.last, whole.records.weight))
    else:
        grid = plan.once(layout)
        weight = np.ones((len(whole.channels), len(grid.clock)))
        first, last = 0 * weight, (grid.size - 1) * weight
    found = (
        read_zpds(stated, *weight.shape) if isinstance(stated, str) else np.full(weight.shape, float(stated))
    )
    outside = ~((found >= first) & (found <= last)) & (weight > 0) & live(whole)[:, None]
    if outside.any():
        where = tuple(np.argwhere(outside)[0])
        raise ZpdOutsideRecordError(
            f"phase.zpd puts the ZPD of {whole.channels[where[0]]}, scan {where[1]}, at {found[where]:g}; "
            f"give auto, centre, or a sample number from {first[where]:.0f} to {last[where]:.0f}"
        )
    return np.array(found)


def _all_stated(plan: Plan) -> bool:
    return isinstance(plan.whole, Interferograms) and not np.isnan(to_host(plan.whole.records.zpd)).any()


def _sample(plan: Plan) -> Interferograms:
    """Evenly spread channels, on the host and less a straight line."""
    whole = plan.whole
    assert isinstance(whole, Interferograms)
    alive = np.flatnonzero(live(whole))
    number = min(_SAMPLED_CHANNELS, max(2, _SAMPLED_VALUES // math.prod(whole.signal.shape[1:])))
    some = alive[evenly_spaced(alive.size, number)]
    sample = map_arrays(select(replace(whole, flags=None, error=None, phase=None), some), to_host)
    signal = sample.signal.astype(np.result_type(sample.signal, np.float32), copy=False)
    records = sample.records
    if (missing := ~np.isfinite(signal)).any():
        signal = bridged(signal, missing)
    if (np.ptp(signal, axis=-1)[records.weight > 0] == 0).any():
        warn(
            "some interferograms are constant, so they have no ZPD and their spectra are zero",
            ConstantDataWarning,
        )
    # A constant leaves exactly 0.
    signal = signal - np.take_along_axis(signal, records.first[..., None], axis=-1)
    signal = without_polynomial(replace(sample, signal=signal), plan, 1)
    return replace(sample, signal=keep_valid(signal, records) if plan.once(is_ragged) else signal)


def _burst_width(plan: Plan) -> int:
    """A half-width that holds the usual burst and little else: noise further out would pull the centroid."""
    if not isinstance(plan.whole, Interferograms):
        return 4 * _BURST_WIDTHS[0]
    sample = plan.once(_sample)
    # A few records show the usual width as well as all would.
    sample = select(sample, np.arange(0, len(sample.channels), 1 + sample.signal.size // _WIDTH_VALUES))
    energy = bursts.block_energy(sample.signal)
    peaked = energy[bursts.has_burst(sample.signal, energy, sample.records)]
    if not peaked.size:
        if not sample.registered and np.any(energy > 0):
            warn("no centre burst stands out, so ZPD is taken at the centre; phase.zpd sets it")
        return _BURST_WIDTHS[0]
    blocks = np.median(np.sum(peaked > 0.1 * peaked.max(axis=-1, keepdims=True), axis=-1))
    return int(np.clip(2 ** np.ceil(np.log2(bursts.BLOCK * max(blocks - 1, 1))), *_BURST_WIDTHS))
