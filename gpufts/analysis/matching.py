"""Spectra from several inputs, brought onto one axis and paired by channel."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpufts.analysis.likeness import compare_line_shapes
from gpufts.analysis.products import map_bins
from gpufts.analysis.regridding import Grid, onto
from gpufts.model.arrays import HostArray, are_together, beside, to_host
from gpufts.model.channels import Image
from gpufts.model.errors import InputError, about, warn
from gpufts.model.products import Product, Spectra

_SAME_BIN = 1e-4  # of a bin


def together(first: Spectra, *others: Spectra) -> list[Spectra]:
    """Flat spectra on those bins of the first that all cover, and in its array library."""
    axis = to_host(first.wavenumber)
    slack = _SAME_BIN * np.ptp(axis) / max(axis.size - 1, 1)
    inside = np.ones(axis.size, bool)
    for other in others:
        with about(other.source):
            check_unit(first, other)
            compare_line_shapes(first, other)
            low, high = to_host(other.wavenumber)[[0, -1]]
            inside &= (axis >= low - slack) & (axis <= high + slack)
            if not inside.any():
                raise InputError(
                    f"covers {low:g} to {high:g} cm-1, and has no bin in common with the other spectra "
                    f"({axis[0]:g} to {axis[-1]:g} cm-1); check the units of the axes"
                )
    start, size = int(inside.argmax()), int(inside.sum())
    first, axis = _cut(first, start, size), axis[inside]
    return [first, *(_on_axis(moved(other, first), first, axis, slack) for other in others)]


def check_unit(first: Product, other: Product) -> None:
    """Refuse units that are known to differ."""
    if first.unit and other.unit and first.unit != other.unit:
        raise InputError(f"is in {other.unit}, but the other spectra are in {first.unit}; give all one unit")


def _cut(spectra: Spectra, start: int, size: int) -> Spectra:
    return map_bins(spectra, lambda array: array[..., start : start + size])


def moved(spectra: Spectra, like: Product) -> Spectra:
    """The spectra in the array library and on the device of another product."""
    if are_together(spectra.flux, like.data):
        return spectra
    return map_bins(spectra, lambda array: beside(to_host(array), like.data))


def _on_axis(spectra: Spectra, model: Spectra, axis: HostArray, slack: float) -> Spectra:
    own = to_host(spectra.wavenumber)
    start = int(np.searchsorted(own, axis[0] - slack))
    part = own[start : start + axis.size]
    if part.size == axis.size and np.abs(part - axis).max() <= slack:
        return _cut(spectra, start, axis.size)
    return onto(replace(spectra, scan_flux=None), Grid.of(model))


def partners(
    channels: Sequence[str], image: Image | None, others: Sequence[str], other_image: Image | None
) -> HostArray:
    """For each of `channels`, the number of the one of `others` that goes with it.

    Pixels go by place, and one tile serves a whole mosaic. Channels go by name, and a single one serves all.
    """
    if image and other_image:
        if image[0] % other_image[0] or image[1] % other_image[1]:
            raise InputError(
                f"its {other_image[0]} x {other_image[1]} pixels do not tile {image[0]} x {image[1]}"
            )
        row, column = np.indices(image).reshape(2, -1)
        return row % other_image[0] * other_image[1] + column % other_image[1]
    numbers = {name: number for number, name in enumerate(others)}
    if all(name in numbers for name in channels):
        return np.array([numbers[name] for name in channels])
    if len(others) == 1:
        return np.zeros(len(channels), int)
    if len(others) == len(channels) and not numbers.keys() & set(channels):
        warn("the channels have different names, so they are paired in their order")
        return np.arange(len(channels))
    absent = next(name for name in channels if name not in numbers)
    raise InputError(f"has no channel {absent!r} (it has {', '.join(others[:6])}); give it the same channels")
