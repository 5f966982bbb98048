"""Several inputs, as more scans of one measurement."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from array_api_compat import device

from gpufts.backend import bursts
from gpufts.backend.gaps import bridged
from gpufts.backend.ops import at_least, at_most, cast, count, pad
from gpufts.backend.resample import resample
from gpufts.model.arrays import Array, HostArray, are_together, array_namespace, beside, to_host
from gpufts.model.errors import InputError, about, warn
from gpufts.model.products import Interferograms, Product, Records
from gpufts.model.quality import Check
from gpufts.model.tiles import evenly_spaced, loaded, map_arrays, relabel, select
from gpufts.steps import chain
from gpufts.steps.geometry import keep_valid, valid
from gpufts.steps.timelines import filters

_SAME_STEP = 1e-3  # samples that two grids may drift apart over a record
_ABORTED, _SHORTER = 0.5, 0.8  # of the usual largest OPD: an input is left out, or shortens the others
_SAMPLED_CHANNELS = 16
_REPEATABLE = ("baseline", "deglitch")  # steps that run again unless every input has had them


def merge(products: Sequence[Product], max_opd: float | None = None) -> Product:
    """One product with the scans of all, on the first one's step and with its settings.

    An input that falls short of `max_opd` (cm), or without it is far shorter than the rest, gets weight 0.
    """
    if len(products) == 1:
        return products[0]
    products = [loaded(product) for product in products]
    parts = [_checked(product, products[0]) for product in products]
    model = parts[0]
    parts = [_on_step(chain.floating(_like(part, model)), model.step) for part in parts]
    registered = all(part.registered for part in parts)
    if registered:
        parts = [part if _looks_ahead(part) == _looks_ahead(model) else _mirrored(part) for part in parts]
    used = _long_enough(parts, max_opd)
    starts = [round(part.start / model.step) if registered else 0 for part in parts]
    ends = [start + part.signal.shape[-1] for start, part in zip(starts, parts, strict=True)]
    # Calibrated scans are cut to the OPDs that all cover. Others keep their own lengths.
    first, last = (
        (max(np.compress(used, starts)), min(np.compress(used, ends))) if registered else (0, max(ends))
    )
    first, size = int(first), int(last - first)
    parts = [
        _placed(part, start - first, size, keep)
        for part, start, keep in zip(parts, starts, used, strict=True)
    ]
    xp = array_namespace(model.signal)
    columns = {
        name: xp.concat([part.records.arrays()[name] for part in parts], axis=1)
        for name in model.records.arrays()
    }
    undone = {name for name in _REPEATABLE if any(name not in part.steps for part in parts)}
    return replace(
        model,
        signal=xp.concat([part.signal for part in parts], axis=1),
        error=_errors(parts),
        flags=_flags(parts),
        records=Records(**columns),
        registered=registered,
        start=first * model.step if registered else model.start,
        steps=tuple(name for name in model.steps if name not in undone),
        checks=tuple(_renumbered(parts)),
        source=", ".join(part.source for part in parts if part.source),
    )


def _checked(product: Product, model: Product) -> Interferograms:
    with about(product.source):
        if not isinstance(product, Interferograms):
            raise InputError("several timelines can be joined only from the resample step on")
        for name in ("phase", "apodization"):
            if name in product.steps:
                raise InputError(f"is past the {name} step; join inputs before it")
        single = len(product.channels) == len(model.channels) == 1
        if sorted(product.channels) != sorted(model.channels) and not single:
            raise InputError(
                f"has the channels {', '.join(product.channels[:6])}, but the first input has "
                f"{', '.join(model.channels[:6])}; scans of one measurement need the same channels"
            )
        if product.unit and model.unit and product.unit != model.unit:
            raise InputError(f"is in {product.unit}, but the first input is in {model.unit}")
    return product


def _like(part: Interferograms, model: Interferograms) -> Interferograms:
    """The part in the model's array library, and with its channels in the model's order."""
    if not are_together(part.signal, model.signal):
        part = map_arrays(part, lambda array: beside(to_host(array), model.signal))
    if part.channels == model.channels or len(model.channels) == 1:
        return part
    numbers = {name: number for number, name in enumerate(part.channels)}
    order = np.array([numbers[name] for name in model.channels])
    taken = map_arrays(part, lambda array: array_namespace(array).take(array, beside(order, array), axis=0))
    return relabel(taken, part, order)


def _name(parts: list[Interferograms], number: int) -> str:
    return parts[number].source or f"input {number + 1}"


def _errors(parts: list[Interferograms]) -> Array | None:
    lacking = [number for number, part in enumerate(parts) if part.error is None]
    if not lacking:
        xp = array_namespace(parts[0].signal)
        return xp.concat([cast(part.error, part.signal) for part in parts], axis=1)
    if len(lacking) < len(parts):
        warn(f"{_name(parts, lacking[0])} has no errors, so those of the other inputs are not used")
    return None


def _flags(parts: list[Interferograms]) -> Array | None:
    if all(part.flags is None for part in parts):
        return None
    xp = array_namespace(parts[0].signal)
    flags = [
        xp.zeros_like(part.signal, dtype=xp.uint8) if part.flags is None else part.flags for part in parts
    ]
    return xp.concat(flags, axis=1)


def _renumbered(parts: list[Interferograms]) -> Iterator[Check]:
    """Every input's checks, with its scans counted on from those before it."""
    earlier = 0
    for part in parts:
        for check in part.checks:
            xp, values = array_namespace(check.values), check.values
            before = (values.shape[0], earlier * check.per_scan)
            unmeasured = xp.full(before, xp.nan, dtype=values.dtype, device=device(values))
            yield replace(check, values=xp.concat([unmeasured, values], axis=1))
        earlier += part.signal.shape[1]


