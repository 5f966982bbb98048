"""Where each record's data lie about its ZPD. Lengths are in samples."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gpufts.backend import cuda
from gpufts.backend.extras import at_least, at_most, cast, clamp, count
from gpufts.backend.twins import geometry as twin
from gpufts.model.arrays import Array, array_namespace, to_host
from gpufts.model.products import Interferograms, Records
from gpufts.steps.common.plan import Plan

_DOUBLE_SIDED = 0.9  # the short side over the long one, from which a record counts as double-sided
_GUARD_SHARE, _LONGEST_GUARD = 0.01, 32.0  # the end that Forman's convolution blurs
_USUAL_OPERATOR = 256
_LONG = 2**13  # samples, from which the host takes a record by a slice and not by a mask
_THRESHOLDS = _DOUBLE_SIDED, _GUARD_SHARE, _LONGEST_GUARD


@dataclass(frozen=True)
class Sides:
    """Each record about its ZPD. Every array is (channel, scan, 1)."""

    centre: Array  # int64, the sample nearest ZPD
    fraction: Array  # float64, ZPD less the centre
    short: Array  # float64
    long: Array  # float64
    sense: Array  # int64: 1 where the long side follows ZPD, −1 where it comes first


class Ending(NamedTuple):
    """What a recipe says of where the records end."""

    stated: float | None  # the largest OPD
    automatic: bool  # the records decide whether they are double-sided
    both: bool  # they are, whatever their sides
    guarded: bool  # their blurred ends are left out
    own: bool = False  # each is taken to its own end


def sides(records: Records, least: float = 0.0, most: float = math.inf) -> Sides:
    """The sides of records whose ZPD is known. The short one is kept from `least` to `most`."""
    if cuda.takes(records.zpd):
        return Sides(*twin.sides(records, least, most))
    xp, zpd = array_namespace(records.zpd), records.zpd[..., None]
    before, after = zpd - cast(records.first[..., None], zpd), cast(records.last[..., None], zpd) - zpd
    centre = xp.round(zpd)
    return Sides(
        centre=xp.astype(centre, xp.int64),
        fraction=zpd - centre,
        short=clamp(xp.minimum(before, after), least, most),
        long=at_least(xp.maximum(before, after), 1.0),
        sense=1 - 2 * xp.astype(before > after, xp.int64),
    )


def reach(records: Records, step: float, plan: Plan) -> tuple[Array, Array]:
    """Each channel's largest OPD, and whether it is taken as double-sided. Both are (channel, 1, 1).

    All scans of a channel end at one OPD, so that their mean has the stated line shape, unless they keep their own.
    """
    return reached(records, ending_of(step, plan))


def ending_of(step: float, plan: Plan) -> Ending:
    """For records whose samples are `step` cm apart."""
    options = plan.recipe.transform
    return Ending(
        stated=None if options.max_opd is None else options.max_opd / step,
        automatic=options.side == "auto",
        both=options.side == "double" or plan.phase_method == "power",
        guarded=plan.symmetric and plan.recipe.apodization.when == "post" and not has_measured_operator(plan),
        own=options.ends == "own" and options.max_opd is None,
    )


def has_measured_operator(plan: Plan) -> bool:
    """Whether Forman's correction function comes straight from the measured phase."""
    return plan.phase_method == "forman" and plan.recipe.phase.operator == "measured"


def operator_reach(step: float, plan: Plan) -> int:
    """The samples on each side of that function."""
    resolution = plan.recipe.phase.resolution
    return max(round(0.5 / (resolution * step)), 2) if resolution else _USUAL_OPERATOR


def unblurred(records: Records, half: int) -> Records:
    """The records without the ends at which an operator of that reach runs out of samples, as I2S counts them."""
    return replace(records, first=records.first + (half - 1), last=records.last - (half + 1))


def reached(records: Records, ending: Ending) -> tuple[Array, Array]:
    """The `reach` of records that end in that way."""
    if cuda.takes(records.zpd) and not ending.own:
        return twin.reach(records, ending[:4], _THRESHOLDS)[:2]
    xp, about = array_namespace(records.zpd), sides(records)
    present = records.weight[..., None] > 0
    short, long = (
        xp.min(xp.where(present, side, xp.max(side, axis=1, keepdims=True)), axis=1, keepdims=True)
        for side in (about.short, about.long)
    )
    if ending.stated is not None:
        length = xp.full_like(long, ending.stated)
        return length, ((short >= length - 1) & ending.automatic) | ending.both
    double = ((short >= _DOUBLE_SIDED * long) & ending.automatic) | ending.both
    length = at_least(xp.where(double, short, long), 1.0)
    if ending.own:  # a record is 0 beyond its end, and the cut leaves the longest one's last sample whole
        length = xp.max(xp.where(present, about.long, 1.0), axis=1, keepdims=True) + 0.5
    if ending.guarded:
        length = xp.round(length - at_most(_GUARD_SHARE * length, _LONGEST_GUARD))
    return length, double


def ramps(records: Records, ending: Ending, longest: float) -> tuple[Array, Array, Array]:
    """The `length`, `fraction` and `ramp` of `Segments` that are read towards the long side."""
    if cuda.takes(records.zpd) and not ending.own:
        length, _, fraction, ramp = twin.reach(records, ending[:4], _THRESHOLDS, longest)
        return length, fraction, ramp
    xp, about, (length, double) = array_namespace(records.zpd), sides(records), reached(records, ending)
    half = at_most(xp.minimum(about.short, length), longest)
    return length, cast(about.sense, length) * about.fraction, xp.where(double, xp.inf, half)


def valid(records: Records, samples: int) -> Array:
    """Which samples hold data: bool (channel, scan, sample)."""
    index = count(0, samples, records.first)
    present = records.weight[..., None] > 0
    return (index >= records.first[..., None]) & (index <= records.last[..., None]) & present


def keep_valid(signal: Array, records: Records) -> Array:
    """The signal, with zeros where a record holds no data."""
    if cuda.takes(signal) and signal.dtype.kind == "f" and signal.shape[:-1] == records.first.shape:
        return twin.keep_valid(signal, records)
    if (
        isinstance(signal, np.ndarray)
        and signal.shape[-1] >= _LONG
        and signal.shape[:-1] == records.first.shape
    ):
        kept = np.zeros(signal.shape, np.result_type(signal, 0.0))
        for row in map(tuple, np.argwhere(records.weight > 0)):
            held = *row, slice(max(records.first[row], 0), max(records.last[row] + 1, 0))
            kept[held] = signal[held]
        return kept
    return array_namespace(signal).where(valid(records, signal.shape[-1]), signal, 0.0)


def bins_within(limits: Array, shape: tuple[int, ...]) -> Array:
    """Which bins of whole spectra (channel, scan, bin) lie within `limits` (channel, 2), in cycles per sample."""
    if cuda.takes(limits):
        return twin.bins_within(limits, shape)
    frequency = count(0, shape[-1], limits) / (2 * (shape[-1] - 1))
    within = (frequency >= limits[:, 0, None, None]) & (frequency <= limits[:, 1, None, None])
    return array_namespace(limits).broadcast_to(within, shape)


def is_ragged(plan: Plan) -> bool:
    """Whether any record is absent, or shorter than the array that holds it."""
    whole = plan.whole
    if not isinstance(whole, Interferograms):
        return False
    first, last, weight = map(to_host, (whole.records.first, whole.records.last, whole.records.weight))
    return bool(first.any() or (last < whole.signal.shape[-1] - 1).any() or not weight.all())
