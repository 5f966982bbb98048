"""Several inputs, as more scans of one measurement."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from array_api_compat import device

from gpufts.backend.extras import at_least, at_most, cast, count, pad
from gpufts.backend.gaps import bridged
from gpufts.backend.ops import bursts
from gpufts.backend.ops.resample import resample
from gpufts.model.arrays import Array, HostArray, are_together, array_namespace, beside, to_host
from gpufts.model.channels import (
    evenly_spaced,
    floating,
    loaded,
    map_arrays,
    map_samples,
    parts,
    relabel,
    select,
)
from gpufts.model.errors import InputError, about, warn
from gpufts.model.limits import MIN_SAMPLES
from gpufts.model.products import Interferograms, Product, Records, is_complex
from gpufts.model.quality import Check
from gpufts.steps.common import filters
from gpufts.steps.common.geometry import keep_valid, valid

_SAME_STEP = 1e-3  # samples that two grids may drift apart over a record
_ABORTED, _SHORTER = 0.5, 0.8  # of the usual largest OPD: an input is left out, or shortens the others
_SAMPLED_CHANNELS = 16
_REPEATABLE = ("baseline", "deglitch")  # steps that run again unless every input has had them


def merge(products: Sequence[Product], max_opd: float | None = None) -> Product:
    """One product with the scans of all, on the first one's step and with its settings.

    An input that falls short of `max_opd` (cm), or without it is far shorter than the rest, gets weight 0.
    """
    inputs = [_checked(loaded(product), products[0]) for product in products]
    model = inputs[0]
    # Complex scans are added coherently, so they keep their places on the axis as calibrated ones do.
    coherent = is_complex(model)
    regrid = _on_grid if coherent else _on_step
    inputs = [regrid(floating(_like(product, model)), model.step) for product in inputs]
    registered = coherent or all(product.registered for product in inputs)
    if registered and not coherent:
        inputs = [
            product if _looks_ahead(product) == _looks_ahead(model) else _mirrored(product)
            for product in inputs
        ]
    used = [True] * len(inputs) if coherent else _long_enough(inputs, max_opd)
    starts = [round(product.start / model.step) if registered else 0 for product in inputs]
    ends = [start + product.signal.shape[-1] for start, product in zip(starts, inputs, strict=True)]
    # Calibrated scans are cut to the OPDs that all cover. Others keep their own lengths.
    first, last = (
        (max(np.compress(used, starts)), min(np.compress(used, ends))) if registered else (0, max(ends))
    )
    first, size = int(first), int(last - first)
    if size < MIN_SAMPLES:
        raise InputError(
            f"{_name(inputs, 0)} and the other inputs have no OPDs in common; reduce each by itself"
        )
    if coherent and size < _SHORTER * (longest := max(product.signal.shape[-1] for product in inputs)):
        warn(
            f"the inputs share only {size * model.step:.3g} of {longest * model.step:.3g} cm, and are cut to that"
        )
    inputs = [
        _placed(product, start - first, size, keep)
        for product, start, keep in zip(inputs, starts, used, strict=True)
    ]
    xp = array_namespace(model.signal)
    columns = {
        name: xp.concat([product.records.arrays()[name] for product in inputs], axis=1)
        for name in model.records.arrays()
    }
    undone = {name for name in _REPEATABLE if any(name not in product.steps for product in inputs)}
    return replace(
        model,
        signal=xp.concat([product.signal for product in inputs], axis=1),
        imaginary=xp.concat([product.imaginary for product in inputs], axis=1) if coherent else None,
        error=_errors(inputs),
        flags=_flags(inputs),
        records=Records(**columns),
        registered=registered and not coherent,
        start=first * model.step if registered else model.start,
        steps=tuple(name for name in model.steps if name not in undone),
        checks=tuple(_renumbered(inputs)),
        source=", ".join(product.source for product in inputs if product.source),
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
        if is_complex(product) != is_complex(model):
            raise InputError(
                "real and complex records cannot be scans of one measurement; reduce each by itself"
            )
        if product.unit and model.unit and product.unit != model.unit:
            raise InputError(f"is in {product.unit}, but the first input is in {model.unit}")
    return product


def _like(product: Interferograms, model: Interferograms) -> Interferograms:
    """The input in the model's array library, and with its channels in the model's order."""
    if not are_together(product.signal, model.signal):
        product = map_arrays(product, lambda array: beside(to_host(array), model.signal))
    if product.channels == model.channels or len(model.channels) == 1:
        return product
    numbers = {name: number for number, name in enumerate(product.channels)}
    order = np.array([numbers[name] for name in model.channels])
    taken = map_arrays(
        product, lambda array: array_namespace(array).take(array, beside(order, array), axis=0)
    )
    return relabel(taken, product, order)


def _name(inputs: list[Interferograms], number: int) -> str:
    return inputs[number].source or f"input {number + 1}"


def _errors(inputs: list[Interferograms]) -> Array | None:
    lacking = [number for number, product in enumerate(inputs) if product.error is None]
    if not lacking:
        xp = array_namespace(inputs[0].signal)
        return xp.concat([cast(product.error, product.signal) for product in inputs], axis=1)
    if len(lacking) < len(inputs):
        warn(f"{_name(inputs, lacking[0])} has no errors, so those of the other inputs are not used")
    return None


def _flags(inputs: list[Interferograms]) -> Array | None:
    if all(product.flags is None for product in inputs):
        return None
    xp = array_namespace(inputs[0].signal)
    flags = [
        xp.zeros_like(product.signal, dtype=xp.uint8) if product.flags is None else product.flags
        for product in inputs
    ]
    return xp.concat(flags, axis=1)


def _renumbered(inputs: list[Interferograms]) -> Iterator[Check]:
    """Every input's checks, with its scans counted on from those before it."""
    earlier = 0
    for product in inputs:
        for check in product.checks:
            xp, values = array_namespace(check.values), check.values
            before = (values.shape[0], earlier * check.per_scan)
            unmeasured = xp.full(before, xp.nan, dtype=values.dtype, device=device(values))
            yield replace(check, values=xp.concat([unmeasured, values], axis=1))
        earlier += product.signal.shape[1]


