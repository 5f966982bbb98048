"""Recipe keys that count samples or bins, turned into the lengths and wavenumbers that the steps read."""

from typing import Any

from gpufts.model.errors import OptionError
from gpufts.model.products import Interferograms, Observation, Product
from gpufts.model.recipe import Recipe


def in_lengths(recipe: Recipe, product: Product) -> Recipe:
    """The recipe for this product's step."""
    options, reach = recipe.transform, recipe.phase.samples
    if not (reach or options.max_samples or options.period or options.bins):
        return recipe
    step = product.step if isinstance(product, Interferograms) else recipe.resample.step
    if step is None:
        if isinstance(product, Observation):
            raise OptionError("for timelines, keys that count samples or bins need resample.step")
        return recipe
    transform: dict[str, Any] = {}
    if options.max_samples:
        transform["max_opd"] = options.max_samples * step
    if options.period:
        transform["pad_to"] = options.period * step / 2
    if options.bins:
        if not (pad_to := transform.get("pad_to", options.pad_to)):
            raise OptionError("transform.bins needs pad_to or period; with zero_fill, give transform.range")
        transform["range"] = [end / (2 * pad_to) for end in options.bins]
    return recipe.updated(
        {"phase": {"resolution": 0.5 / (reach * step)} if reach else {}, "transform": transform}
    )
