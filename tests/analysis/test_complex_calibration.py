from dataclasses import replace

import numpy as np
import pytest

import gpufts
from gpufts.analysis import calibrate, fit_response
from gpufts.model.arrays import to_host
from tests.analysis.emission import COLD, HOT, STEP, in_band, planck, record, view

SIDES = {"double": (2048, 1024.3), "single": (2300, 250.6), "long side first": (2300, 2040.2)}
HANN = {"apodization": {"function": "hann"}}
COMPLEX = {"phase": {"method": "none", "zpd": 1024}, "transform": {"side": "double"}}


def kelvin(make, scene=250.0, loads=(COLD, HOT), **keywords):
    return calibrate(make(scene), {load: make(load) for load in loads}, to="temperature", **keywords)


def imaginary_check(spectra):
    return spectra.quality[spectra.quality.metric == "calibration_imaginary"]


@pytest.mark.parametrize("side", ["double", "single"])
def test_a_cold_scene_in_each_direction_and_library(to_library, side):
    samples, zpd = SIDES[side]

    def make(source):
        both = [record(source, samples, zpd), record(source, samples, zpd + 3.4, turn=-2, glow=0.9 + 0.1j)]
        return view(np.array(both, np.float32), [1, -1], to_library)

    result = kelvin(make)
    assert type(result.flux) is type(make(COLD).signal)
    assert in_band(result).dtype == np.float32
    np.testing.assert_allclose(in_band(result), 250, atol=0.01)
    assert imaginary_check(result).passed.tolist() == [True]


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize(("scene", "glow"), [(200, 0.9 - 0.1j), (295, 1), (294.9, 1 + 0.01j), (500, 0.3j)])
def test_scenes_colder_hotter_and_at_balance(side, scene, glow):
    result = kelvin(lambda source: view(record(source, *SIDES[side], glow=glow)), scene, (HOT, 77, COLD))
    np.testing.assert_allclose(in_band(result), scene, atol=0.05)


@pytest.mark.parametrize("side", SIDES)
def test_lines_in_the_scene_and_in_the_instrument(side):
    def sky(wavenumber):
        return planck(wavenumber, 250) * (1 + 0.5 * np.exp(-(((wavenumber - 830) / 8) ** 2)))

    def make(source):
        return view(record(source, *SIDES[side], absorbed=0.5))

    result = calibrate(make(sky), {load: make(load) for load in (COLD, HOT)})
    np.testing.assert_allclose(in_band(result)[0], in_band(result, sky(result.wavenumber)), rtol=2e-3)