def _long_enough(inputs: list[Interferograms], max_opd: float | None) -> list[bool]:
    """Which inputs count. All scans end at one OPD, so a short one costs the others their resolution."""
    lengths = np.array([_long_side(product) for product in inputs])  # in samples, to within a block
    step, usual = inputs[0].step, np.sort(lengths)[lengths.size // 2]
    least = _ABORTED * usual if max_opd is None else min(max_opd / step, lengths.max()) - bursts.BLOCK
    for number, length in enumerate(lengths):
        reach = f"{_name(inputs, number)} reaches only about {length * step:.3g} cm from ZPD"
        if length < least:
            warn(f"{reach}, and is left out; a transform.max_opd below that takes it in")
        elif max_opd is None and length + bursts.BLOCK < _SHORTER * usual:
            warn(f"{reach}, and the others are cut to that; a larger transform.max_opd leaves it out instead")
    return (lengths >= least).tolist()


def _long_side(product: Interferograms) -> float:
    """The usual record's longer side, in samples, from a few channels."""
    some = evenly_spaced(len(product.channels), _SAMPLED_CHANNELS)
    sample = map_arrays(select(replace(product, error=None, flags=None), some), to_host)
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


def _unbroken(product: Interferograms) -> Array:
    """The signal carried on past its ends and across its gaps, so that a filter meets no step or NaN."""
    xp, signal = array_namespace(product.signal), product.signal
    missing = ~(valid(product.records, signal.shape[-1]) & xp.isfinite(signal))
    return bridged(signal, missing) if to_host(xp.any(missing)) else signal


def _looks_ahead(product: Interferograms) -> bool:
    """Whether the long side of registered records lies at positive OPD."""
    return 2 * product.start + (product.signal.shape[-1] - 1) * product.step >= 0


def _mirrored(product: Interferograms) -> Interferograms:
    xp, records, end = array_namespace(product.signal), product.records, product.signal.shape[-1] - 1
    records = replace(
        records,
        zpd=end - records.zpd,
        direction=-records.direction,
        first=end - records.last,
        last=end - records.first,
    )
    start = -(product.start + end * product.step)
    return map_samples(product, lambda array: xp.flip(array, axis=-1), records=records, start=start)


def _placed(product: Interferograms, shift: int, size: int, used: bool) -> Interferograms:
    """The records moved on by `shift` samples, in rows of `size`."""

    def fitted(array: Array) -> Array:
        array = pad(array, max(shift, 0), max(size - shift - array.shape[-1], 0))
        return array[..., max(-shift, 0) : max(-shift, 0) + size]

    records = replace(
        product.records,
        zpd=product.records.zpd + shift,
        weight=product.records.weight * float(used),
        first=at_least(product.records.first + shift, 0),
        last=at_most(product.records.last + shift, size - 1),
    )
    product = map_samples(product, fitted, records=records)
    return product if used else replace(product, signal=keep_valid(product.signal, records))


def _on_grid(product: Interferograms, step: float) -> Interferograms:
    """Complex records at whole multiples of the step, since a shift would turn their phase."""
    between = abs(math.remainder(product.start / step, 1)) > _SAME_STEP
    real, imaginary = (_on_step(replace(part, registered=True), step, between) for part in parts(product))
    return replace(real, imaginary=imaginary.signal)


def _on_step(product: Interferograms, step: float, always: bool = False) -> Interferograms:
    """The records interpolated onto another step, since co-adding two scales would broaden every line."""
    (channels, scans, samples), ratio = product.signal.shape, step / product.step
    if abs(ratio - 1) * samples < _SAME_STEP and not always:
        return product
    if not 0.01 < ratio < 100:
        raise InputError(
            f"{product.source}: its step of {product.step:g} cm is far from the first input's {step:g} cm"
        )
    xp, records = array_namespace(product.signal), product.records
    origin = (-product.start / product.step) % ratio if product.registered else 0.0
    size = math.floor((samples - 1 - origin) / ratio) + 1
    rows = xp.reshape(_unbroken(product), (channels * scans, samples))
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

    signal = xp.where(
        sampled(xp.isfinite(product.signal)), xp.reshape(moved, (channels, scans, size)), xp.nan
    )
    return replace(
        product,
        signal=keep_valid(signal, records),
        # The spectrum's noise stays the same, however many samples share it.
        error=None if product.error is None else sampled(cast(product.error, signal)) / math.sqrt(ratio),
        flags=None if product.flags is None else sampled(product.flags),
        records=records,
        step=step,
        start=product.start + origin * product.step,
    )
