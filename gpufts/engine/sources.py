"""What `reduce` is given, as products."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

from gpufts import formats
from gpufts.formats.common.stated import check_used
from gpufts.formats.common.timelines import Timeline, join
from gpufts.model.errors import InputError, about, listed, warn
from gpufts.model.instrument import InstrumentLike, load_instrument
from gpufts.model.notes import notes_in, with_notes
from gpufts.model.products import Observation, Product, Spectra
from gpufts.model.recipe import Recipe

Source = Product | str | os.PathLike[str]


def gather(
    source: Source | Sequence[Source], recipe: Recipe, instrument: InstrumentLike | None
) -> list[Product]:
    """One or more products that can be reduced together."""
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise InputError("there is nothing to reduce")
    products = join([_loaded(each, recipe, instrument) for each in sources])
    # A product in memory may have been read with this recipe and rebuilt since, so that is only warned of.
    check_used(products, recipe, refuse=not any(isinstance(each, Product) for each in sources))
    for product in products:
        _check_channels(product, instrument)
        if isinstance(product, Spectra) and len(products) > 1:
            with about(product.source):
                raise InputError(
                    "holds spectra, which cannot be joined as scans; apodize each file by itself"
                )
    return _with_all_notes(products) if len(products) > 1 else products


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


def _loaded(source: object, recipe: Recipe, instrument: InstrumentLike | None) -> Product | Timeline:
    if isinstance(source, str | os.PathLike):
        return formats.load(source, recipe, instrument, to_reduce=True)
    if not isinstance(source, Product):
        raise InputError(
            f"cannot reduce a {type(source).__name__}; give a file, a product, or Interferograms.from_array(...)"
        )
    return source
