from dataclasses import replace

import numpy as np
import pytest

import gpufts
from gpufts import steps
from gpufts.backend import native
from gpufts.engine import resolve_recipe
from gpufts.engine.tiles import sizing
from gpufts.model.arrays import to_host
from gpufts.simulate import simulate
from gpufts.steps.pipeline import PIPELINE
from tests.records import error, porter_tanner, record, stack

STEPS = tuple(name for name in PIPELINE if name != "cut")  # which runs only when the recipe asks

RECIPE = {"apodization": {"function": "aNB_15"}, "transform": {"max_opd": 2.0, "pad_to": 5.0}}
METHODS = ["forman", "mertz", "power", "none"]


def assert_close(result, expected, share=1e-5):
    assert np.abs(to_host(result) - expected).max() <= share * np.abs(expected).max()


@pytest.fixture(scope="module")
def quiet():
    return simulate(channels=["SLWC3", "SSWD4"], opd_range=(-0.6, 2.2), zpd_error=0.001).observation


@pytest.mark.parametrize("method", ["forman", "mertz"])
def test_the_steps_by_hand_give_what_reduce_gives(quiet, method):
    recipe, product = RECIPE | {"phase": {"method": method}}, quiet
    for name in STEPS:
        product = getattr(steps, name)(product, recipe)
    reduced = gpufts.reduce(quiet, recipe)
    assert product.steps == reduced.steps == STEPS
    assert_close(product.flux, reduced.flux)


@pytest.mark.parametrize("method", ["forman", "mertz"])
@pytest.mark.parametrize("step", STEPS[:-1])
def test_a_stored_product_carries_on_from_its_step(quiet, tmp_path, step, method):
    recipe = RECIPE | {"phase": {"method": method}}
    gpufts.write(gpufts.reduce(quiet, recipe, until=step), tmp_path / "part.fits")
    assert_close(gpufts.reduce(tmp_path / "part.fits").flux, gpufts.reduce(quiet, recipe).flux)


def test_a_finished_step_cannot_be_changed(quiet):
    part = gpufts.reduce(quiet, until="apodization")
    for recipe in ({"baseline": {"degree": 2}}, {"transform": {"max_opd": 1.0}}):
        with pytest.raises(gpufts.Error, match=r"has run|before apodization"):
            gpufts.reduce(part, recipe)
    with pytest.raises(gpufts.Error, match="already past"):
        gpufts.reduce(part, until="baseline")


@pytest.mark.parametrize("method", METHODS)
def test_timelines_give_the_same_on_every_library(to_library, noisy, method):
    recipe = {"phase": {"method": method}, "apodization": {"function": "hann"}}
    recipe |= {"transform": {"max_opd": 0.5}} if method == "power" else {}
    signal = to_library(noisy.signal)
    spectra, expected = gpufts.reduce(replace(noisy, signal=signal), recipe), gpufts.reduce(noisy, recipe)
    assert type(spectra.flux) is type(spectra.wavenumber) is type(signal)
    assert (spectra.flux.dtype, spectra.flux.device) == (signal.dtype, signal.device)
    assert_close(spectra.flux, expected.flux)
    np.testing.assert_array_equal(to_host(signal), noisy.signal)


def test_each_step_by_hand_gives_the_same_on_every_library(to_library, quiet):
    product, expected = replace(quiet, signal=to_library(quiet.signal)), quiet
    for name in STEPS:
        given, before = product, to_host(product.data).copy()
        product, expected = getattr(steps, name)(given, RECIPE), getattr(steps, name)(expected, RECIPE)
        assert (product.data.dtype, product.data.device) == (given.data.dtype, given.data.device)
        assert_close(product.data, expected.data)
        np.testing.assert_array_equal(to_host(given.data), before)


@pytest.mark.parametrize("method", ["forman", "mertz"])
@pytest.mark.parametrize("sign", ["keep", "positive"])
def test_interferograms_give_the_truth_on_every_library(to_library, method, sign, monkeypatch):
    monkeypatch.setattr(sizing, "CPU_TILE_SAMPLES", 4000)
    rows = np.array(
        [[record(50 + channel + 0.3 * scan) for scan in range(3)] for channel in range(5)], np.float32
    )
    spectra = gpufts.reduce(stack(to_library(rows)), {"phase": {"method": method, "sign": sign}})
    assert error(replace(spectra, flux=to_host(spectra.flux), wavenumber=to_host(spectra.wavenumber))) < 2e-4


