"""Products taken apart by channel, and their arrays handled alike.

In an image, (row, column) stands in place of the channel. The work is done on flat products, with a channel for
each pixel, row by row.
"""

import math
from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any, TypeAlias, TypeVar

import numpy as np
from array_api_compat import device

from gpufts.model.arrays import Array, HostArray, are_together, array_namespace, beside, to_host
from gpufts.model.arrays.lazy import LazyArray
from gpufts.model.products import Interferograms, Product, Records, Spectra, is_complex

P = TypeVar("P", bound=Product)


def changed(product: P, **changes: Any) -> P:
    """`dataclasses.replace` at a tenth of its cost, for what is done many times to each tile."""
    copy = object.__new__(type(product))
    vars(copy).update(vars(product), **changes)
    return copy


def common_fields(product: Product) -> dict[str, Any]:
    """The fields that pass from one kind of product to the next."""
    return {shared.name: getattr(product, shared.name) for shared in fields(Product)}


def map_arrays(product: P, function: Callable[[Array], Array]) -> P:
    """The product with `function` applied to each array whose first axis is the channel, in a fixed order."""
    changes: dict[str, Any] = {}
    for name in product.PER_CHANNEL:
        value = getattr(product, name)
        if isinstance(value, Records):
            changes[name] = Records(**{key: function(array) for key, array in value.arrays().items()})
        elif value is not None:
            changes[name] = function(value)
    checks = [
        replace(check, values=function(check.values)) if check.per_channel else check
        for check in product.checks
    ]
    return changed(product, checks=tuple(checks), **changes)


def on_host(product: P) -> P:
    """The product in NumPy's arrays."""
    product = map_arrays(product, to_host)
    return (
        replace(product, wavenumber=to_host(product.wavenumber)) if isinstance(product, Spectra) else product
    )


def beside_data(product: P) -> P:
    """The product with every array in the library and on the device of its data, which a user may have moved."""
    like = product.data

    def moved(array: Array) -> Array:
        return array if are_together(array, like) else beside(to_host(array), like)

    if not all(are_together(array, like) for array in arrays_of(product)):
        product = map_arrays(product, moved)
    if isinstance(product, Spectra) and not are_together(product.wavenumber, like):
        return replace(product, wavenumber=moved(product.wavenumber))
    return product


def loaded(product: P) -> P:
    """The product with whatever it left in a file read into memory."""
    return map_arrays(product, lambda array: np.asarray(array) if isinstance(array, LazyArray) else array)


def arrays_of(product: Product) -> list[Array]:
    """The arrays that `map_arrays` visits, in its order."""
    found: list[Array] = []

    def note(array: Array) -> Array:
        found.append(array)
        return array

    map_arrays(product, note)
    return found


def relabel(product: P, source: Product, channels: HostArray) -> P:
    """The product with the names and the table rows of those `channels` of `source`."""
    info = {name: column[channels] for name, column in source.channel_info.items()}
    first, last = int(channels[0]), int(channels[-1])
    if last - first + 1 == channels.size:
        return changed(product, channels=source.channels[first : last + 1], channel_info=info)
    return changed(product, channels=tuple(source.channels[i] for i in channels.tolist()), channel_info=info)


def evenly_spaced(count: int, most: int) -> HostArray:
    """At most `most` of the indices below `count`, from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def select(product: P, channels: HostArray) -> P:
    """Some channels, by ascending number. Neighbours are a view, not a copy."""
    first, last = int(channels[0]), int(channels[-1])

    def take(array: Array) -> Array:
        if last - first + 1 == channels.size:
            return array[first : last + 1, ...]
        if isinstance(array, np.ndarray) and not array.flags.c_contiguous:
            return array[channels]  # `take` would first copy all of it, even a broadcast NaN
        xp = array_namespace(array)
        return xp.take(array, xp.asarray(np.array(channels), device=device(array)), axis=0)

    return relabel(map_arrays(product, take), product, channels)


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


def floating(product: P) -> P:
    """The product with a signal of float32 or float64. Any other type becomes the one that holds it exactly."""
    xp, data = array_namespace(product.data), product.data
    if data.dtype in (xp.float32, xp.float64):
        return product
    bits = (xp.iinfo if xp.isdtype(data.dtype, "integral") else xp.finfo)(data.dtype).bits
    single = bits <= (16 if xp.isdtype(data.dtype, "integral") else 32)
    return with_data(product, xp.astype(data, xp.float32 if single else xp.float64))


def with_data(product: P, data: Array) -> P:
    """The product with another signal or flux."""
    return changed(product, **{product.PER_CHANNEL[0]: data})


def parts(product: P) -> tuple[P, P]:
    """A complex product as two real ones."""
    fields = vars(product)
    cleared = {name: None for name in ("imaginary", "imaginary_error") if name in fields}
    error = fields["error"] if fields.get("imaginary_error") is None else fields["imaginary_error"]
    return changed(product, **cleared), with_data(
        changed(product, error=error, **cleared), fields["imaginary"]
    )


def side_by_side(**products: P) -> P:
    """Flat products of one shape as one, with the channels of a name together: "A real", "A imaginary"."""
    first, others = next(iter(products.values())), zip(*map(arrays_of, products.values()), strict=True)

    def interleaved(array: Array) -> Array:
        xp = array_namespace(array)
        return xp.reshape(xp.stack(list(next(others)), axis=1), (-1, *array.shape[1:]))

    return changed(
        map_arrays(first, interleaved),
        channels=tuple(f"{channel} {name}" for channel in first.channels for name in products),
        channel_info={key: np.repeat(column, len(products), 0) for key, column in first.channel_info.items()},
    )


def in_real_channels(product: P) -> P:
    """The product, flat, for a format that has no place for an imaginary part."""
    if not is_complex(product := flat(product)):
        return product
    real, imaginary = parts(loaded(product))
    return side_by_side(real=real, imaginary=imaginary)


def picked(product: P, numbers: HostArray) -> P:
    """Those channels, by ascending number: flat, and in the host's memory."""
    return on_host(select(flat(product), numbers))


def map_samples(
    product: Interferograms, function: Callable[[Array], Array], **changes: Any
) -> Interferograms:
    """The interferograms with `function` applied to each array that is like their signal, and those changes."""
    arrays = {name: getattr(product, name) for name in ("signal", "imaginary", "error", "flags")}
    return changed(
        product, **{name: function(each) for name, each in arrays.items() if each is not None} | changes
    )
