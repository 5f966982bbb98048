"""The grid of mirror positions, its conversion to OPD, and the response's phase."""

from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits

import gpufts
from gpufts.model.arrays import to_host
from gpufts.model.channels import map_arrays
from gpufts.model.instrument import load_instrument
from gpufts.model.products import Flag
from gpufts.simulate import simulate

CHANNELS = [
    {"name": "a", "band": [15, 33], "zpd": 0.83, "step_factor": 3.9, "time_constant": 0.01, "delay": 0.004},
    {"name": "b", "band": [32, 52], "zpd": 0.7, "status": "dead"},
    {"name": "c", "band": [32, 52], "zpd": 0.8107, "step_factor": 4.1, "status": "noisy"},
]
INSTRUMENT = load_instrument("spire").to_dict() | {"channels": CHANNELS}
# With no phase correction, any error of ZPD would show.
PLAIN = {"apodization": {"function": "hann"}, "phase": {"method": "none"}}
MPD = PLAIN | {"resample": {"grid": "mpd"}}


def observe(opd_range=(-0.6, 2.2)):
    return simulate(instrument=INSTRUMENT, channels=["a", "b", "c"], opd_range=opd_range, vignetting=0.0)


@pytest.fixture(scope="module")
def simulation():
    return observe()


@pytest.fixture(scope="module")
def on_mirror(simulation):
    return gpufts.reduce(simulation.observation, MPD, until="resample")


def test_channels_share_the_mirrors_positions(simulation, on_mirror):
    assert not on_mirror.registered
    assert on_mirror.step == pytest.approx(25e-4 / 4)
    np.testing.assert_allclose(on_mirror.start + on_mirror.step * on_mirror.records.zpd[:, 0], [0.83, 0.8107])
    for records, row in zip(on_mirror.signal, (0, 2), strict=True):
        opd = CHANNELS[row]["step_factor"] * (on_mirror.opd - CHANNELS[row]["zpd"])
        assert np.ptp(records - simulation.skies[row].interferogram(opd)) < 1e-4 * records.max()


@pytest.mark.parametrize(("step", "limit"), [("10um", 2e-5), ("25um", 2e-5), ("80um", 1e-4)])
def test_the_mirror_grid_gives_the_sky(simulation, step, limit):
    spectra = gpufts.reduce(simulation.observation, PLAIN | {"resample": {"grid": "mpd", "step": step}})
    assert simulation.errors(spectra).max() < limit


def test_the_independent_simulation(data):
    folder = data / "simulated"
    truth = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1).T[1:]
    recipe = gpufts.Recipe(folder / "recipe.toml").updated({"resample": {"grid": "mpd"}})
    spectra = gpufts.reduce(folder / "observation.fits", recipe, instrument=folder / "instrument.toml")
    assert (np.abs(spectra.flux - truth).max(axis=1) / truth.max(axis=1)).max() < 2e-5


def test_a_file_is_converted_with_a_later_calibration(simulation, tmp_path):
    rough = INSTRUMENT | {"channels": [each | {"zpd": 0.8, "step_factor": 4.0} for each in CHANNELS]}
    gpufts.write(
        gpufts.reduce(simulation.observation, MPD, instrument=rough, until="resample"), tmp_path / "m.fits"
    )
    assert simulation.errors(gpufts.reduce(tmp_path / "m.fits")).max() > 0.1
    assert simulation.errors(gpufts.reduce(tmp_path / "m.fits", instrument=INSTRUMENT)).max() < 2e-5


def test_inputs_of_different_lengths_are_joined(simulation):
    both = [simulation.observation, observe((-0.8, 2.0)).observation]
    assert simulation.errors(gpufts.reduce(gpufts.reduce(both, MPD, until="resample"))).max() < 2e-5


def test_fringes_are_exact_to_the_ends_with_their_flags_and_errors(on_mirror, to_library):
    factor, zpd = np.array([[3.9, 4.1], [0.83, 0.8107]])[..., None, None]
    fringes = 100 + np.cos(2 * np.pi * 50 * factor * (on_mirror.opd - zpd)) + np.zeros_like(on_mirror.signal)
    flags = np.zeros(fringes.shape, np.uint8)
    flags[0, 1, 700] = Flag.GLITCH
    marked = replace(on_mirror, signal=fringes, flags=flags, error=np.full_like(fringes, 0.1))
    made = map_arrays(gpufts.steps.opd(map_arrays(marked, to_library)), to_host)
    assert made.registered
    assert made.opd[0] < 4.1 * (on_mirror.start - 0.8107) + 2.1 * made.step
    assert np.abs(made.signal - 100 - np.cos(2 * np.pi * 50 * made.opd)).max() < 1e-4
    assert np.count_nonzero(made.flags) == np.count_nonzero(made.flags[0, 1] == Flag.GLITCH) > 0
    assert made.opd[made.flags[0, 1] != 0].mean() == pytest.approx(
        3.9 * (on_mirror.opd[700] - 0.83), abs=made.step
    )
    np.testing.assert_allclose(made.error / np.sqrt(factor / 4), 0.1)


def test_a_grid_of_opd_stays_as_it_is(simulation):
    made = gpufts.steps.resample(simulation.observation)
    np.testing.assert_array_equal(gpufts.steps.opd(made).signal, made.signal)


def test_a_calibration_that_misses_the_scans_is_refused(on_mirror):
    with pytest.raises(gpufts.Error, match="miss the instrument's ZPD"):
        gpufts.reduce(
            on_mirror, instrument=INSTRUMENT | {"channels": [each | {"zpd": 8.0} for each in CHANNELS]}
        )


@pytest.mark.parametrize(("jitter", "limit"), [(0.0, 1e-4), (0.035, 3e-3)])
def test_the_phase_method_leaves_only_the_responses_amplitude(jitter, limit):
    simulation = simulate(instrument=INSTRUMENT, channels=["a", "c"], opd_range=(-0.6, 2.2), jitter=jitter)
    spectra = gpufts.reduce(simulation.observation, PLAIN | {"response": {"method": "phase"}})
    truths = simulation.truth(spectra.wavenumber, spectra.max_opd, "hann")
    for flux, truth, channel in zip(spectra.flux, truths, CHANNELS[::2], strict=True):
        s = 2j * np.pi * spectra.wavenumber * channel["step_factor"] * 0.05
        stages = [*INSTRUMENT["readout"]["stages"], (channel.get("time_constant", 0), 0)]
        amplitude = 1 / np.abs(np.prod([1 + a * s + b * s**2 for a, b in stages], axis=0))
        assert np.abs(flux - truth * amplitude).max() < limit * truth.max() < 0.1 * np.abs(flux - truth).max()


def test_noisy_channels_are_kept_and_marked(simulation, on_mirror, tmp_path):
    for product in (on_mirror, gpufts.reduce(simulation.observation)):
        gpufts.write(product, tmp_path / "out.fits")
        table = fits.getdata(tmp_path / "out.fits", "CHANNELS", memmap=False)
        assert list(table["name"]) == list(product.channels) == ["a", "c"]
        assert list(table["status"]) == list(product.channel_info["status"]) == ["good", "noisy"]
