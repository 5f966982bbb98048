"""Apodization of finished spectra, against closed forms and Monte Carlo."""

from dataclasses import replace

import numpy as np
import pytest

import gpufts
from gpufts import steps
from gpufts.model.arrays import to_host
from gpufts.model.errors import DataWarning
from gpufts.model.products import Flag, Spectra
from gpufts.simulate import Line, Sky

AXIS = np.arange(1500, 2700) * 0.01
LINE = Sky(lines=(Line(21.003, 1.0),))


def spectra(flux, to_library=np.asarray, error=np.nan, **fields):
    flux = np.atleast_2d(flux).astype(np.float32)
    return Spectra(
        channels=tuple(map(str, range(len(flux)))),
        flux=to_library(flux),
        error=to_library(np.full(flux.shape, error, np.float32)),
        **{"wavenumber": AXIS, "max_opd": 12.5, "apodization": "boxcar"} | fields,
    )


@pytest.mark.parametrize("max_opd", [12.655, 25.0, 50.0], ids=["padded", "doubled", "unpadded"])
def test_a_sinc_becomes_the_windows_line_shape(to_library, max_opd):
    given = spectra(LINE.spectrum(AXIS, max_opd), to_library, max_opd=max_opd)
    result, truth = steps.apodization(given, function="hann"), LINE.spectrum(AXIS, max_opd, "hann")
    assert (type(result.flux), result.flux.dtype) == (type(given.flux), given.flux.dtype)
    assert (result.apodization, result.max_opd) == ("hann", max_opd)
    assert np.abs(to_host(result.flux)[0] - truth)[256:-256].max() < 1e-5 * truth.max()
    assert np.isnan(to_host(result.error)).all()


@pytest.mark.parametrize("function", ["hann", "aNB_15"])
@pytest.mark.parametrize("max_opd", [12.5, 50.0], ids=["padded", "unpadded"])
def test_the_errors_are_the_scatter_of_noisy_spectra(to_library, function, max_opd):
    # White noise up to max_opd, in a record that is padded to 50 cm, under a gain that varies over the band.
    samples = round(4096 * max_opd / 50)
    noise = np.fft.rfft(np.random.default_rng(0).normal(size=(300, samples)), 8192).real[:, 1000:2200]
    error = 1e-20 * np.linspace(1, 5, AXIS.size)
    given = spectra(noise * error / np.sqrt(samples / 2), to_library, error, max_opd=max_opd)
    result = steps.apodization(given, function=function)
    pulls = to_host(result.flux).astype(float) / to_host(result.error)
    np.testing.assert_allclose(pulls.reshape(300, 3, -1).std(axis=(0, 2)), 1, rtol=0.02)
    assert pulls[:, [0, -1]].std() == pytest.approx(1, rel=0.1)


def test_gaps_do_not_spread_and_a_level_stays_level(to_library):
    flux, flags = np.full((1, AXIS.size), 3.0), np.zeros((1, AXIS.size), np.uint8)
    flux[0, :100], flux[0, 500], flags[0, 500] = np.nan, 1e6, Flag.MISSING
    given = spectra(flux, to_library, 0.1, flags=to_library(flags))
    result = steps.apodization(replace(given, scan_flux=given.flux[:, None, :]), function="aNB_15")
    expected = np.where(flux == 3, 3, np.nan)
    np.testing.assert_allclose(to_host(result.flux), expected, rtol=1e-5)
    np.testing.assert_allclose(to_host(result.scan_flux)[:, 0], expected, rtol=1e-5)
    np.testing.assert_array_equal(to_host(result.error) > 0, flux == 3)


@pytest.mark.parametrize(
    ("fields", "function", "message"),
    [
        ({"apodization": "hann"}, "hann", "already apodized"),
        ({}, "boxcar", "name a window"),
        ({"max_opd": None}, "hann", "set transform.max_opd"),
        ({"max_opd": 60.0}, "hann", "bins are too wide"),
        ({"wavenumber": AXIS**2}, "hann", "not evenly spaced"),
    ],
)
def test_what_no_convolution_can_do_is_refused(fields, function, message):
    with pytest.raises(gpufts.Error, match=message):
        gpufts.reduce(spectra(AXIS, **fields), {"apodization": {"function": function}})


def test_the_recipe_supplies_what_the_spectra_do_not_say():
    given = spectra(LINE.spectrum(AXIS, 25.0), max_opd=None, apodization=None)
    with pytest.warns(DataWarning, match="taken to be unapodized"):
        result = gpufts.reduce(given, {"apodization": {"function": "hann"}, "transform": {"max_opd": 25.0}})
    np.testing.assert_allclose(
        result.flux[0, 256:-256], LINE.spectrum(AXIS, 25.0, "hann")[256:-256], atol=1e-3
    )
