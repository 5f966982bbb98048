"""What `reduce` is given, as products."""

import os
from collections.abc import Sequence

from gpufts import formats
from gpufts.formats.common.timelines import Timeline, join
from gpufts.model.errors import InputError, about
from gpufts.model.instrument import InstrumentLike
from gpufts.model.products import Product, Spectra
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
    for product in products:
        if isinstance(product, Spectra) and len(products) > 1:
            with about(product.source):
                raise InputError(
                    "holds spectra, which cannot be joined as scans; apodize each file by itself"
                )
    return products


def _loaded(source: object, recipe: Recipe, instrument: InstrumentLike | None) -> Product | Timeline:
    if isinstance(source, str | os.PathLike):
        return formats.load(source, recipe, instrument, to_reduce=True)
    if not isinstance(source, Product):
        raise InputError(
            f"cannot reduce a {type(source).__name__}; give a file, a product, or Interferograms.from_array(...)"
        )
    return source
