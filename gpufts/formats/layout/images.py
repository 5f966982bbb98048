"""The stored images that have a channel axis, or a row and a column in its place."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpufts.formats.common.axes import require_channels
from gpufts.formats.layout.store import Shape, Store, require_shape
from gpufts.model.arrays import Array
from gpufts.model.arrays.lazy import LazyArray
from gpufts.model.channels import Image
from gpufts.model.limits import MAX_SAMPLES


def image_shape(store: Store, name: str, trailing: int) -> Image | None:
    """The rows and the columns, if two axes come before the `trailing` ones of that image."""
    shape = store.shape(name)
    if len(shape) != trailing + 2 or 0 in shape:
        return None
    require_channels(shape[:2])
    return shape[0], shape[1]


@dataclass(frozen=True)
class PerChannel:
    """Reads images that are stored as (*leading, *rest), and gives them as (channel, *rest). Large ones are lazy."""

    store: Store
    leading: tuple[int, ...]

    def floats(self, name: str, rest: Shape, unit: str = "") -> Array:
        """In single precision, unless that would lose digits."""
        return self._flat(name, rest, unit, lambda dtype: np.result_type(dtype, np.float32))

    def optional(self, name: str, rest: Shape, unit: str) -> Array | None:
        """As `floats`, or None if the file lacks it."""
        return self.floats(name, rest, unit) if name in self.store else None

    def flags(self, rest: Shape) -> Array | None:
        """uint8, or None if the file has none."""
        return self._flat("FLAGS", rest, "", lambda _: np.dtype(np.uint8)) if "FLAGS" in self.store else None

    def _flat(self, name: str, rest: Shape, unit: str, type_for: Callable[[Any], Any]) -> Array:
        channels, axes = math.prod(self.leading), len(self.leading)
        # Longer channels are no piece to read blindly: `image` checks what the file claims.
        if len(shape := self.store.shape(name)) == axes + len(rest) and shape[-1] <= MAX_SAMPLES:
            require_shape(name, shape, (*self.leading, *rest))
            if read := self.store.channels(name, axes, unit):
                return LazyArray((channels,), shape[axes:], type_for(read(0, 1).dtype), read)
        data = self.store.image(name, (*self.leading, *rest), unit)
        return data.reshape(channels, *data.shape[axes:]).astype(type_for(data.dtype), copy=False)
