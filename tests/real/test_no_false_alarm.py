"""Good real measurements pass every check. Warnings are errors, so they give none."""

import pytest

import gpufts
from tests.bench import failed

ONE_MICRON = {"input": {"step": "1um"}}


def assert_passes(spectra):
    assert "transform" in spectra.steps
    assert not failed(spectra)


@pytest.mark.parametrize(
    "name",
    [
        "opus/boxcar.1138",
        "opus/double-sided-mertz.0",
        "opus/em27-two-channel.0975",
        "opus/opus5-nonlinear.0",
        "opus/power-nonlinear.0",
        "opus/single-sided.0000",
        "omnic/10-Z22-Si-S7_0.SPA",
        "omnic/interfero.SPA",
        "omnic/spectre.SPA",
        "omnic/summit.spa",
        "agilent/4_noimage_agg256.seq",
        "agilent/5_mosaic_agg1024.dmt",
        "agilent/background_agg256.seq",
        "agilent/background_agg1024.seq",
    ],
)
def test_a_vendors_file(data, name):
    assert_passes(gpufts.reduce(data / name))


def test_a_detector_that_is_not_linear_is_a_true_alarm(data):
    """The file names a detector that is blind below 750 cm⁻¹, and OPUS's correction is off."""
    spectra = gpufts.reduce(data / "opus" / "norton-beer.0", {"transform": {"range": [100, 7000]}})
    assert (spectra.flux[:, spectra.wavenumber < 600].mean(axis=1) > 0.1 * spectra.flux.max(axis=1)).all()
    assert failed(spectra) == {"non_linearity"}


@pytest.mark.parametrize("name", ["adc-counts.txt", "index-value.dpt"])
def test_laboratory_text(data, name):
    assert_passes(gpufts.reduce(data / "text" / name, ONE_MICRON))


@pytest.mark.parametrize("ways", [["forward"], ["reverse"], ["forward", "reverse"]], ids="+".join)
@pytest.mark.parametrize("name", ["open-beam", "filter"])
def test_martin_puplett_scans(data, name, ways):
    assert_passes(gpufts.reduce([data / "martin-puplett" / f"{name}-{way}.csv" for way in ways]))


@pytest.mark.parametrize("way", ["forward", "reverse"])
def test_drift_is_no_light_where_the_phase_takes_the_whole_record(data, way):
    scan = data / "martin-puplett" / f"open-beam-{way}.csv"
    assert_passes(gpufts.reduce(scan, instrument="martin-puplett"))


@pytest.mark.parametrize("number", [1, 2])
def test_an_oscilloscope_recording(data, number):
    signal, laser = (data / "laser-fringes" / f"scope-{part}-{number}.csv" for part in ("signal", "laser"))
    assert_passes(gpufts.reduce(signal, {"input": {"fringes": laser, "laser": "15800.429cm-1"}}))


def test_the_mercury_lamp(data):
    columns = {"signal": "ADC2", "fringes": "ADC1", "laser": "546.075nm"}
    assert_passes(gpufts.reduce(data / "laser-fringes" / "mercury.txt", {"input": columns}))


def test_the_independent_simulation(data):
    folder = data / "simulated"
    observation, recipe = folder / "observation.fits", folder / "recipe.toml"
    assert_passes(gpufts.reduce(observation, recipe, instrument=folder / "instrument.toml"))
