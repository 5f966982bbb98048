"""Complex records give a Lorentz oscillator's complex spectrum."""

from dataclasses import replace

import numpy as np
import pytest

import gpufts
from gpufts import Interferograms
from gpufts.errors import InputError, OptionError
from gpufts.model.arrays import to_host
from tests.near_field import SAMPLES, STEP, ZPD, miss, noise, record, source, spectrum

CLEAN = record()
MEAN = {"baseline": {"method": "mean"}}


def reduced(signal, recipe=MEAN, **options):
    return gpufts.reduce(Interferograms.from_array(signal, STEP), recipe, **options)


def test_the_oscillator_in_every_library(to_library):
    turns = np.array([1, 1j, -0.5])[:, None, None]
    signal = (turns * CLEAN + 7 - 3j + noise((3, 5, SAMPLES), 1e-4)).astype(np.complex64)
    spectra = reduced(to_library(signal))
    assert miss(spectra, lambda axis: turns[:, 0] * spectrum(axis), ZPD * STEP).max() < 1e-4
    assert to_host(spectra.imaginary).dtype == to_host(spectra.imaginary_error).dtype == np.float32
    assert spectra.quality.passed.all()


@pytest.mark.gpu
def test_a_host_array_on_the_card():
    assert miss(reduced(np.stack([CLEAN] * 4)[None], backend="cupy"), spectrum, ZPD * STEP) < 1e-4


@pytest.mark.parametrize("turn", [1, 1j])
def test_a_burst_in_one_part_alone_is_found_and_kept_under_a_large_level(turn):
    spectra = reduced(turn * (2 * record(light=source).real + 1e9) + 0j)
    assert spectra.records.zpd == ZPD
    assert miss(spectra, lambda axis: turn * source(axis), ZPD * STEP) < 1e-5


def test_a_stated_zpd_between_samples_and_double_precision():
    spectra = reduced(CLEAN, {**MEAN, "phase": {"zpd": 790.3}}, precision="double")
    assert spectra.metadata["phase_origin"] == pytest.approx(790.3 * STEP)
    assert spectra.imaginary.dtype == np.float64
    assert miss(spectra, spectrum, ZPD * STEP) < 1e-4


@pytest.mark.parametrize("stated", [False, True])
def test_errors_are_those_of_white_noise(stated):
    signal = CLEAN + noise((1, 16, SAMPLES), 0.5)
    error = np.full(signal.shape, 0.5) if stated else None
    spectra = gpufts.reduce(Interferograms.from_array(signal, STEP, error=error))
    for part in (spectra.error, spectra.imaginary_error):
        assert np.sqrt(np.mean(part**2)) == pytest.approx(2 * STEP * 0.5 * np.sqrt(SAMPLES / 16), rel=0.03)


@pytest.mark.parametrize("spike", [40, 40j, complex(0, np.nan)])
@pytest.mark.filterwarnings("ignore:some samples are not numbers")
def test_a_glitch_or_a_gap_in_either_part_is_mended(spike):
    signal = CLEAN + noise((1, 6, SAMPLES), 0.01)
    signal[0, 2, 300] += spike
    mended = reduced(signal, until="deglitch")
    assert mended.flags[0, 2, 300]
    assert abs(mended.signal[0, 2, 300] + 1j * mended.imaginary[0, 2, 300]) < 0.05


@pytest.mark.parametrize("scans", [2, 3, 12])
def test_a_drifting_phase_and_a_channel_of_noise_pass(scans):
    drift = np.exp(0.04j * np.linspace(-1, 1, scans))[:, None]
    signal = np.stack([drift * CLEAN, 0 * drift * CLEAN]) + noise((2, scans, SAMPLES), 0.3)
    assert reduced(signal).quality.passed.all()


def test_a_scan_of_another_phase_is_an_outlier():
    signal = np.array([1, 1, 1j, 1, 1])[:, None] * CLEAN + noise((1, 5, SAMPLES), 0.1)
    with pytest.warns(UserWarning, match="outlier.*scan 2"):
        reduced(signal, {"deglitch": {"method": "none"}})


@pytest.mark.parametrize("until", ["baseline", "deglitch", "phase", "apodization"])
def test_a_stop_changes_nothing(until):
    recipe = {"apodization": {"function": "hann"}}
    whole, resumed = reduced(CLEAN, recipe), gpufts.reduce(reduced(CLEAN, recipe, until=until))
    np.testing.assert_allclose(resumed.imaginary, whole.imaginary, atol=1e-6)


def test_inputs_are_joined_at_their_places_on_the_axis():
    inputs = [
        replace(
            Interferograms.from_array(record(start + step * np.arange(SAMPLES) - 0.09), step), start=start
        )
        for start, step in ((0.01, STEP), (0.01203, STEP), (0.011, 1.01 * STEP))
    ]
    assert miss(gpufts.reduce(inputs, MEAN), spectrum, 0.09) < 1e-3
    with pytest.raises(InputError, match="real and complex"):
        gpufts.reduce([inputs[0], Interferograms.from_array(CLEAN.real, STEP)])


def test_an_image_from_a_numpy_file(tmp_path):
    np.save(tmp_path / "a.npy", np.broadcast_to(CLEAN.astype(">c8"), (2, 3, 1, SAMPLES)))
    spectra = gpufts.reduce(tmp_path / "a.npy", {**MEAN, "input": {"step": STEP}})
    assert spectra.image == (2, 3)
    assert miss(spectra, spectrum, ZPD * STEP).max() < 1e-4


@pytest.mark.parametrize(
    "recipe",
    [
        {"phase": {"method": "mertz"}},
        {"cut": {"ends": 4}},
        {"linearity": {"polynomial": {"1": [0, 1, 1]}}},
        {"transform": {"padding": "gaussian"}},
    ],
)
def test_what_is_only_for_real_records_is_refused(recipe):
    with pytest.raises(OptionError, match="complex records"):
        reduced(CLEAN, recipe)
