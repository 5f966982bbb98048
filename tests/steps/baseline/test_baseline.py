from dataclasses import replace

import numpy as np
import pytest

import gpufts
from gpufts import steps
from gpufts.model.arrays import to_host
from gpufts.model.instrument import load_instrument
from gpufts.simulate import simulate
from tests.records import error, record, stack


@pytest.mark.parametrize("degree", [1, 4, 10])
def test_a_polynomial_of_that_degree_is_removed_and_no_more(degree):
    x = np.linspace(-1, 1, 777)
    assert np.abs(steps.baseline(stack(3 + x**degree), degree=degree).signal).max() < 1e-10
    assert np.abs(steps.baseline(stack(x ** (degree + 1)), degree=degree).signal).max() > 1e-4


@pytest.mark.parametrize("degree", [1, 3])
def test_a_record_too_long_for_tables_keeps_its_fringes(degree):
    x = np.linspace(-1, 1, 2**20 + 777)
    fringes = np.cos(4e5 * x) * np.exp(-((30 * x) ** 2))
    found = steps.baseline(stack((fringes + 3 + x**degree).astype(np.float32)), degree=degree).signal
    assert found.dtype == np.float32
    assert np.abs(found[0, 0] - fringes).max() < 5e-7


def test_mean_and_none():
    signal = np.arange(20.0) ** 2
    np.testing.assert_allclose(
        steps.baseline(stack(signal), method="mean").signal[0, 0], signal - signal.mean()
    )
    np.testing.assert_array_equal(steps.baseline(stack(signal), method="none").signal[0, 0], signal)


@pytest.mark.parametrize("offset", [100, 1e6])
def test_a_level_and_a_slope_change_nothing_in_band(offset):
    signal = record()
    assert (
        error(gpufts.reduce(stack(signal + signal.max() * (offset + np.linspace(0, 5, signal.size))))) < 2e-4
    )


def test_linearity_applies_each_channels_polynomial():
    signal = np.linspace(-1, 1, 40).reshape(2, 20)
    result = steps.linearity(stack(signal), polynomial={"2": [0.5, 2, 3]}).signal[:, 0]
    np.testing.assert_allclose(result, [signal[0], 0.5 + 2 * signal[1] + 3 * signal[1] ** 2])
    with pytest.raises(gpufts.Error, match="no channel"):
        steps.linearity(stack(signal), polynomial={"3": [0, 1]})


def test_the_fourier_baseline_takes_what_is_below_its_cutoff(to_library):
    x = np.arange(3001)
    slow, fringes = 5 + np.cos(0.018 * np.pi * x) + 1e-3 * x, np.cos(0.026 * np.pi * x)
    given = stack(to_library((slow + fringes).astype(np.float32)))
    result = to_host(steps.baseline(given, method="fourier", cutoff=0.01).signal)
    assert result.dtype == np.float32
    assert np.abs(result - fringes)[..., 1000:2000].max() < 2e-3
    with pytest.raises(gpufts.Error, match="Nyquist"):
        steps.baseline(given, method="fourier")


@pytest.fixture(scope="module")
def vignetted():
    return simulate(channels=["SLWC3", "SSWD4"], opd_range=(-0.6, 2.2), vignetting=0.1)


def test_the_fourier_baseline_leaves_the_band_alone(vignetted):
    recipe = {"baseline": {"method": "fourier"}, "apodization": {"function": "hann"}}
    assert vignetted.errors(gpufts.reduce(vignetted.observation, recipe)).max() < 2e-5


def test_a_calibrated_curve_removes_what_no_polynomial_can(vignetted, to_library):
    def level(position):
        return np.cos(60 * position) + position

    places = np.linspace(0.6, 1.5, 200)
    instrument = load_instrument("spire").to_dict()
    instrument["mechanism"]["vignetting"] = np.stack([places, level(places)], 1).tolist()
    simulation = simulate(channels=["SSWD4"], opd_range=(-0.6, 2.2))
    clean = steps.resample(simulation.observation)
    fringes = simulation.skies[0].interferogram(clean.opd)
    clean = replace(clean, signal=np.broadcast_to(fringes, clean.signal.shape))
    signal = (clean.signal + 3 - 7 * level(0.82 + clean.opd / 4)).astype(np.float32)
    given = replace(clean, signal=to_library(signal), records=stack(to_library(signal)).records)
    result = steps.baseline(given, method="vignetting", instrument=instrument)
    assert np.abs(to_host(result.signal) - clean.signal).max() < 1e-3
    assert np.abs(to_host(steps.baseline(given).signal) - clean.signal).max() > 1
    with pytest.raises(gpufts.Error, match=r"curve.*SLWC3"):
        gpufts.reduce(vignetted.observation, {"baseline": {"method": "vignetting"}})
