"""A stated option of the `input` section is used, or refused.

A reader's product records the options that the reader looked at. Any other that was stated had no effect.
"""

import math
from collections.abc import Sequence
from typing import Any

from gpufts.model.errors import OptionError, warn
from gpufts.model.options import Input
from gpufts.model.products import Interferograms, Observation, Product
from gpufts.model.recipe import Recipe

_DEFAULTS = Input()
_FLAGS = ("step", "laser", "fringes")
_SAME_STEP = 1e-6  # relative


class Watched:
    """Stands in for the options while a file is read."""

    def __init__(self, options: Input) -> None:
        self._options = options
        self.used: dict[str, Any] = {}  # those that were looked at, and are not at their defaults

    def __getattr__(self, key: str) -> Any:
        value = getattr(self._options, key)
        if key in Input.__struct_fields__ and value != getattr(_DEFAULTS, key):
            self.used[key] = value
        return value


def stated_keys(recipe: Recipe) -> list[str]:
    """The keys of the `input` section that say something. `gpufts recipe` lists the defaults too."""
    return [key for key in Input.__struct_fields__ if getattr(recipe.input, key) != getattr(_DEFAULTS, key)]


def check_used(products: Sequence[Product], recipe: Recipe, *, refuse: bool = True) -> None:
    """Refuse an option that shaped none of the products. Where it is meant for some, warn of the others."""
    for key in stated_keys(recipe):
        idle = [product for product in products if not _follows(product, key, getattr(recipe.input, key))]
        name = f"input.{key}" + f" (--{key})" * (key in _FLAGS)
        for product in idle:
            cause = f"{product.source or 'the array'}: {name} does not apply to this input, {_why(product)}"
            if refuse and len(idle) == len(products):
                raise OptionError(f"{cause}; leave the option out")
            warn(f"{cause}; it is not used")


def _follows(product: Product, key: str, value: Any) -> bool:
    if key == "step" and isinstance(product, Interferograms):
        return product.recipe.input.step == value or math.isclose(product.step, value, rel_tol=_SAME_STEP)
    if key == "laser" and isinstance(product, Observation):  # the steps of a timeline use it too
        return True
    return getattr(product.recipe.input, key) == value


def _why(product: Product) -> str:
    if others := stated_keys(product.recipe):
        return "which is read by " + " and ".join(f"input.{key}" for key in others)
    return "which gives its own axis and channels"