@pytest.mark.parametrize("stated", [False, True])
@pytest.mark.parametrize("side", ["double", "single"])
def test_errors_match_the_scatter_and_noise_passes_the_check(side, stated):
    rng, sigma = np.random.default_rng(1), 0.05

    def make(source):
        clean = record(source, *SIDES[side])
        signal = clean + rng.normal(0, sigma, (12, 2 if stated else 12, clean.size))
        return view(signal, [1, -1] * (signal.shape[1] // 2), error=sigma + 0 * signal if stated else None)

    result = calibrate(make(250), {load: make(load) for load in (COLD, HOT)}, recipe=HANN)
    off = in_band(result, result.flux - planck(result.wavenumber, 250))
    for found, error in ((off, result.error), (in_band(result, result.imaginary), result.imaginary_error)):
        scaled = found / np.sqrt(np.mean(in_band(result, error) ** 2, axis=0))
        assert (scaled.mean(), scaled.std()) == pytest.approx((0, 1), abs=0.15)
    assert imaginary_check(result).passed.tolist() == [True] * 12


@pytest.mark.parametrize("side", ["double", "single"])
@pytest.mark.parametrize("slipped", [250, COLD, HOT])
def test_a_slip_of_one_sample_fails_the_check(side, slipped):
    rng, (samples, zpd) = np.random.default_rng(2), SIDES[side]

    def make(source):
        rows = [record(source, samples, zpd), record(source, samples, zpd + (source == slipped))]
        return view((rows + rng.normal(0, 0.05, (2, samples)))[:, None])

    with pytest.warns(gpufts.DataWarning, match=r"imaginary part .*\(channel 2\).*ZPD has slipped"):
        assert imaginary_check(kelvin(make)).passed.tolist() == [True, False]


def test_each_pixel_has_its_own_zpd_and_a_dead_one_harms_no_other():
    def make(source):
        pixels = np.array([n * record(source, 1200, 200 + 1.7 * n, turn=n) for n in range(6)])
        return view(pixels.reshape(2, 3, 1, -1))

    result = kelvin(make)
    assert result.image == (2, 3)
    pixels = in_band(result).reshape(6, -1)
    assert np.isnan(pixels[0]).all()
    np.testing.assert_allclose(pixels[1:], 250, atol=0.05)


def test_views_are_paired_by_name_and_by_their_axis():
    def make(source):
        skipped, order = {250: (0, 1), COLD: (9, -1), HOT: (4, 1)}[source]
        rows = np.array([[record(source)], [record(source, zpd=1020, turn=2)]])[::order, :, skipped:]
        return replace(view(rows, channels="ab"[::order]), start=skipped * STEP)

    np.testing.assert_allclose(in_band(kelvin(make)), 250, atol=0.01)


@pytest.mark.parametrize("suffix", ["fits", "nc"])
@pytest.mark.parametrize("side", ["double", "long side first"])
def test_a_saved_response_gives_the_same(tmp_path, side, suffix):
    recipe = HANN | {"transform": {"range": "650:1700", "pad_to": 0.3137}, "baseline": {"degree": 3}}
    scene, cold, hot = (view([record(each, *SIDES[side])] * 2, [1, -1]) for each in (250, COLD, HOT))
    direct = calibrate(scene, {COLD: cold, HOT: hot}, recipe=recipe)
    gpufts.write(fit_response({COLD: cold, HOT: hot}, recipe=recipe), tmp_path / f"response.{suffix}")
    again = calibrate(scene, gpufts.read(tmp_path / f"response.{suffix}"))
    np.testing.assert_allclose(again.flux, direct.flux, rtol=1e-9)
    np.testing.assert_allclose(in_band(again)[0], in_band(again, planck(again.wavenumber, 250)), rtol=2e-3)
    assert (again.apodization, again.wavenumber[1] - again.wavenumber[0]) == (
        "hann",
        pytest.approx(0.5 / 0.3137),
    )


def test_what_does_not_fit_a_response_is_refused(tmp_path):
    scene, loads = view(record(250)), {load: view(record(load)) for load in (COLD, HOT)}
    response = fit_response(loads)
    gpufts.write(response, tmp_path / "response.csv")
    for given, against, recipe, cause in (
        (scene, gpufts.read(tmp_path / "response.csv"), None, "only FITS and netCDF"),
        (scene, response, HANN, "apodization.function differs"),
        (view(record(250, 1500)), response, None, "lower transform.max_opd"),
        (replace(scene, step=2 * STEP), response, None, "one step"),
        (view([record(250)], [-1]), response, None, "same direction"),
        (gpufts.reduce(scene, COMPLEX), response, None, "holds spectra, but the loads were interferograms"),
        (replace(scene, steps=("phase",)), response, None, "phase-corrected"),
        (scene, {COLD: scene, HOT: scene}, None, "no centre burst"),
        (scene, loads, {"phase": {"zpd": 5000}}, "outside"),
    ):
        with pytest.raises(gpufts.Error, match=cause):
            calibrate(given, against, recipe=recipe)


def test_a_short_side_serves_or_is_reported():
    np.testing.assert_allclose(
        in_band(kelvin(lambda source: view(record(source, 1000, 60.6)))), 250, atol=0.05
    )
    with pytest.warns(gpufts.DataWarning, match="samples lie on the short side"):
        kelvin(lambda source: view(record(source, 1000, 33.3)))


def test_a_direction_that_the_loads_lack_is_left_out():
    scene = view([record(250), record(250, turn=2)], [1, -1])
    with pytest.warns(gpufts.DataWarning, match="reverse scans are left out"):
        result = calibrate(scene, {load: view(record(load)) for load in (COLD, HOT)}, to="temperature")
    np.testing.assert_allclose(in_band(result), 250, atol=0.01)


def test_complex_spectra_are_calibrated_as_such(made, to_library, tmp_path):
    axis = np.arange(600.0, 1700)

    def make(source):
        values = np.exp(1j * axis / 100) * (planck(axis, source) - (0.9 - 0.1j) * planck(axis, 295))
        return made(axis, values.real, to=to_library, imaginary=to_library(values.imag[None]))

    gpufts.write(fit_response({load: make(load) for load in (COLD, HOT)}), tmp_path / "response.csv")
    result = calibrate(make(250), gpufts.read(tmp_path / "response.csv"), to="temperature")
    np.testing.assert_allclose(to_host(result.flux), 250, atol=1e-4)
    np.testing.assert_allclose(to_host(result.imaginary), 0, atol=1e-4)


def test_spectra_about_one_zpd_need_no_warning_unless_it_slipped():
    result = kelvin(lambda source: gpufts.reduce(view(record(source)), COMPLEX))
    np.testing.assert_allclose(in_band(result), 250, atol=0.01)
    with pytest.warns(gpufts.DataWarning, match="ZPD has slipped"):
        kelvin(lambda source: gpufts.reduce(view(record(source, zpd=1024 + (source == 250))), COMPLEX))


@pytest.mark.parametrize(
    ("all_views", "scene_alone", "cause"),
    [
        ({"phase": {"method": "mertz", "sign": "keep"}}, {}, "one by one"),
        ({"phase": {"method": "mertz", "sign": "positive"}}, {}, "one by one"),
        ({}, {"phase": {"method": "power"}}, "one by one"),
        ({}, {"phase": {"zpd": 1025}}, "1 samples apart"),
        ({"transform": {"side": "single"}}, {}, "single-sided"),
        ({"transform": {"side": "auto", "max_opd": 0.15}, "phase": {"zpd": 800}}, {}, "single-sided"),
        ({}, HANN, "windows differ"),
        ({}, {"transform": {"max_opd": 0.1}}, "largest OPDs differ"),
    ],
)
def test_spectra_that_cannot_be_calibrated_say_why(all_views, scene_alone, cause):
    def make(source):
        recipe = gpufts.Recipe(COMPLEX).updated(all_views, scene_alone if source == 250 else None)
        return gpufts.reduce(view(record(source, bend=0, turn=0)), recipe)

    scene, loads = make(250), {load: make(load) for load in (COLD, HOT)}
    with pytest.warns(gpufts.DataWarning, match=cause):
        assert np.isfinite(in_band(calibrate(scene, loads))).all()
