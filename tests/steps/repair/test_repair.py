"""Damaged timelines, against the same observation without the damage."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from astropy.io import fits

import gpufts
from gpufts import steps
from gpufts.model.arrays import lazy, to_host
from gpufts.model.errors import DataWarning
from gpufts.model.products import Flag
from gpufts.simulate import Sky, simulate
from gpufts.steps.common.plan import Plan
from gpufts.steps.repair.clipping import patches

REBUILT = Flag.CLIPPED | Flag.REPLACED


@cache
def observed(**options):
    return simulate(channels=["SLWC3", "SSWD4"], **{"opd_range": (-0.6, 2.2)} | options).observation


def changed(observation, where, value):
    signal = observation.signal.copy()
    signal[where] = value
    return replace(observation, signal=signal)


def without(observation, frames):
    signal, time = np.delete(observation.signal, frames, axis=1), np.delete(observation.time, frames)
    return replace(observation, signal=signal, time=time)


def clipped(observation, share):
    """The observation between rails at that share of its burst's height, and the height."""
    level = np.median(observation.signal, axis=1, keepdims=True)
    height = np.abs(observation.signal - level).max(axis=1, keepdims=True)
    signal = observation.signal.clip(level - share * height, level + share * height)
    return replace(observation, signal=signal), height


def spectrum_error(observation, sound, recipe=None):
    truth = gpufts.reduce(sound).flux
    error = np.abs(gpufts.reduce(observation, recipe).flux - truth)
    return (error.max(axis=1) / np.abs(truth).max(axis=1)).max()


