"""What vendors stored: the check against it, and reading it. The truth is read here without gpufts."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from brukeropus import read_opus

import gpufts
from gpufts.cli import main
from tests.bench import failed

OPUS = [
    "double-sided-mertz.0",
    "norton-beer.0",
    "opus5-nonlinear.0",
    "power-nonlinear.0",
    "single-sided.0000",
]
SINGLE_BEAMS = [*(f"opus/{name}" for name in OPUS), "opus/boxcar.1138", "omnic/spectre.SPA"]
RATIOS = ["omnic/10-Z22-Si-S7_0.SPA", "omnic/summit.spa"]
IMAGES = ["agilent/background_agg256.seq", "agilent/4_noimage_agg256.seq", "agilent/5_mosaic_agg1024.dmt"]


def verdicts(source, recipe=None):
    table = gpufts.reduce(source, recipe).quality
    return table.passed[table.metric == "vendor_agreement"].tolist()


def planted(product, recipe):
    return replace(product, recipe=product.recipe.updated(recipe))


@pytest.mark.parametrize("name", SINGLE_BEAMS + RATIOS + IMAGES)
def test_each_file_passes_and_a_wrong_gain_fails(data, name):
    product = gpufts.read(data / name)
    assert verdicts(product) == verdicts(product, {"apodization": {"function": "hann"}}) == [True]
    signal = product.signal.copy()
    signal[: None if product.image else 1] *= 1.02
    assert verdicts(replace(product, signal=signal)) == [False]


@pytest.mark.parametrize("name", SINGLE_BEAMS[:2] + RATIOS)
def test_a_wrong_laser_fails(data, name):
    product = gpufts.read(data / name)
    assert verdicts(replace(product, step=1.001 * product.step)) == [False]


@pytest.mark.parametrize("name", SINGLE_BEAMS)
def test_a_wrong_window_fails(data, name):
    wrong = planted(gpufts.read(data / name), {"apodization": {"function": "norton-beer-weak"}})
    assert verdicts(wrong) == [False]


@pytest.mark.parametrize("name", OPUS[2:])
def test_a_forgotten_non_linearity_fails(data, name):
    assert verdicts(planted(gpufts.read(data / "opus" / name), {"linearity": {"polynomial": {}}})) == [False]


def test_an_absorbance_image_without_its_background_is_not_judged(data, tmp_path):
    for path in (data / "agilent").glob("4_*"):
        shutil.copyfile(path, tmp_path / path.name)
    assert not verdicts(tmp_path / "4_noimage_agg256.seq")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("opus/stored-absorbance.0", {"sample", "reference", "absorbance", "match", "match 2-channel"}),
        ("opus/norton-beer.0", {"sample", "reference", "reflectance", "sample phase"}),
        ("omnic/summit.spa", {"transmittance"}),
        ("agilent/5_mosaic_agg1024.dmt", {"absorbance"}),
    ],
)
def test_what_is_listed_can_be_read(data, capsys, name, expected):
    assert main(["info", str(data / name), "--json"]) == 0
    assert set(json.loads(capsys.readouterr().out)["stored"]) == expected
    for result in expected:
        assert isinstance(gpufts.read(data / name, {"input": {"stored": result}}), gpufts.Spectra)
    with pytest.raises(gpufts.Error, match="no stored result 'raman'; the file has"):
        gpufts.read(data / name, {"input": {"stored": "raman"}})


@pytest.mark.parametrize("name", ["stored-absorbance.0", "single-sided.0000"])
def test_opus_results_are_read_exactly(data, name):
    found = gpufts.read(data / "opus" / name, {"input": {"stored": ["Absorbance", "sample"]}})
    file = read_opus(data / "opus" / name)
    np.testing.assert_allclose(found.wavenumber, file.a.x[::-1], rtol=1e-12)
    np.testing.assert_array_equal(found.flux, [file.a.y[::-1], file.sm.y[::-1]])


def test_results_on_other_bins_are_not_mixed(data):
    with pytest.raises(gpufts.Error, match="'sample phase' has other bins"):
        gpufts.read(data / "opus/norton-beer.0", {"input": {"stored": "sample,sample phase"}})


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("opus5-nonlinear.0", []),
        ("stored-absorbance.0", ["--stored", "absorbance"]),
        ("stored-absorbance.0", []),
    ],
)
def test_ratio_takes_stored_results(data, tmp_path, name, flags):
    path, output = data / "opus" / name, tmp_path / "a.nc"
    assert main(["ratio", str(path), *flags, "-o", str(output)]) == 0
    found, file = gpufts.read(output), read_opus(path)
    expected = (
        10.0**-file.a.y if flags else file.sm.y / np.interp(file.sm.x, file.rf.x[::-1], file.rf.y[::-1])
    )
    flux = found.flux[0, np.searchsorted(found.wavenumber, file.a.x - 1e-3)]
    assert np.isfinite(flux).mean() > 0.9
    assert np.nanmax(np.abs(flux - expected)) < 1e-6
    assert not failed(found)


def test_a_stored_percentage_becomes_absorbance(data):
    stored = gpufts.read(data / "omnic/summit.spa", {"input": {"stored": "transmittance"}})
    found = gpufts.analysis.ratio(stored, absorbance=True)
    np.testing.assert_allclose(found.flux, 2 - np.log10(stored.flux.astype(float)), atol=1e-6)
    assert (found.unit, found.metadata["quantity"]) == ("", "absorbance")