def test_the_result_is_the_same_without_the_cpp_library(noisy, monkeypatch):
    expected = gpufts.reduce(noisy)
    monkeypatch.setattr(native, "loaded", lambda: False)
    assert_close(gpufts.reduce(noisy).flux, expected.flux)


@pytest.mark.parametrize("method", ["forman", "mertz"])
def test_rows_are_their_own_for_any_tile_size_and_threads(method, monkeypatch):
    rows = np.array([(1 + row) * record(47 + 0.37 * row) for row in range(17)])
    recipe = {"phase": {"method": method}, "transform": {"pad_to": 1024}}
    singly = np.concatenate([gpufts.reduce(stack(row), recipe).flux for row in rows])
    for samples in (1, 2000, 10**6):
        monkeypatch.setattr(sizing, "CPU_TILE_SAMPLES", samples)
        one, two = (gpufts.reduce(stack(rows), recipe, threads=threads) for threads in (1, 2))
        np.testing.assert_array_equal(one.flux, two.flux)
        in_band = porter_tanner(2 * one.wavenumber) > 0.03  # elsewhere the phase is that of rounding errors
        assert_close(one.flux[:, in_band], singly[:, in_band])
        assert one.channels == tuple(str(number) for number in range(1, 18))


@pytest.mark.parametrize("given", [np.int16, np.int32, np.float16, np.float32, np.float64, ">f4"])
@pytest.mark.parametrize(("precision", "dtype"), [("single", np.float32), ("double", np.float64)])
def test_any_real_type_comes_back_in_the_precision(given, precision, dtype):
    spectra = gpufts.reduce(stack((1e5 * record()).astype(given)), precision=precision)
    assert (spectra.flux.dtype, spectra.error.dtype, spectra.wavenumber.dtype) == (dtype, dtype, np.float64)
    assert error(replace(spectra, flux=spectra.flux / 1e5)) < 3e-3


@pytest.mark.parametrize("method", ["forman", "mertz"])
def test_inputs_are_scans_whatever_their_direction_length_and_zpd(method):
    inputs = [stack(record(50.9) + 3), stack(record(70.2, 700)[::-1] - 5), stack(record(300.5, 900))]
    spectra = gpufts.reduce(inputs, {"phase": {"method": method}}, keep_scans=True)
    assert spectra.scan_flux.shape[:2] == (1, 3)
    assert error(replace(spectra, flux=spectra.scan_flux)) < 2e-4


def test_scans_with_slightly_different_steps_do_not_broaden_lines():
    longer = record(spectrum=lambda w: porter_tanner(w / 1.001) / 1.001)
    inputs = [stack(record()), gpufts.Interferograms.from_array(longer, step=1.001)]
    assert error(gpufts.reduce(inputs)) < 2e-4


def test_two_observations_are_one_with_more_scans():
    first, second = (simulate(channels=["SSWD4"], opd_range=(-0.6, end), scans=2) for end in (2.2, 2.4))
    spectra = gpufts.reduce([first.observation, second.observation], {"apodization": {"function": "hann"}})
    assert spectra.records.weight.shape == (1, 4)
    assert first.errors(spectra).max() < 2e-5


def test_later_settings_win(quiet):
    instrument = quiet.calibration.to_dict() | {"recipe": {"baseline": {"degree": 2}, "phase": {"degree": 1}}}
    product = replace(quiet, recipe=gpufts.Recipe({"phase": {"degree": 3}, "transform": {"pad_to": 9}}))
    recipe = resolve_recipe(product, {"transform": {"zero_fill": 4}}, instrument=instrument)
    assert (recipe.phase.method, recipe.baseline.degree, recipe.phase.degree) == ("forman", 2, 3)
    assert (recipe.transform.pad_to, recipe.transform.zero_fill) == (None, 4)


@pytest.mark.parametrize(
    "options",
    [{"backend": "gpu"}, {"precision": "half"}, {"threads": 0}, {"until": "phaze"}, {"instrument": "x"}],
)
def test_a_wrong_argument_is_our_error(options):
    with pytest.raises(gpufts.Error):
        gpufts.reduce(stack(record()), **options)
