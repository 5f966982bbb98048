import sys
from dataclasses import replace

import numpy as np
import pytest
from specutils import Spectrum

import gpufts
from gpufts.model.channels import as_image, map_arrays


@pytest.fixture(params=[None, (3, 1)])
def spectra(request, products):
    return as_image(replace(products["spectra"], unit="V/cm-1"), request.param)


def assert_matches(spectrum, spectra):
    np.testing.assert_allclose(spectrum.spectral_axis.to_value("cm-1"), spectra.wavenumber, rtol=1e-14)
    np.testing.assert_array_equal(spectrum.flux.to_value("V cm"), spectra.flux)


def test_specutils_reads_our_fits_with_no_options(tmp_path, spectra):
    gpufts.write(spectra, tmp_path / "a.fits")
    assert_matches(Spectrum.read(tmp_path / "a.fits"), spectra)
    spectrum = Spectrum.read(tmp_path / "a.fits", uncertainty_hdu="ERROR", uncertainty_type="std")
    np.testing.assert_array_equal(spectrum.uncertainty.array, spectra.error)


def test_specutils_reads_errors_that_have_no_unit(tmp_path, spectra):
    gpufts.write(replace(spectra, unit=""), tmp_path / "a.fits")
    spectrum = Spectrum.read(tmp_path / "a.fits", uncertainty_hdu="ERROR", uncertainty_type="std")
    np.testing.assert_array_equal(spectrum.uncertainty.array, spectra.error)


def test_products_of_any_library_convert(spectra, to_library):
    moved = map_arrays(spectra, to_library)
    np.testing.assert_array_equal(moved.to_xarray().flux, spectra.flux)
    spectrum = moved.to_specutils()
    assert_matches(spectrum, spectra)
    np.testing.assert_array_equal(spectrum.uncertainty.array, spectra.error)
    np.testing.assert_array_equal(spectrum.mask, np.isnan(spectra.flux))
    assert spectrum.meta["channels"] == spectra.channels


def test_a_dataset_cannot_change_its_product(spectra):
    with pytest.raises(ValueError, match=r"read-only|view"):
        spectra.to_xarray().flux[...] = 0


def test_a_unit_that_astropy_lacks_is_kept_in_meta(spectra):
    with pytest.warns(gpufts.DataWarning, match="wiggles"):
        assert replace(spectra, unit="wiggles").to_specutils().meta["unit"] == "wiggles"


@pytest.mark.parametrize("name", ["xarray", "specutils"])
def test_a_missing_package_is_named(name, products, monkeypatch):
    monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(gpufts.Error, match=f"pip install {name}"):
        getattr(products["spectra"], f"to_{name}")()
