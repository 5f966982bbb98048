import warnings

import numpy as np
import pytest

import gpufts
from gpufts import steps
from gpufts.model.arrays import to_host
from gpufts.simulate import simulate
from tests.records import record, stack

CHANNELS = ["SLWC3", "SSWD4"]


def noise(simulation, recipe=None):
    spectra = gpufts.reduce(simulation.observation, recipe)
    residual = spectra.flux - simulation.truth(spectra.wavenumber, spectra.max_opd)
    axis = spectra.wavenumber
    return np.array(
        [row[(axis > a) & (axis < b)].std() for row, (a, b) in zip(residual, simulation.bands, strict=True)]
    )


@pytest.mark.parametrize("scans", [4, 8, 20])
@pytest.mark.parametrize("sigma", [2e-4, 0.05])
def test_glitches_hardly_raise_the_noise(scans, sigma):
    options = {"channels": CHANNELS, "scans": scans, "noise": sigma, "zpd_error": 0.001, "seed": scans}
    clean, hit = simulate(**options), simulate(**options, glitches=3)
    untouched = {"deglitch": {"method": "none"}}
    with warnings.catch_warnings(action="ignore", category=gpufts.DataWarning):  # such scans may be outliers
        assert (noise(hit, untouched) / noise(clean, untouched)).min() > 2
    assert (noise(hit) / noise(clean, untouched)).max() < 1.05
    assert np.mean(gpufts.reduce(clean.observation, until="deglitch").flags > 0) < 1e-3


def scans_with_noise(zpds, sigma=1e-5):
    rows = np.array([record(zpd) for zpd in zpds])
    return (rows + np.random.default_rng(0).normal(0, sigma, rows.shape))[None]


@pytest.mark.parametrize("sample", [0, 52, 300, 562])
def test_a_glitch_is_replaced_and_nothing_else_changes(sample):
    clean = scans_with_noise([50.9] * 5)
    hit = clean.copy()
    hit[0, 2, sample] += 0.01
    result = steps.deglitch(stack(hit))
    assert result.flags[0, 2, sample] == 2 + 8
    assert np.abs(result.signal - clean).max() < 1e-4
    np.testing.assert_array_equal(result.signal[result.flags == 0], hit[result.flags == 0])
    assert not result.flags[0, [0, 1, 3, 4]].any()


def test_two_glitches_at_one_place_in_four_scans():
    clean = scans_with_noise([50.9] * 4)
    hit = clean.copy()
    hit[0, :2, 400] += [0.01, 0.003]
    assert np.abs(steps.deglitch(stack(hit)).signal - clean).max() < 1e-4


@pytest.mark.parametrize(
    "zpds", [[49, 50, 51], [50, 50, 50, 53], [50, 50, 50, 50, 200], [50.0, 50.1, 50.2, 50.4]]
)
def test_records_with_their_own_zpd_are_left_alone(zpds):
    assert not steps.deglitch(stack(scans_with_noise(zpds))).flags.any()


def test_two_scans_are_too_few_but_still_get_flags():
    result = steps.deglitch(stack(scans_with_noise([50, 50])))
    assert result.flags.shape == result.signal.shape
    assert not result.flags.any()


@pytest.mark.parametrize("method", ["std", "skewness", "mad"])
@pytest.mark.parametrize("scans", [3, 6, 14])
def test_each_statistic_finds_a_glitch_and_spares_the_noise(to_library, method, scans):
    clean = scans_with_noise([50.9] * scans).astype(np.float32)
    hit = clean.copy()
    hit[0, 1, 300] -= 3e-4
    hit[0, 2, 400] += 1e3
    result = steps.deglitch(stack(to_library(hit)), method=method)
    flags = to_host(result.flags)
    assert flags[0, 1, 300] == flags[0, 2, 400] == 2 + 8
    assert np.count_nonzero(flags) <= 5 + 19
    assert np.abs(to_host(result.signal) - clean).max() < 6e-5
    assert result.quality["value"] == pytest.approx(np.mean(flags > 0, axis=-1)[0])


def test_skewness_is_blind_to_two_opposite_glitches():
    hit = scans_with_noise([50.9] * 10)
    hit[0, :2, 300] += [0.01, -0.01]
    found = {
        name: steps.deglitch(stack(hit), method=name).flags[0, :, 300].any() for name in ("std", "skewness")
    }
    assert found == {"std": True, "skewness": False}


def test_too_few_scans_are_said_plainly():
    with pytest.warns(gpufts.DataWarning, match="too few scans to deglitch, which needs 3"):
        steps.deglitch(stack(scans_with_noise([50, 50])), method="mad")
    with pytest.warns(gpufts.DataWarning, match=r"too few scans.*repair.glitches"):
        gpufts.reduce(simulate(channels=["SLWC3"], scans=2, opd_range=(-0.6, 0.6)).observation)


def test_scans_with_their_own_zpds_are_left_alone(to_library):
    places = 50 + np.random.default_rng(0).uniform(0, 1, (40, 4)) * np.geomspace(0.05, 5, 40)[:, None]
    rows = np.array([[record(zpd) for zpd in scans] for scans in places], np.float32)
    assert not to_host(gpufts.reduce(stack(to_library(rows)), until="deglitch").flags).any()
