"""Broken fringes and reversals. Paths are in laser wavelengths from ZPD, with one value for each sample."""

from contextlib import nullcontext

import numpy as np
import pytest

import gpufts
from gpufts.steps.timelines.fringes import mirror_from_fringes

HENE = 632.8e-7


def travel(fringes=1500, rate=10):
    """With 5% of speed jitter."""
    time = np.arange(round(fringes * rate)) / rate
    return time + np.sin(0.05 * time)


def laser(path, noise=0.01):
    return np.cos(2 * np.pi * path) + np.random.default_rng(0).normal(0, noise, path.size)


def band(path, centre=3000, width=300):
    """The interferogram of a Gaussian of height 1."""
    x = path * HENE
    return np.sqrt(2 * np.pi) * width * np.exp(-2 * (np.pi * width * x) ** 2) * np.cos(2 * np.pi * centre * x)


def followed(path, fringes=None, signal=None, warning=None):
    """The true path at each half fringe that is used, the range of the count's error, and the check's value."""
    fringes, signal = laser(path) if fringes is None else fringes, band(path) if signal is None else signal
    with pytest.warns(gpufts.DataWarning, match=warning) if warning else nullcontext():
        mirror, check = mirror_from_fringes(fringes, 1.0, signal[None])
    true = np.interp(mirror.time, np.arange(path.size), path)
    return true, min(np.ptp(true - mirror.position), np.ptp(true + mirror.position)), check.values.item()


def reduced(folder, path, fringes):
    np.savetxt(folder / "scope.txt", np.c_[band(path), fringes], fmt="%.6g")
    spectra = gpufts.reduce(folder / "scope.txt", {"input": {"fringes": 2, "laser": HENE}})
    return spectra, np.abs(spectra.flux[0] - np.exp(-0.5 * ((spectra.wavenumber - 3000) / 300) ** 2)).max()


@pytest.mark.parametrize("rate", [3.3, 10, 40])
@pytest.mark.parametrize("level", [-1, 0, -8])
@pytest.mark.parametrize("length", [0.7, 2, 9, 30])
def test_the_count_is_carried_across_a_blocked_beam(rate, level, length):
    path = travel(rate=rate) - 400
    fringes = laser(path)
    fringes[round(700 * rate) : round((700 + length) * rate)] = level
    true, error, jumps = followed(path, fringes, warning="drop out near sample")
    assert error < 0.05
    assert np.ptp(true) > 1480
    assert jumps == 0


def test_spikes_add_no_fringes():
    path = travel() - 400
    fringes = laser(path)
    fringes[1000:14000:1003] = 30
    assert followed(path, fringes, warning="drop out near samples")[1] < 0.02


def test_a_dropout_in_the_burst_is_no_reversal(tmp_path):
    path = travel() - 750
    with pytest.warns(gpufts.DataWarning, match="drop out"):
        spectra, error = reduced(tmp_path, path, np.where(np.abs(path) < 1, -1, laser(path, 0)))
    assert error < 1e-3
    assert spectra.quality.passed.all()


@pytest.mark.parametrize("zpd", [200, 1300])
def test_a_long_dropout_keeps_the_side_with_the_burst(zpd):
    path = travel() - zpd
    fringes = np.where(np.abs(np.abs(path) - 350) < 100, 0, laser(path))
    true, error, _ = followed(path, fringes, warning="only those are used")
    assert true.min() < -150 < 150 < true.max()
    assert error < 0.02


@pytest.mark.parametrize("rows", [1, 3, 5, 17])
def test_lost_rows_fail_the_check(tmp_path, rows):
    path = np.delete(travel() - 400, np.s_[9000 : 9000 + rows])
    with pytest.warns(gpufts.DataWarning, match=r"jump near sample (899|900)\d"):
        quality = reduced(tmp_path, path, laser(path))[0].quality
    assert quality[quality.metric == "missed_fringes"].tolist() == [("missed_fringes", "", -1, 1, 0, False)]


@pytest.mark.parametrize("change", [-15 / 25, 1.0])
def test_a_change_of_speed_is_no_break(change):
    path = travel(rate=25) - 400
    path += change * 25 * np.tanh((path - 500) / 25)
    assert followed(path)[1:] == pytest.approx((0, 0), abs=0.02)


@pytest.mark.parametrize("noise", [0.05, 0.2])
def test_noise_is_no_break(noise):
    path = travel() - 400
    assert followed(path, laser(path, noise))[1] < noise


@pytest.mark.parametrize("rounding", [0, 2, 50])
@pytest.mark.parametrize("turn", [500.13, 500.25, 500.4])
def test_there_and_back_are_two_scans(tmp_path, rounding, turn):
    path = turn - np.hypot(travel() - 750, rounding)
    spectra, error = reduced(tmp_path, path, laser(path, 0))
    assert spectra.records.direction.tolist() == [[1, -1]]
    assert error < 1e-3


def test_a_turn_on_a_crest_shows_in_the_signal():
    path = 500 - np.abs(travel() - 750)
    true, error, _ = followed(path, warning="retraces itself")
    assert max(true[0], true[-1]) < -230
    assert error < 0.02


def test_a_swinging_mirror_gives_its_whole_sweeps(tmp_path):
    path = 60 + 300 * np.sin(np.arange(43000) / 3000)
    with pytest.warns(gpufts.DataWarning, match="only those are used"):
        spectra, error = reduced(tmp_path, path, laser(path, 0))
    assert spectra.records.direction.tolist() == [[1, -1, 1, -1]]
    assert error < 1e-3


@pytest.mark.parametrize("rounding", [0, 50])
def test_a_return_that_misses_the_burst_is_left_out(rounding):
    path = 700.2 - np.hypot(travel() - 1000, rounding)
    signal = band(path) + 0.05 * band(path, 3100, 10) + 0.05 * band(path, 2700, 10)
    true, error, _ = followed(path, signal=signal, warning="only those are used")
    assert np.all(np.diff(true) > 0)
    assert error < 0.02


def test_a_lamp_keeps_one_sweep():
    path = 700.2 - np.hypot(travel() - 1000, 30)
    true, *_ = followed(path, signal=np.cos(1.1 * path), warning="only those are used")
    assert np.all(np.diff(true) > 0)


def test_an_echo_is_no_second_sweep():
    path = travel() - 400
    true, error, _ = followed(path, signal=band(path) + 0.8 * band(np.abs(path) - 300))
    assert np.ptp(true) > 1480
    assert error < 0.02
