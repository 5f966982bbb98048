"""Errors that are all NaN take no room, and every reader still finds them."""

import shutil
import subprocess
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits
from specutils import Spectrum

import gpufts
from gpufts.model.products import default_names


def cube(shape=(23, 11, 1025), dtype=np.float32):
    return gpufts.Spectra(
        channels=default_names(shape[:-1]),
        wavenumber=np.arange(1.0, shape[-1] + 1),
        flux=np.ones(shape, dtype),
        error=np.full(shape, np.nan, dtype),
    )


@pytest.mark.parametrize("spectra", [cube(), cube((700, 101), np.float64), cube((2, 70_000))])
def test_unknown_errors_take_no_room_and_read_as_nan(tmp_path, spectra):
    gpufts.write(spectra, path := tmp_path / "a.fits")
    assert path.stat().st_size - spectra.wavenumber.nbytes < 1.1 * spectra.flux.nbytes
    read = gpufts.read(path)
    for error in (
        read.error,
        read.to_xarray().error.values,
        fits.getdata(path, "ERROR").astype(spectra.error.dtype),
        Spectrum.read(path, uncertainty_hdu="ERROR", uncertainty_type="std").uncertainty.array.astype(
            spectra.error.dtype
        ),
    ):
        np.testing.assert_array_equal(error, spectra.error, strict=True)
    if shutil.which("fitsverify"):
        assert subprocess.run(["fitsverify", "-q", path], capture_output=True, check=False).returncode == 0


def test_unknown_errors_take_no_memory(tmp_path):
    gpufts.write(spectra := cube((100, 10_000)), path := tmp_path / "a.fits")
    gpufts.read(path)
    tracemalloc.start()
    read = gpufts.read(path)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 1.2 * spectra.flux.nbytes
    assert np.isnan(read.error).all()


def test_one_known_error_is_kept(tmp_path):
    spectra = cube()
    spectra.error[-1, -1, -1] = 0.1
    gpufts.write(replace(spectra, imaginary=spectra.flux), tmp_path / "a.fits")
    np.testing.assert_array_equal(gpufts.read(tmp_path / "a.fits").error, spectra.error)


def test_errors_that_someone_has_filled_in_are_read(tmp_path):
    gpufts.write(cube(), tmp_path / "a.fits")
    with fits.open(tmp_path / "a.fits") as hdus:
        hdus["ERROR"].data[:] = filled = np.random.default_rng(0).random(cube().flux.shape, np.float32)
        hdus.writeto(tmp_path / "b.fits")
    assert (gpufts.read(tmp_path / "b.fits").error == filled).all()
