"""Step-and-integrate observations, built here from a closed-form sky."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import gpufts
from gpufts.model.arrays import to_host
from gpufts.model.products import Flag, Housekeeping, Mechanism, Observation
from gpufts.simulate import Sky, simulate

RATE, FINE, STEP = 80.0, 24, 6.25e-4  # Hz; points of the model in a sample; cm of travel
STAGES = [[7.85e-3, 1.6e-5], [3.25e-3, 1.09e-5], [6.26e-3, 1.47e-5]]
CHANNELS = [
    {
        "name": "a",
        "band": [15, 33],
        "zpd": 0.8013,
        "step_factor": 3.97,
        "time_constant": 0.01,
        "delay": 0.004,
    },
    {
        "name": "b",
        "band": [32, 52],
        "zpd": 0.7991,
        "step_factor": 4.0,
        "time_constant": 0.004,
        "delay": -0.02,
    },
]
SLOW = {"name": "slow", "readout": {"stages": STAGES}, "channels": CHANNELS}
INSTANT = {"name": "instant", "channels": [each | {"time_constant": 0.0} for each in CHANNELS]}
SKIES = [Sky.typical(each["band"]) for each in CHANNELS]
# With no phase correction, any error of ZPD, delay or settling shows.
RECIPE = {
    "resample": {"mode": "stepped"},
    "deglitch": {"method": "none"},
    "phase": {"method": "none"},
    "apodization": {"function": "hann"},
    "transform": {"max_opd": 0.55},
}


def observe(instrument=SLOW, dwell=(16, 16), move=2.0, senses=(1, -1), uneven=0.0, encoder=0.0, noise=0.0):
    """Dwells and moves are in detector samples, and the position errors in cm."""
    random = np.random.default_rng(0)
    times, places = [0.0, 80.0], [0.8 - 0.17 * senses[0]] * 2  # at home, outside the scans
    for sense in senses:
        for place in (0.8 + STEP * np.arange(-240, 241))[::sense]:
            if abs(place - places[-1]) > STEP / 2:
                times.append(times[-1] + (move if abs(place - places[-1]) < 2 * STEP else 40))
                places.append(place + random.normal(0, uneven))
            times.append(times[-1] + random.uniform(*dwell))
            places.append(places[-1])
    times, places = np.append(times, times[-1] + 160) / RATE, np.append(places, places[-1])
    fine = np.arange(-FINE * 4, times[-1] * RATE * FINE) / (RATE * FINE)
    rows = []
    for channel, sky in zip(instrument["channels"], SKIES, strict=True):
        path, where = np.unique(np.interp(fine + channel["delay"], times, places), return_inverse=True)
        light = sky.interferogram(channel["step_factor"] * (path - channel["zpd"]))[where]
        for a, b in [*instrument.get("readout", {}).get("stages", []), (channel["time_constant"], 0)]:
            if a:
                light = signal.lfilter(*signal.bilinear([1], np.trim_zeros([b, a, 1]), RATE * FINE), light)
        rows.append(20 + light[FINE * 4 :: FINE])
    time = np.arange(1.7e-3, times[-1], 1 / 240)
    return Observation(
        channels=("a", "b"),
        signal=(rows + random.normal(0, noise, np.shape(rows))).astype(np.float32),
        time=1.7e9 + fine[FINE * 4 :: FINE],
        mechanism=Mechanism(
            time=1.7e9 + time, position=np.interp(time, times, places) + random.normal(0, encoder, time.size)
        ),
    )


def error(spectra):
    axis, errors = to_host(spectra.wavenumber), []
    for flux, sky, channel in zip(to_host(spectra.flux), SKIES, CHANNELS, strict=True):
        band = (axis > channel["band"][0]) & (axis < channel["band"][1])
        truth = sky.spectrum(axis[band], spectra.max_opd, "hann")
        errors.append(np.abs(flux[band] - truth).max() / truth.max())
    return max(errors)


@pytest.fixture(scope="module")
def stepped():
    return observe()


CASES = [
    {},
    {"instrument": INSTANT, "dwell": (2.5, 2.5), "move": 0.01},
    {"dwell": (5, 5), "move": 1.0},
    {"dwell": (6, 30), "senses": (-1,)},
    {"senses": (1, 1), "move": 10.0},
    {"uneven": 0.05 * STEP},
    {"encoder": 1e-6},
    {"encoder": 1e-5, "move": 20.0, "senses": (1,)},
    {"instrument": INSTANT, "dwell": (3, 40), "move": 0.01, "senses": (1,)},
    {"uneven": 0.02 * STEP, "encoder": 2e-7},
]


@pytest.mark.parametrize("options", CASES, ids=lambda options: "-".join(options))
def test_a_stepped_observation_gives_its_sky(options):
    spectra = gpufts.reduce(observe(**options), RECIPE, instrument=options.get("instrument", SLOW))
    assert spectra.records.direction[0].tolist() == list(options.get("senses", (1, -1)))
    assert error(spectra) < 1e-4


@pytest.mark.parametrize("options", [{"grid": "mpd"}, {"step": "10um"}, {"step": "60um"}], ids=str)
def test_any_grid_gives_the_same_sky(stepped, options):
    recipe = RECIPE | {"resample": {"mode": "stepped"} | options}
    assert error(gpufts.reduce(stepped, recipe, instrument=SLOW)) < 1e-4


def test_the_default_steps_follow():
    recipe = {key: RECIPE[key] for key in ("resample", "apodization", "transform")}
    assert error(gpufts.reduce(observe(senses=(1, -1, 1, -1)), recipe, instrument=SLOW)) < 1e-4


def test_every_library_gives_the_interferogram_to_its_ends(to_library):
    short = observe(dwell=(6, 6))
    made = gpufts.steps.resample(
        replace(short, signal=to_library(short.signal)), instrument=SLOW, mode="stepped"
    )
    assert made.step == pytest.approx(3.985 * STEP, rel=2e-4)
    assert made.signal.shape[-1] > 470
    for records, sky in zip(to_host(made.signal), SKIES, strict=True):
        assert records.dtype == np.float32
        assert np.ptp(records - sky.interferogram(to_host(made.opd))) < 1e-4 * records.max()


def test_all_the_settled_samples_are_averaged():
    made = gpufts.steps.resample(observe(dwell=(40, 40), noise=0.1), instrument=SLOW, mode="stepped")
    difference = (made.signal[:, 0] - made.signal[:, 1])[:, 10:-10]
    assert difference.std() / np.sqrt(2) < 0.1 / np.sqrt(28)


def test_bad_samples_spoil_no_dwell(stepped):
    values, flags = stepped.signal.copy(), np.zeros(stepped.signal.shape, np.uint8)
    values[:, 5::37], flags[:, 5::37] = 1e3, Flag.GLITCH
    values[:, 7::37] = np.nan
    made = gpufts.steps.resample(
        replace(stepped, signal=values, flags=flags), instrument=SLOW, mode="stepped"
    )
    assert not made.flags.any()
    assert error(gpufts.reduce(made, RECIPE)) < 1e-4


def test_a_lost_dwell_is_flagged_and_stays_local(stepped):
    values = stepped.signal.copy()
    values[0, 1000:1030] = np.nan
    made, sound = (
        gpufts.steps.resample(each, instrument=SLOW, mode="stepped")
        for each in (replace(stepped, signal=values), stepped)
    )
    assert 0 < np.count_nonzero(made.flags[0, 0] == Flag.MISSING) == np.count_nonzero(made.flags) < 20
    assert np.ptp((made.signal - sound.signal)[0][made.flags[0] == 0]) < 1e-4 * sound.signal.max()


def test_the_mechanism_is_checked(stepped):
    time = stepped.time[::80]
    warming = Housekeeping(time=time, temperature=np.linspace(4.5, 4.6, time.size))
    quality = gpufts.reduce(replace(stepped, housekeeping=warming), RECIPE, instrument=SLOW).quality
    assert quality.metric[~quality.passed].tolist() == ["mechanism_temperature"]


def test_dwells_too_short_to_settle_are_reported():
    recipe = RECIPE | {"response": {"method": "none"}}
    with pytest.warns(gpufts.DataWarning, match="too short"):
        assert error(gpufts.reduce(observe(dwell=(3, 3), move=1.0), recipe, instrument=SLOW)) > 1e-3


def test_the_wrong_mode_is_named(stepped):
    with pytest.warns(gpufts.DataWarning, match=r'resample\.mode = "stepped"'):
        gpufts.steps.resample(stepped, instrument=SLOW)
    sweeping = simulate(channels=["SLWC3"], opd_range=(-0.6, 0.6)).observation
    with pytest.raises(gpufts.Error, match=r'resample\.mode = "continuous"'):
        gpufts.reduce(sweeping, RECIPE)
    with pytest.raises(gpufts.Error, match="before it"):
        gpufts.steps.resample(gpufts.steps.response(stepped, instrument=SLOW), mode="stepped")
