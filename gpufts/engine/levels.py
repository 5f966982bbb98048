"""The level and the burst of records that are not reduced: those that were rejected, or are only listed."""

import math
from dataclasses import replace

from gpufts.engine.reduction import Reduction
from gpufts.engine.tiles.runner import Runner
from gpufts.model.channels import flat
from gpufts.model.errors import Error, holding
from gpufts.model.instrument import Instrument
from gpufts.model.products import Interferograms, Product
from gpufts.model.recipe import Recipe
from gpufts.report.measured import MOST_CHANNELS

_MOST_VALUES = 2**26  # they are held in memory


def as_rejected(
    product: Product, recipe: Recipe, instrument: Instrument | None, runner: Runner
) -> Product | None:
    """The records with the checks of their level, if the recipe rejects by any check and those can be measured."""
    return _examined(product, Reduction(runner, recipe, instrument), only_rejecting=True)


def as_listed(product: Product, recipe: Recipe, instrument: Instrument | None) -> Product:
    """The product with those checks if they can be measured, whether or not the recipe corrects the brightness."""
    reduction = Reduction(Runner.checked("numpy", "single", 1, None), recipe, instrument)
    return _examined(product, reduction, only_rejecting=False) or product


def _examined(product: Product, reduction: Reduction, *, only_rejecting: bool) -> Product | None:
    is_small = len(product.channels) <= MOST_CHANNELS and math.prod(product.data.shape) <= _MOST_VALUES
    if not (isinstance(product, Interferograms) and is_small):
        return None
    try:
        with holding([]):
            settled, recipe = (
                reduction.plan(flat(product)).recipe,
                reduction.recipe.updated({"quality": {"reject": []}}),
            )
            if only_rejecting and not settled.quality.reject:
                return None
            if not only_rejecting and settled.brightness.method == "none":
                recipe = recipe.updated({"brightness": {"method": "lowpass"}})
            return replace(reduction, recipe=recipe, until="brightness").of(product)
    except Error:
        return None
