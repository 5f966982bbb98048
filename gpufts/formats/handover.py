"""Products as the objects of xarray and specutils, which are optional and imported on use."""

from importlib import import_module
from typing import Any

import numpy as np

from gpufts.formats.layout.dataset import attributes_of, dataset_of
from gpufts.model.arrays import HostArray, to_host
from gpufts.model.errors import BackendError, warn
from gpufts.model.products import Product, Spectra


def to_xarray(product: Product) -> Any:
    """See `Product.to_xarray`."""
    xarray, dataset = _optional("xarray"), dataset_of(product)
    variables = {
        name: (variable.dimensions, _read_only(variable.values), attributes_of(variable))
        for name, variable in dataset.variables.items()
    }
    return xarray.Dataset(variables, attrs=dataset.attributes).set_coords(dataset.coordinates)


def _read_only(values: HostArray) -> HostArray:
    """A view, so that a cube is not copied, through which the product cannot be changed."""
    view = values.view()
    view.flags.writeable = False
    return view


def to_specutils(spectra: Spectra) -> Any:
    """See `Spectra.to_specutils`."""
    specutils = _optional("specutils")
    from astropy import units
    from astropy.nddata import StdDevUncertainty

    try:
        unit = units.Unit(spectra.unit)
    except ValueError:
        warn(f"astropy does not know the unit {spectra.unit!r}, so the flux has none; it is kept in meta")
        unit = units.dimensionless_unscaled
    flux, error = to_host(spectra.flux), to_host(spectra.error)
    described = {
        name: getattr(spectra, name) for name in ("channels", "unit", "instrument", "max_opd", "apodization")
    }
    return specutils.Spectrum(
        flux=units.Quantity(flux, unit),
        spectral_axis=units.Quantity(to_host(spectra.wavenumber), "cm-1"),
        spectral_axis_index=flux.ndim - 1,
        uncertainty=None if np.isnan(error).all() else StdDevUncertainty(units.Quantity(error, unit)),
        mask=~np.isfinite(flux),
        meta={**spectra.metadata, **described},
    )


def _optional(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise BackendError(f"to_{name}() needs {name} ({error}); run: pip install {name}") from None
