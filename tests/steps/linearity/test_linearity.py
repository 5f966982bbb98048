"""The bolometer formula, against its inverse in closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import lambertw

import gpufts
from gpufts import steps
from gpufts.model.arrays import to_host
from gpufts.model.errors import DataWarning
from gpufts.model.instrument import load_instrument
from gpufts.model.products import Flag
from gpufts.simulate import simulate

LAW = {"k1": 900.0, "k2": 4.0, "k3": 1.1e-3, "v0": 3.3e-3}


def voltage(linear, k1, k2, k3, v0):
    """With u = (V − k3) / (v0 − k3) and a = k1·(v0 − k3) / k2, the formula is a·u + ln u = linear / k2 + a."""
    a = k1 * (v0 - k3) / k2
    return k3 + (v0 - k3) * lambertw(a * np.exp(linear / k2 + a)).real / a


def instrument(law=LAW):
    spire = load_instrument("spire").to_dict()
    laws = [each | {"linearity": law} if each["name"] == "SLWC3" else each for each in spire["channels"]]
    return spire | {"channels": laws}


@pytest.fixture(scope="module")
def simulation():
    return simulate(channels=["SLWC3", "SSWD4"], opd_range=(-0.6, 2.2), offset=1.0)


@pytest.fixture(scope="module")
def recorded(simulation):
    signal = simulation.observation.signal.copy()
    signal[0] = voltage(signal[0].astype(float), **LAW)
    return replace(simulation.observation, signal=signal)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_formula_is_undone_in_the_channels_that_have_one(simulation, recorded, to_library, sign):
    law = {key: value if key == "k2" else sign * value for key, value in LAW.items()}
    signal = to_library(recorded.signal * np.array([[sign], [1]], np.float32))
    linear = steps.linearity(replace(recorded, signal=signal), instrument=instrument(law))
    assert linear.flags is None
    assert to_host(linear.signal).dtype == np.float32
    np.testing.assert_allclose(to_host(linear.signal)[0], simulation.observation.signal[0], atol=3e-6)
    np.testing.assert_array_equal(to_host(linear.signal)[1], recorded.signal[1])


def test_faint_fringes_keep_their_digits(recorded):
    faint = (LAW["v0"] + 1e-7 * recorded.signal[[1, 1]]).astype(np.float32)
    exact, (k1, k2, k3, v0) = faint[0].astype(float), LAW.values()
    expected = k1 * (exact - v0) + k2 * np.log((exact - k3) / (v0 - k3))
    linear = steps.linearity(replace(recorded, signal=faint), instrument=instrument())
    np.testing.assert_allclose(linear.signal[0], expected, rtol=1e-6)


def test_the_chain_gives_the_sky_unless_told_not_to(simulation, recorded):
    recipe = {"apodization": {"function": "hann"}}
    assert simulation.errors(gpufts.reduce(recorded, recipe, instrument=instrument())).max() < 2e-5
    left = steps.linearity(recorded, {"linearity": {"instrument": False}}, instrument=instrument())
    np.testing.assert_array_equal(left.signal, recorded.signal)


def test_samples_beyond_k3_are_missing(recorded, to_library):
    signal = recorded.signal.copy()
    signal[0, 700:702] = LAW["k3"], -1.0
    with pytest.warns(DataWarning, match="SLWC3 lie beyond"):
        linear = steps.linearity(replace(recorded, signal=to_library(signal)), instrument=instrument())
    assert np.flatnonzero(to_host(linear.flags) == Flag.MISSING).tolist() == [700, 701]
    row = to_host(linear.signal)[0]
    np.testing.assert_allclose(row[699:703], np.linspace(row[699], row[702], 4), rtol=1e-6)
