"""What `reduce` is given, as products."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePath
from typing import TypeVar

from gpufts import formats
from gpufts.formats.common.stated import check_used
from gpufts.formats.common.timelines import Timeline, join
from gpufts.model.errors import InputError, about, listed, warn
from gpufts.model.instrument import InstrumentLike, load_instrument
from gpufts.model.notes import notes_in, with_notes
from gpufts.model.products import Observation, Product, Spectra
from gpufts.model.recipe import Recipe
from gpufts.model.times import DATE_OBS, TIMESYS, date_in, duration_of, start_of

Source = Product | str | os.PathLike[str]
_Given = TypeVar("_Given")
_OF_ONE_FILE = ("scan_starts", "scan_samples")  # metadata that time the scans


def gather(
    source: Source | Sequence[Source], recipe: Recipe, instrument: InstrumentLike | None
) -> list[Product]:
    """One or more products that can be reduced together."""
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise InputError("there is nothing to reduce")
    products = join([_loaded(each, recipe, instrument) for each in once_each(sources)])
    # A product in memory may have been read with this recipe and rebuilt since, so that is only warned of.
    check_used(products, recipe, refuse=not any(isinstance(each, Product) for each in sources))
    for product in products:
        _check_channels(product, instrument)
        if isinstance(product, Spectra) and len(products) > 1:
            with about(product.source):
                raise InputError(
                    "holds spectra, which cannot be joined as scans; apodize each file by itself"
                )
    return _with_whole_span(_with_all_notes(products)) if len(products) > 1 else products


def _check_channels(product: Product, instrument: InstrumentLike | None) -> None:
    """The steps take a channel that the instrument does not list as a plain one, so a misspelling goes unseen."""
    if instrument is None or isinstance(product, Observation) or "cut_from" in product.channel_info:
        return
    names = [channel.name for channel in load_instrument(instrument).channels]
    if names and set(names).isdisjoint(product.channels):
        warn(
            f"{product.source or 'the array'}: the instrument lists none of its channels "
            f"({listed(product.channels)}), so what it says of {listed(names)} is not used"
        )


def _with_all_notes(products: list[Product]) -> list[Product]:
    """The result takes the first input's metadata."""
    first, *others = products
    notes = [f"{PurePath(each.source).name}: {note}" for each in others for note in notes_in(each.metadata)]
    return [replace(first, metadata=with_notes(first.metadata, notes)), *others]


def _with_whole_span(products: list[Product]) -> list[Product]:
    """The result begins with the earliest input and ends with the latest, in whatever order they were given."""
    first, *others = products
    metadata = {key: value for key, value in first.metadata.items() if key not in _OF_ONE_FILE}
    dates = [date_in(each.metadata) for each in products]
    if all(dates) and len({date.get(TIMESYS, "UTC") for date in dates}) == 1:
        metadata |= min(dates, key=lambda date: date[DATE_OBS])
    spans = [
        (start, start + took)
        for each in products
        if (start := start_of(each)) and (took := duration_of(each))
    ]
    if len(spans) == len(products):
        metadata["duration"] = (max(end for _, end in spans) - min(spans)[0]).total_seconds()
    return [replace(first, metadata=metadata), *others]


def once_each(sources: Sequence[_Given]) -> list[_Given]:
    """The inputs, with one file for each run of slices. A shell's `*` names them all, and each reads as the whole."""
    paths = [Path(each).absolute() for each in sources if isinstance(each, str | os.PathLike)]
    if len(paths) < 2:
        return list(sources)
    from gpufts.formats import slices

    again = {path for run in slices.measurements(paths, None) for path in run.siblings if path != run.main}
    return [
        each
        for each in sources
        if not (isinstance(each, str | os.PathLike) and Path(each).absolute() in again)
    ]


def _loaded(source: object, recipe: Recipe, instrument: InstrumentLike | None) -> Product | Timeline:
    if isinstance(source, str | os.PathLike):
        return formats.load(source, recipe, instrument, to_reduce=True)
    if not isinstance(source, Product):
        raise InputError(
            f"cannot reduce a {type(source).__name__}; give a file, a product, or Interferograms.from_array(...)"
        )
    return source