def noise(source, recipe=None, **options):
    """Each channel's rms difference from the noise-free spectrum."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        truth = gpufts.reduce(observed(**options), {"transform": {"max_opd": 2.0}}).flux
        flux = gpufts.reduce(source, {"transform": {"max_opd": 2.0}} | (recipe or {})).flux
    return np.sqrt(np.mean((flux - truth) ** 2, axis=1))


def test_a_sound_observation_is_not_even_copied():
    repaired = steps.repair(observed(noise=0.01))
    assert repaired.flags is None
    assert np.shares_memory(repaired.signal, observed(noise=0.01).signal)


def test_samples_without_a_value_are_bridged_and_flagged(to_library):
    sound = observed(noise=0.01)
    damaged = changed(changed(sound, np.s_[0, 500:503], [np.nan, np.inf, -np.inf]), np.s_[1, :2], np.nan)
    flags = np.zeros(sound.signal.shape, np.uint8)
    flags[1, 900] = Flag.MISSING
    with pytest.warns(DataWarning, match="NaN or infinite samples in SLWC3, SSWD4") as caught:
        repaired = steps.repair(replace(damaged, signal=to_library(damaged.signal), flags=to_library(flags)))
    assert len(caught) == 1
    expected = sound.signal.copy()
    expected[0, 499:504] = np.linspace(expected[0, 499], expected[0, 503], 5)
    expected[1, :2], expected[1, 900] = expected[1, 2], expected[1, [899, 901]].mean()
    np.testing.assert_allclose(to_host(repaired.signal), expected, rtol=2e-7)
    np.testing.assert_array_equal(to_host(repaired.flags), flags | ~np.isfinite(damaged.signal))


def test_a_channel_of_nan_does_not_harm_the_others():
    sound = observed(noise=0.01)
    with pytest.warns(DataWarning):
        spectra = gpufts.reduce(changed(sound, 0, np.nan))
    expected = gpufts.reduce(sound).flux[1]
    np.testing.assert_allclose(spectra.flux[1], expected, atol=1e-6 * expected.max())


@pytest.mark.parametrize(("clock", "jitter"), [(0.0, 0.0), (1.7e9, 0.0), (1.7e9, 1e-3)])
def test_lost_frames_are_put_back(clock, jitter, to_library):
    sound, lost = observed(clock=clock), [40, *range(700, 725), 2000, 2002]
    stamps = sound.time + np.random.default_rng(0).uniform(-jitter, jitter, sound.time.size)
    damaged = without(replace(sound, time=stamps), lost)
    with pytest.warns(DataWarning, match="28 frames are lost"):
        repaired = steps.repair(replace(damaged, signal=to_library(damaged.signal)))
    np.testing.assert_allclose(repaired.time, sound.time, rtol=0, atol=jitter + 1e-6)
    assert np.flatnonzero(to_host(repaired.flags)[1] == Flag.MISSING).tolist() == lost
    np.testing.assert_array_equal(np.delete(to_host(repaired.signal), lost, axis=1), damaged.signal)


def test_late_and_coarse_stamps_are_not_lost_frames():
    sound = observed()
    late = sound.time + 0.008 * (np.arange(sound.time.size) == 300)
    for time in (late, sound.time.round(2)):
        assert steps.repair(replace(sound, time=time)).flags is None


def test_a_huge_jump_is_not_filled():
    sound = observed()
    time = sound.time - 1.7e9 * (np.arange(sound.time.size) < 3)
    with pytest.warns(DataWarning, match=r"jumps by 1.7e\+09 s.*3 are left out"):
        np.testing.assert_array_equal(steps.repair(replace(sound, time=time)).signal, sound.signal[:, 3:])


def test_a_clock_that_runs_back_is_refused():
    with pytest.raises(gpufts.Error, match="must be finite and ascend"):
        steps.repair(replace(observed(), time=observed().time[::-1]))


@pytest.mark.parametrize("sky", [None, Sky.negative])
@pytest.mark.parametrize(
    ("share", "sigma", "in_height", "in_spectrum"),
    [(0.9, 0, 1e-4, 1e-5), (0.9, 0.01, 1e-2, 3e-4), (0.5, 0, 5e-3, 1e-4), (0.7, 0.01, 2e-2, 1e-3)],
)
def test_a_clipped_burst_is_rebuilt(sky, share, sigma, in_height, in_spectrum):
    sound = observed(sky=sky, noise=sigma)
    damaged, height = clipped(sound, share)
    repaired = steps.repair(damaged)
    np.testing.assert_array_equal(repaired.flags, REBUILT * (damaged.signal != sound.signal))
    assert (np.abs(repaired.signal - sound.signal) / height).max() < in_height
    assert spectrum_error(damaged, sound) < in_spectrum


def test_clipping_can_be_left():
    assert steps.repair(clipped(observed(), 0.9)[0], clipping=False).flags is None


def test_clipping_is_rebuilt_in_counts_beside_gaps_with_no_known_band(to_library):
    sound = without(observed(), range(1500, 1510))
    counts, height = clipped(replace(sound, signal=np.round(1000 * sound.signal)), 0.8)
    damaged = replace(
        counts, signal=to_library(counts.signal.astype(np.int16)), calibration=None, instrument=""
    )
    with pytest.warns(DataWarning, match="10 frames"):
        repaired = np.delete(to_host(steps.repair(damaged).signal), range(1500, 1510), axis=1)
    assert (np.abs(repaired - 1000 * sound.signal) / height).max() < 0.01


def test_a_sample_flagged_as_clipped_is_rebuilt_once():
    sound = observed()
    peak = np.s_[0, sound.signal[0].argmax()]
    flags = np.zeros(sound.signal.shape, np.uint8)
    flags[peak] = Flag.CLIPPED
    repaired = steps.repair(replace(changed(sound, peak, 21.0), flags=flags))
    assert repaired.flags[peak] == REBUILT
    assert repaired.signal[peak] == pytest.approx(sound.signal[peak], abs=1e-3)
    assert steps.repair(changed(repaired, peak, 21.0)).signal[peak] == 21.0


def test_what_cannot_be_rebuilt_is_missing():
    with pytest.warns(DataWarning, match="in SLWC3 are too long"):
        repaired = steps.repair(changed(observed(noise=0.01), np.s_[0, 800:900], 30.0))
    assert np.flatnonzero(repaired.flags == Flag.CLIPPED | Flag.MISSING).tolist() == list(range(800, 900))
    with pytest.warns(DataWarning, match="SSWD4 are too long"):
        steps.repair(clipped(observed(noise=0.01), 0.2)[0])


def unclipped():
    sample, rng = np.arange(observed().time.size), np.random.default_rng(1)
    yield "equal maxima", np.cos(2 * np.pi * (sample + 0.5) / 20)
    yield "constant", np.full(sample.size, 3.0)
    yield "at rest on a peak", np.cos(0.3 * np.logaddexp(0, (sample - 500) / 20) * 20)
    yield "two levels", np.round(rng.normal(0.3, 0.1, sample.size))
    yield "counts of noise", np.round(rng.normal(0, 0.7, sample.size))
    yield "counts of a slow wave", np.round(100 * np.sin(sample / 200))
    for gain in (1, 3, 10, 100):
        for sigma in (0, 0.1):
            yield f"{gain} counts a volt, noise {sigma}", np.round(gain * observed(noise=sigma).signal)


def test_equal_extremes_are_not_taken_for_rails():
    for name, signal in unclipped():
        sound = replace(
            observed(), signal=np.broadcast_to(signal, observed().signal.shape).astype(np.float32)
        )
        assert steps.repair(sound).flags is None, name
        assert steps.repair(replace(sound, calibration=None, instrument="")).flags is None, name


@pytest.mark.parametrize("scans", [1, 2])
def test_glitches_are_removed_with_too_few_scans_to_compare(scans):
    hit = observed(scans=scans, noise=0.01, glitches=5)
    floor = noise(observed(scans=scans, noise=0.01), scans=scans)
    before = noise(hit, scans=scans) / floor
    after = noise(hit, {"repair": {"glitches": True}}, scans=scans) / floor
    assert before.min() > 5
    assert after.max() < 1.5


@pytest.mark.parametrize("sigma", [0, 1e-4, 0.01])
def test_a_bright_burst_is_no_glitch(sigma):
    sound = observed(noise=sigma)
    repaired = steps.repair(sound, glitches=True)
    assert not repaired.flags.any()
    np.testing.assert_array_equal(repaired.signal, sound.signal)


def test_a_spike_is_filled_and_flagged(to_library):
    sound = observed(scans=1, noise=0.01)
    signal = changed(sound, np.s_[0, 900], 22.0).signal
    repaired = steps.repair(replace(sound, signal=to_library(signal)), glitches=True)
    flags = to_host(repaired.flags)
    assert flags[0, 900] == Flag.GLITCH | Flag.REPLACED
    assert np.count_nonzero(flags) < 8
    np.testing.assert_allclose(to_host(repaired.signal), sound.signal, atol=0.06)


def test_drift_goes_and_the_level_and_the_band_stay(to_library):
    sound = observed(scans=8)
    drift = np.sin(2 * np.pi * sound.time / sound.time[-1]).astype(np.float32)
    repaired = steps.repair(replace(sound, signal=to_library(sound.signal + drift)), drift=True)
    signal = to_host(repaired.signal)
    assert signal.dtype == np.float32
    assert np.std(signal - sound.signal) < 0.05 * np.std(drift)
    assert abs(np.mean(signal - sound.signal)) < 0.01
    assert spectrum_error(replace(sound, signal=signal), sound) < 1e-4


def in_millimetres(observation, path):
    gpufts.write(observation, path)
    with fits.open(path, mode="update") as hdus:
        for name in ("position", "lvdt"):
            hdus["MECHANISM"].data[name] *= 10
            hdus["MECHANISM"].columns[name].unit = "mm"
    return path


def at_burst(observation):
    return 2400 + int(observation.signal[0, 2400:4800].argmax())


FAULTS = {
    "NaN in the wings": lambda sound, _: changed(sound, np.s_[:, 3000:3040], np.nan),
    "NaN on the burst": lambda sound, _: changed(
        sound, np.s_[:, at_burst(sound) + np.arange(-20, 20)], np.nan
    ),
    "lost frames": lambda sound, _: without(sound, range(3000, 3025)),
    "single frames lost in the wings": lambda sound, _: without(sound, range(2950, 3450, 20)),
    "frames lost on the burst": lambda sound, _: without(sound, at_burst(sound) + np.arange(-12, 13)),
    "no housekeeping": lambda sound, _: replace(sound, housekeeping=None),
    "positions in mm": in_millimetres,
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_in_eight_scans_adds_little_noise(fault, tmp_path):
    """One short spectrum's noise is known to only 3%, so three draws of both channels are pooled."""
    ratios = []
    for seed in range(3):
        sound = observed(scans=8, noise=0.01, seed=seed)
        damaged = FAULTS[fault](sound, tmp_path / f"{seed}.fits")
        ratios.append(noise(damaged, scans=8, seed=seed) / noise(sound, scans=8, seed=seed))
    assert np.sqrt(np.mean(np.square(ratios))) < 1.1


def test_a_timeline_that_stays_in_its_file_is_surveyed_in_pieces(monkeypatch):
    damaged, height = clipped(observed(), 0.7)
    reads = []

    def read(start, stop):
        reads.append(stop - start)
        return damaged.signal[start:stop]

    monkeypatch.setattr(lazy, "PIECE_BYTES", 1)
    signal = lazy.LazyArray(damaged.signal.shape[:1], damaged.signal.shape[1:], damaged.signal.dtype, read)
    found = patches(Plan(replace(damaged, signal=signal), None, None, ["repair"]))
    assert set(reads) == {1}
    for places, values, sound, tallest in zip(
        found.places, found.values, observed().signal, height, strict=True
    ):
        rebuilt = places < sound.size
        assert rebuilt.any()
        np.testing.assert_allclose(values[rebuilt], sound[places[rebuilt]], rtol=0, atol=0.01 * tallest[0])
