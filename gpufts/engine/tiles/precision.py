"""Bringing a tile to the working precision without losing its fringes under a large level."""

from dataclasses import replace

from gpufts.backend.extras import cast
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.channels import with_data
from gpufts.model.products import Interferograms, Product
from gpufts.steps.common.geometry import is_ragged, keep_valid
from gpufts.steps.common.plan import Plan
from gpufts.steps.pipeline import Step

ITEMSIZES = {"single": 4, "double": 8}


def in_precision(tile: Product, precision: str, step: Step, plan: Plan) -> Product:
    """The tile in the working precision, from the first step at which nothing is lost by it."""
    xp, signal = array_namespace(tile.data), tile.data
    dtype = xp.float32 if precision == "single" else xp.float64
    if signal.dtype == dtype or (dtype == xp.float32 and step.needs_level):
        return tile
    if step.drops_level(plan):  # it may be far larger than the fringes
        signal = _without_level(tile, plan)
    tile = with_data(tile, xp.astype(signal, dtype))
    if isinstance(tile, Interferograms) and tile.error is not None:
        return replace(tile, error=cast(tile.error, tile.signal))
    return tile


def _without_level(tile: Product, plan: Plan) -> Array:
    xp, signal = array_namespace(tile.data), tile.data
    if isinstance(tile, Interferograms) and plan.once(is_ragged):
        level = xp.take_along_axis(signal, tile.records.first[..., None], axis=-1)
        return keep_valid(signal - level, tile.records)
    return signal - xp.where(xp.isfinite(signal[..., :1]), signal[..., :1], 0.0)
