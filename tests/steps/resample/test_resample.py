"""The whole chain on simulated timelines, against the closed form."""

from dataclasses import replace

import numpy as np
import pytest

import gpufts
from gpufts.model.instrument import load_instrument
from gpufts.model.products import Mechanism
from gpufts.simulate import Sky, simulate
from gpufts.steps.timelines.scans import survey

CHANNELS = ["SLWC3", "SSWD4"]
HANN = {"apodization": {"function": "hann"}}
SHORT = {"channels": CHANNELS, "opd_range": (-0.6, 2.2)}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sky": Sky.negative},
        {"sky": Sky.changing_sign},
        {"scans": 2},
        {"scans": 5},
        {"clock": 1.7e9},
        {"offset": 500.0},
        {"opd_range": (-0.6, 0.6)},
        {"opd_range": (-2.2, 0.6)},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:too few scans")
def test_a_noise_free_observation_gives_its_sky(options):
    simulation = simulate(channels=CHANNELS, zpd_error=0.001, phase_curvature=0.5, **options)
    spectra = gpufts.reduce(simulation.observation, HANN)
    assert spectra.flux.dtype == np.float32
    assert simulation.errors(spectra).max() < 2e-5


def test_each_channel_has_its_own_calibration():
    instrument = load_instrument("spire").to_dict() | {
        "channels": [
            {
                "name": "a",
                "band": [15, 33],
                "zpd": 0.83,
                "step_factor": 3.97,
                "time_constant": 0.01,
                "delay": 0.004,
            },
            {"name": "b", "band": [32, 52], "status": "dead", "zpd": 0.7},
            {
                "name": "c",
                "band": [32, 52],
                "zpd": 0.81,
                "time_constant": 0.003,
                "delay": -0.02,
                "status": "noisy",
            },
        ]
    }
    simulation = simulate(instrument=instrument, channels=["a", "b", "c"], opd_range=(-0.6, 2.2))
    # With no phase correction, any error of ZPD, delay or response would show.
    spectra = gpufts.reduce(simulation.observation, HANN | {"phase": {"method": "none"}})
    assert spectra.channels == ("a", "c")
    assert spectra.channel_info["status"].tolist() == ["good", "noisy"]
    assert simulation.errors(spectra).max() < 2e-5


@pytest.mark.parametrize(
    ("method", "low", "high"), [("none", 1e-2, 1), ("phase", 1e-4, 0.2), ("full", 0, 2e-5)]
)
@pytest.mark.filterwarnings("ignore:an outlier")  # uncorrected, the two directions do disagree
def test_each_response_method_does_its_share(method, low, high):
    simulation = simulate(**SHORT)
    spectra = gpufts.reduce(simulation.observation, HANN | {"response": {"method": method}})
    assert low < simulation.errors(spectra).max() < high


@pytest.mark.parametrize("step", ["10um", "33um", "60um"])
def test_any_step_gives_the_same_sky(step):
    simulation = simulate(**SHORT)
    spectra = gpufts.reduce(
        simulation.observation, HANN | {"resample": {"step": step}, "transform": {"pad_to": 10}}
    )
    np.testing.assert_allclose(np.diff(spectra.wavenumber), 0.05)
    assert simulation.errors(spectra).max() < 2e-5


def test_an_instrument_with_no_zpd_or_bands_still_reduces():
    simulation = simulate(**SHORT)
    instrument = load_instrument("spire").to_dict()
    del instrument["mechanism"]["zpd"], instrument["recipe"]
    for channel in instrument["channels"]:
        channel.pop("band", None)
    spectra = gpufts.reduce(
        simulation.observation, HANN | {"transform": {"max_opd": 2}}, instrument=instrument
    )
    assert simulation.errors(spectra).max() < 1e-4


def test_error_bars_match_the_residuals():
    simulation = simulate(channels=CHANNELS, scans=20, noise=0.02, seed=1)
    spectra = gpufts.reduce(simulation.observation)
    pulls = (spectra.flux - simulation.truth(spectra.wavenumber, spectra.max_opd)) / spectra.error
    for row, (low, high) in zip(pulls, simulation.bands, strict=True):
        assert 0.9 < row[(spectra.wavenumber > low) & (spectra.wavenumber < high)].std() < 1.2


def test_an_aborted_scan_is_left_out_and_shortens_nothing():
    simulation = simulate(**SHORT, scans=5)
    whole = simulation.observation
    end = int(0.88 * whole.time.size)
    cut = replace(whole, signal=whole.signal[:, :end], time=whole.time[:end])
    with pytest.warns(gpufts.DataWarning, match="left out"):
        spectra = gpufts.reduce(cut, HANN)
    assert spectra.records.direction[0].tolist() == [1, -1, 1, -1]
    assert spectra.max_opd > 2.15
    assert simulation.errors(spectra).max() < 2e-5


def test_encoder_noise_and_rests_make_no_scans():
    time = np.arange(0, 50, 1 / 240)
    position = np.interp(time, [0, 5, 15, 18, 28, 38, 50], [0, 0, 1, 1, 0, 1, 1])
    scans = survey(time, position + np.random.default_rng(0).normal(0, 2e-5, time.size)).scans
    assert [scan.direction for scan in scans] == [1, -1, 1]
    np.testing.assert_allclose([scan.times_at(np.array([0.5]))[0] for scan in scans], [10, 23, 33], atol=2e-3)


def test_timelines_that_cannot_be_reduced_say_why(noisy):
    mirror = noisy.mechanism
    for observation, cause in [
        (replace(noisy, calibration=None, instrument="other"), "--instrument"),
        (replace(noisy, mechanism=Mechanism(time=mirror.time + 1e6, position=mirror.position)), "clocks"),
        (replace(noisy, mechanism=Mechanism(time=mirror.time, position=0 * mirror.position)), "no scan"),
        (replace(noisy, mechanism=Mechanism(time=mirror.time, position=10 * mirror.position)), "ZPD"),
    ]:
        with pytest.raises(gpufts.Error, match=cause):
            gpufts.reduce(observation)
