"""The `cut` step: a long record into turns and sectors, and the ends off each interferogram."""

from dataclasses import replace

import numpy as np

from gpufts.backend.extras import cast
from gpufts.model.arrays import Array, HostArray, array_namespace, beside, to_host
from gpufts.model.channels import map_arrays, map_samples, relabel
from gpufts.model.errors import OptionError, TooFewSamplesError
from gpufts.model.limits import MIN_SAMPLES
from gpufts.model.options import Cut
from gpufts.model.products import Interferograms, Records
from gpufts.model.quality import Check
from gpufts.steps.common.geometry import valid
from gpufts.steps.common.plan import Plan
from gpufts.steps.cut.starts import find_starts

_NOT_BEFORE = ("cut", "baseline", "deglitch", "phase", "apodization")


def cut_records(product: Interferograms, plan: Plan) -> Interferograms:
    """The records as the recipe cuts them. It takes all channels at once, since it may make more of them."""
    options = plan.recipe.cut
    if not is_to_cut(plan):
        return product
    for name in _NOT_BEFORE:
        if name in product.steps:
            raise OptionError(f"cannot be cut, as the {name} step has run; start from an earlier product")
    if options.turn or options.sectors > 1:
        product = _in_sectors(product, plan)
    elif options.start is not None:
        raise OptionError("cut.start is where a turn starts, so it needs cut.turn or cut.sectors")
    return _without_ends(product, options.ends)


def is_to_cut(plan: Plan) -> bool:
    """Whether the recipe asks for any cut."""
    return plan.recipe.cut != Cut()


def _without_ends(product: Interferograms, ends: int) -> Interferograms:
    """Sample numbers stay as they are, so that a stated ZPD still counts from the record's start."""
    xp, records, samples = array_namespace(product.signal), product.records, product.signal.shape[-1]
    present = records.weight > 0
    shortest = int(to_host(records.last - records.first + 1)[to_host(present)].min(initial=samples))
    if shortest - 2 * ends < MIN_SAMPLES:
        raise TooFewSamplesError(
            f"cut.ends is {ends}, which leaves {max(shortest - 2 * ends, 0)} of {shortest} samples, and an "
            f"interferogram needs {MIN_SAMPLES}; lower it"
        )
    margin = ends * cast(present, records.first)
    records = replace(records, first=records.first + margin, last=records.last - margin)
    inside = valid(records, samples)
    return map_samples(
        product, lambda array: xp.where(inside, array, xp.zeros_like(array[..., :1])), records=records
    )


def _in_sectors(product: Interferograms, plan: Plan) -> Interferograms:
    options, (channels, _, samples) = plan.recipe.cut, product.signal.shape
    turn = options.turn or samples
    length = turn // options.sectors
    if turn > samples:
        raise TooFewSamplesError(f"cut.turn is {turn}, but the record has only {samples} samples; lower it")
    if length < MIN_SAMPLES:
        raise TooFewSamplesError(
            f"a turn of {turn} samples in {options.sectors} sectors leaves {length} for each, and an "
            f"interferogram needs {MIN_SAMPLES}; check cut.turn and cut.sectors"
        )
    offsets = np.arange(options.sectors) * turn // options.sectors
    starts = _starts(product, plan, turn, offsets)
    earliest = (starts[:, None] + offsets) % turn
    # A record of just one turn is a closed loop, so its last sector goes on at its start.
    turns = 1 if samples == turn else (samples - length - int(earliest.min())) // turn + 1
    if samples > turn and earliest.min(axis=1).max() + length > samples:
        raise TooFewSamplesError(
            f"no whole sector of {length} samples follows its start in a record of {samples}; "
            "check cut.turn and cut.start"
        )
    begins = earliest[..., None] + turn * np.arange(turns)  # (channel, sector, turn)

    if options.average == "all" or options.sectors == 1:
        pieces = _pieces(product, np.sort(begins.reshape(channels, -1)), length, samples == turn)
        return replace(pieces, channel_info={**pieces.channel_info, "cut_start": starts})

    parents = np.repeat(np.arange(channels), options.sectors)
    xp = array_namespace(product.signal)
    repeated = map_arrays(product, lambda array: xp.take(array, beside(parents, array), axis=0))
    pieces = _pieces(relabel(repeated, product, parents), begins.reshape(-1, turns), length, samples == turn)
    sectors = np.tile(np.arange(1, options.sectors + 1), channels)
    columns = {"cut_from": np.array(pieces.channels), "sector": sectors, "cut_start": earliest.ravel()}
    return replace(
        pieces,
        channels=tuple(f"{name}-S{sector}" for name, sector in zip(pieces.channels, sectors, strict=True)),
        channel_info={**pieces.channel_info, **columns},
    )


def _starts(product: Interferograms, plan: Plan, turn: int, offsets: HostArray) -> HostArray:
    """The sample at which each channel's first sector starts: int64 (channel)."""
    options, names = plan.recipe.cut, plan.whole.channels
    if plan.instrument and options.start and len(options.start) == len(plan.instrument.channels) > len(names):
        names = tuple(channel.name for channel in plan.instrument.channels)  # the dead ones are gone by now
    if options.start is None:
        return find_starts(product, turn, offsets, options.ends)
    if len(options.start) not in (1, len(names)):
        raise OptionError(
            f"cut.start has {len(options.start)} values; give one, or one for each of {len(names)} channels"
        )
    if max(options.start) >= (samples := product.signal.shape[-1]):
        raise OptionError(f"cut.start is {max(options.start)}; give a sample number from 0 to {samples - 1}")
    stated = dict(zip(names, np.broadcast_to(options.start, len(names)), strict=True))
    return np.array([stated[name] for name in product.channels], np.int64)


def _pieces(product: Interferograms, begins: HostArray, length: int, loop: bool) -> Interferograms:
    """The stretches from `begins` (channel, piece) of every scan, as scans. One not all there has weight 0."""
    xp = array_namespace(product.signal)
    records = product.records
    channels, scans, samples = product.signal.shape
    pieces = begins.shape[1]
    places = begins[..., None] + np.arange(length)
    wanted = places % samples if loop else places
    low, high = (beside(end[:, None, :], records.first) for end in (wanted.min(axis=-1), wanted.max(axis=-1)))
    whole = (low >= records.first[..., None]) & (high <= records.last[..., None])
    index = beside((places % samples).reshape(channels, 1, -1), product.signal)
    index = xp.broadcast_to(index, (channels, scans, pieces * length))

    def taken(array: Array) -> Array:
        return xp.reshape(xp.take_along_axis(array, index, axis=-1), (channels, scans * pieces, length))

    def repeated(array: Array) -> Array:
        return xp.take(array, beside(np.repeat(np.arange(array.shape[1]), pieces), array), axis=1)

    def spread(check: Check) -> Check:
        return replace(check, values=repeated(check.values)) if check.per_scan else check

    product = map_samples(product, taken)
    weight = repeated(records.weight) * cast(xp.reshape(whole, (channels, -1)), records.weight)
    records = replace(Records.whole(product.signal), direction=repeated(records.direction), weight=weight)
    checks = tuple(map(spread, product.checks))
    return replace(product, records=records, checks=checks, start=0.0, registered=False)