def _long_enough(parts: list[Interferograms], max_opd: float | None) -> list[bool]:
    """Which inputs count. All scans end at one OPD, so a short one costs the others their resolution."""
    lengths = np.array([_long_side(part) for part in parts])  # in samples, to within a block
    step, usual = parts[0].step, np.sort(lengths)[lengths.size // 2]
    least = _ABORTED * usual if max_opd is None else min(max_opd / step, lengths.max()) - bursts.BLOCK
    for number, length in enumerate(lengths):
        reach = f"{_name(parts, number)} reaches only about {length * step:.3g} cm from ZPD"
        if length < least:
            warn(f"{reach}, and is left out; a transform.max_opd below that takes it in")
        elif max_opd is None and length + bursts.BLOCK < _SHORTER * usual:
            warn(f"{reach}, and the others are cut to that; a larger transform.max_opd leaves it out instead")
    return (lengths >= least).tolist()


def _long_side(part: Interferograms) -> float:
    """The usual record's longer side, in samples, from a few channels."""
    some = evenly_spaced(len(part.channels), _SAMPLED_CHANNELS)
    sample = map_arrays(select(replace(part, error=None, flags=None), some), to_host)
    records, place = sample.records, sample.records.zpd
    if np.isnan(place).any():
        middle = 0.5 * (records.first + records.last)
        # The baseline is still there, and a steep one would hide the burst.
        fringes = keep_valid(_without_trend(_unbroken(sample), records), records)
        found = bursts.burst_centres(fringes, records, 2 * bursts.BLOCK)
        found = np.where(np.isnan(found), middle, found)
        place = np.where(np.isnan(place), found, place)
    sides = np.maximum(place - records.first, records.last - place)[records.weight > 0]
    return float(np.median(sides)) if sides.size else 0.0


def _without_trend(signal: HostArray, records: Records) -> HostArray:
    """Each record less the line through its two ends."""
    first, last = records.first[..., None], records.last[..., None]
    share = (np.arange(signal.shape[-1]) - first) / np.maximum(last - first, 1)
    return signal - signal[..., :1] - share * (signal[..., -1:] - signal[..., :1])


def _unbroken(part: Interferograms) -> Array:
    """The signal carried on past its ends and across its gaps, so that a filter meets no step or NaN."""
    xp, signal = array_namespace(part.signal), part.signal
    missing = ~(valid(part.records, signal.shape[-1]) & xp.isfinite(signal))
    return bridged(signal, missing) if to_host(xp.any(missing)) else signal


def _looks_ahead(part: Interferograms) -> bool:
    """Whether the long side of registered records lies at positive OPD."""
    return 2 * part.start + (part.signal.shape[-1] - 1) * part.step >= 0


def _mirrored(part: Interferograms) -> Interferograms:
    xp, records, end = array_namespace(part.signal), part.records, part.signal.shape[-1] - 1
    signal, error, flags = (
        None if array is None else xp.flip(array, axis=-1) for array in (part.signal, part.error, part.flags)
    )
    records = replace(
        records,
        zpd=end - records.zpd,
        direction=-records.direction,
        first=end - records.last,
        last=end - records.first,
    )
    start = -(part.start + end * part.step)
    return replace(part, signal=signal, error=error, flags=flags, records=records, start=start)


def _placed(part: Interferograms, shift: int, size: int, used: bool) -> Interferograms:
    """The records moved on by `shift` samples, in rows of `size`."""

    def fitted(array: Array | None) -> Array | None:
        if array is None:
            return None
        array = pad(array, max(shift, 0), max(size - shift - array.shape[-1], 0))
        return array[..., max(-shift, 0) : max(-shift, 0) + size]

    records = replace(
        part.records,
        zpd=part.records.zpd + shift,
        weight=part.records.weight * float(used),
        first=at_least(part.records.first + shift, 0),
        last=at_most(part.records.last + shift, size - 1),
    )
    signal = fitted(part.signal)
    return replace(
        part,
        signal=signal if used else keep_valid(signal, records),
        error=fitted(part.error),
        flags=fitted(part.flags),
        records=records,
    )


def _on_step(part: Interferograms, step: float) -> Interferograms:
    """The records interpolated onto another step, since co-adding two scales would broaden every line."""
    (channels, scans, samples), ratio = part.signal.shape, step / part.step
    if abs(ratio - 1) * samples < _SAME_STEP:
        return part
    if not 0.01 < ratio < 100:
        raise InputError(
            f"{part.source}: its step of {part.step:g} cm is far from the first input's {step:g} cm"
        )
    xp, records = array_namespace(part.signal), part.records
    origin = (-part.start / part.step) % ratio if part.registered else 0.0
    size = math.floor((samples - 1 - origin) / ratio) + 1
    rows = xp.reshape(_unbroken(part), (channels * scans, samples))
    table = beside(filters.decimating(min(1 / ratio, 1.0)), rows, rows.dtype)
    placement = beside(np.tile([origin / samples, ratio / samples, 0.0], (rows.shape[0], 1)), rows)
    clock = beside(np.arange(4.0)[None, :] * samples, rows)
    moved = resample(rows, clock, placement, xp.broadcast_to(table, (rows.shape[0], *table.shape)), size)
    first, last = ((cast(end, records.zpd) - origin) / ratio for end in (records.first, records.last))
    records = replace(
        records,
        zpd=(records.zpd - origin) / ratio,
        first=cast(at_least(xp.ceil(first), 0.0), records.first),
        last=cast(xp.floor(last), records.last),
    )
    nearest = xp.astype(xp.round(origin + ratio * count(0, size, records.zpd)), xp.int64)

    def sampled(array: Array) -> Array:
        return xp.take(array, nearest, axis=-1)

    signal = xp.where(sampled(xp.isfinite(part.signal)), xp.reshape(moved, (channels, scans, size)), xp.nan)
    return replace(
        part,
        signal=keep_valid(signal, records),
        # The spectrum's noise stays the same, however many samples share it.
        error=None if part.error is None else sampled(cast(part.error, signal)) / math.sqrt(ratio),
        flags=None if part.flags is None else sampled(part.flags),
        records=records,
        step=step,
        start=part.start + origin * part.step,
    )
