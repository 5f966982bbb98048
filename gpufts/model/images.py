"""Products of imaging detectors, in which (row, column) stands in place of the channel.

The work is done on flat products, with a channel for each pixel, row by row.
"""

import math
from typing import TypeAlias

from gpufts.model.arrays import Array, array_namespace
from gpufts.model.tiles import P, beside_data, map_arrays

Image: TypeAlias = tuple[int, int]  # rows, columns


def flat(product: P) -> P:
    """The product with one axis of channels, and all arrays beside its data. They are views where they can be."""
    product = beside_data(product)
    return product if product.image is None else _reshaped(product, 2, (-1,))


def as_image(product: P, image: Image | None) -> P:
    """A flat product with its channels laid out as that image, if there is one and they still fill it."""
    if image is None or math.prod(image) != len(product.channels):
        return product
    return _reshaped(product, 1, image)


def _reshaped(product: P, axes: int, leading: tuple[int, ...]) -> P:
    def reshape(array: Array) -> Array:
        return array_namespace(array).reshape(array, (*leading, *array.shape[axes:]))

    return map_arrays(product, reshape)
