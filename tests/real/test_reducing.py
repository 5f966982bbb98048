"""Real files against their vendors' spectra, and an independent simulation against its truth."""

import brukeropus
import numpy as np
import pytest

import gpufts
from tests.real.measures import half_maximum_span

HENE = "15800.429cm-1"


def test_the_independent_simulation(data):
    folder = data / "simulated"
    truth = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1).T
    spectra = gpufts.reduce(
        folder / "observation.fits", folder / "recipe.toml", instrument=folder / "instrument.toml"
    )
    assert spectra.channels == ("SLW00", "SSW01", "SLW03")
    np.testing.assert_allclose(spectra.wavenumber, truth[0])
    assert (np.abs(spectra.flux - truth[1:]).max(axis=1) / truth[1:].max(axis=1)).max() < 2e-5


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("double-sided-mertz.0", 3e-4),
        ("norton-beer.0", 3e-4),
        ("single-sided.0000", 3e-4),
        ("power-nonlinear.0", 1e-3),
    ],
)
def test_opus_files_give_brukers_spectra(data, name, limit):
    spectra, stored = gpufts.reduce(data / "opus" / name), brukeropus.read_opus(data / "opus" / name)
    assert spectra.channels == ("sample", "reference")
    for flux, block in zip(spectra.flux, (stored.sm, stored.rf), strict=True):
        bins = np.searchsorted(spectra.wavenumber, block.x - 1e-3)
        np.testing.assert_allclose(spectra.wavenumber[bins], block.x, atol=1e-3)
        assert np.abs(flux[bins] - block.y).max() < limit * block.y.max()


@pytest.mark.parametrize(
    ("name", "band", "limit"),
    [("opus5-nonlinear.0", (0, np.inf), 3e-3), ("boxcar.1138", (4000, 12000), 1.5e-3)],
)
def test_opus_files_with_no_reference_give_brukers_spectrum(data, name, band, limit):
    spectra, stored = gpufts.reduce(data / "opus" / name), brukeropus.read_opus(data / "opus" / name).sm
    np.testing.assert_allclose(spectra.wavenumber, np.sort(stored.x), atol=1e-3)
    inside = (band[0] < spectra.wavenumber) & (spectra.wavenumber < band[1])
    flux = stored.y[np.argsort(stored.x)]
    assert np.abs(spectra.flux[0] - flux)[inside].max() < limit * flux[inside].max()


def test_both_detectors_of_an_em27_see_the_sun(data):
    spectra = gpufts.reduce(data / "opus" / "em27-two-channel.0975")
    assert spectra.channels == ("sample", "sample2")
    # The first detector covers the CO2 and O2 windows, and the second the CO window near 4,250 cm⁻¹.
    first, second = spectra.wavenumber[np.argmax(spectra.flux, axis=1)]
    assert 5500 < first < 9000
    assert 4000 < second < 5300


def test_an_opus_file_of_spectra_is_refused(data):
    with pytest.raises(gpufts.Error, match=r"no-interferogram.1.*spectra.*no interferogram"):
        gpufts.reduce(data / "opus" / "no-interferogram.1")


def recording(data, name):
    folder = data / "laser-fringes"
    options = {"fringes": folder / f"scope-laser-{name}.csv", "laser": HENE}
    return gpufts.read(folder / f"scope-signal-{name}.csv", {"input": options})


@pytest.mark.parametrize("names", ["1", "2", "12"])
def test_oscilloscope_recordings_show_the_ch_stretches(data, names):
    recipe = {"apodization": {"function": "hann"}, "transform": {"max_opd": 0.125}}
    recipe["transform"]["range"] = [500, 5000]  # the recordings also hold strong pickup at 115 cm⁻¹
    spectra = gpufts.reduce([recording(data, name) for name in names], recipe)
    axis, flux = spectra.wavenumber, spectra.flux[0]
    np.testing.assert_allclose(half_maximum_span(axis, flux), (2663, 3063), atol=4)
    for dip in (2839, 2919, 2960):
        near = np.abs(axis - dip) < 12
        assert axis[near][np.argmin(flux[near])] == pytest.approx(dip, abs=4)


@pytest.mark.parametrize(
    "recipe",
    [None, {"apodization": {"function": "hann"}, "transform": {"max_opd": 0.125, "range": [500, 5000]}}],
)
def test_a_bad_recording_among_good_ones_is_an_outlier(data, recipe):
    with pytest.warns(gpufts.DataWarning, match="outlier.* scan 1"):
        quality = gpufts.reduce([recording(data, name) for name in ("1", "bad", "2")], recipe).quality
    assert quality[quality.metric == "scan_outlier"].passed.tolist() == [True, False, True]


def test_one_mercury_line_measures_the_yellow_doublet(data):
    options = {"signal": "ADC2", "fringes": "ADC1", "laser": "546.075nm"}
    spectra = gpufts.reduce(data / "laser-fringes" / "mercury.txt", {"input": options})
    wavelength, flux = 1e7 / spectra.wavenumber[1:], spectra.flux[0, 1:]
    for line in (576.96, 579.07):
        near = np.abs(wavelength - line) < 1
        assert wavelength[near][flux[near].argmax()] == pytest.approx(line, abs=0.15)
        assert flux[near].max() > 0.5 * flux.max()


@pytest.mark.parametrize("directions", [["forward"], ["reverse"], ["forward", "reverse"]])
@pytest.mark.parametrize(("name", "span"), [("open-beam", (149, 433)), ("filter", (239, 312))])
def test_martin_puplett_bands(data, name, span, directions):
    spectra = gpufts.reduce([data / "martin-puplett" / f"{name}-{way}.csv" for way in directions])
    gigahertz = spectra.wavenumber * 29.9792458
    optical = gigahertz > 10  # below it, the detector's drift passes half of the peak in one open-beam scan
    np.testing.assert_allclose(half_maximum_span(gigahertz[optical], spectra.flux[0, optical]), span, atol=5)


@pytest.mark.parametrize("name", ["adc-counts.txt", "index-value.dpt"])
def test_laboratory_text_reduces_with_a_step(data, name):
    spectra = gpufts.reduce(data / "text" / name, {"input": {"step": "1um"}})
    assert spectra.wavenumber[-1] == pytest.approx(5000)
    assert np.isfinite(spectra.flux).all()
    assert spectra.flux.max() > -spectra.flux.min()
