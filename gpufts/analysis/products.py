"""What every analysis does to the spectra that it is given, and to those that it makes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from gpufts.model.arrays import Array, HostArray, array_namespace, beside
from gpufts.model.channels import flat, floating
from gpufts.model.errors import InputError, about
from gpufts.model.products import Spectra
from gpufts.model.version import VERSION

PER_BIN = ("flux", "error", "flags", "imaginary", "imaginary_error", "scan_flux")


def checked(spectra: object) -> Spectra:
    """The spectra, flat and in floating point."""
    if not isinstance(spectra, Spectra):
        with about(getattr(spectra, "source", "")):
            raise InputError(f"expected spectra, not {type(spectra).__name__}; read or reduce it first")
    return floating(flat(spectra))


def map_bins(spectra: Spectra, function: Callable[[Array], Array]) -> Spectra:
    """The spectra with `function` applied to each array whose last axis is the bin, the axis included."""
    arrays = {name: getattr(spectra, name) for name in (*PER_BIN, "wavenumber")}
    return replace(spectra, **{name: function(array) for name, array in arrays.items() if array is not None})


def rows(array: Array, numbers: HostArray) -> Array:
    """Those channels of an array, in any order."""
    return array_namespace(array).take(array, beside(np.asarray(numbers, np.int64), array), axis=0)


def known(error: Array) -> Array:
    """An error that counts as zero where it is unknown."""
    xp = array_namespace(error)
    return xp.where(xp.isnan(error), 0.0, error)


def derived(spectra: Spectra, step: str, quantity: str | None = None, **changes: Any) -> Spectra:
    """The spectra after an analysis. A new `quantity` drops what only the old one had."""
    if quantity:
        dropped = dict.fromkeys(("imaginary", "imaginary_error", "scan_flux", "records"))
        changes = dropped | {"metadata": {**spectra.metadata, "quantity": quantity}} | changes
    return replace(spectra, steps=(*spectra.steps, step), version=VERSION, **changes)
