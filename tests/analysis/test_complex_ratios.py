"""A complex sample over its reference, and complex products in files."""

import numpy as np
import pytest

import gpufts
from gpufts import Interferograms, analysis
from gpufts.errors import InputError, OptionError
from gpufts.model.arrays import to_host
from tests.near_field import SAMPLES, STEP, ZPD, miss, noise, oscillator, record, runs, source, spectrum, text

MEAN = {"baseline": {"method": "mean"}}
SAMPLE, REFERENCE = record(), record(light=source)


def reduced(signal, zpd="auto"):
    return gpufts.reduce(Interferograms.from_array(signal, STEP), {**MEAN, "phase": {"zpd": zpd}})


def in_band(ratio):
    axis = to_host(ratio.wavenumber)
    band = (axis > 1050) & (axis < 1550)
    return oscillator(axis[band]), to_host(ratio.flux)[:, band], to_host(ratio.error)[:, band]


def test_amplitude_and_phase_do_not_depend_on_either_zpd(to_library):
    ratio = analysis.ratio(reduced(to_library(SAMPLE), 797), reduced(to_library(REFERENCE), 803.5))
    truth, (amplitude, phase), _ = in_band(ratio)
    assert ratio.channels == ("1 amplitude", "1 phase")
    np.testing.assert_allclose(amplitude, np.abs(truth), atol=1e-4)
    np.testing.assert_allclose(phase, np.angle(truth), atol=1e-4)
    assert np.isnan(to_host(ratio.flux)[:, -1]).all()


def test_errors_match_the_scatter():
    shape = (20, 12, SAMPLES)
    ratio = analysis.ratio(reduced(SAMPLE + noise(shape, 0.5)), reduced(REFERENCE + noise(shape, 1, seed=1)))
    truth, flux, error = in_band(ratio)
    for row, wanted in enumerate((np.abs(truth), np.angle(truth))):
        assert np.std((flux[row::2] - wanted) / error[row::2]) == pytest.approx(1.05, abs=0.1)


def test_a_line_scan_over_one_point_from_the_shell(tmp_path, shell):
    (tmp_path / "sample.txt").write_text(text(runs(pixels=[(0, 0), (0, 1)]), counts=(2, 1, 512, 2)), "utf-8")
    (tmp_path / "gold.txt").write_text(text(runs(source)), "utf-8")
    shell.succeeds("ratio sample.txt gold.txt -o ratio.csv")
    ratio = gpufts.read(tmp_path / "ratio.csv")
    truth, flux, _ = in_band(ratio)
    np.testing.assert_allclose(flux[ratio.channels.index("O3 r0c0 amplitude")], np.abs(truth), atol=1e-3)
    np.testing.assert_allclose(flux[ratio.channels.index("O2 r0c1 phase")], np.angle(truth) + 1, atol=1e-3)


@pytest.mark.parametrize("suffix", [".fits", ".nc"])
def test_files_keep_both_parts_and_the_origin(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    gpufts.write(Interferograms.from_array(SAMPLE, STEP), raw := path.with_stem("raw"))
    gpufts.write(gpufts.reduce(raw, MEAN), path)
    assert miss(gpufts.read(path), spectrum, ZPD * STEP) < 1e-4


def test_text_holds_each_part_as_a_channel_and_is_not_divided(tmp_path):
    spectra = reduced(SAMPLE)
    gpufts.write(spectra, tmp_path / "a.csv")
    back = gpufts.read(tmp_path / "a.csv")
    assert back.channels == ("1 real", "1 imaginary")
    np.testing.assert_allclose(back.flux[1], spectra.imaginary[0], rtol=1e-6)
    with pytest.raises(InputError, match="origin"):
        analysis.ratio(back, back)
    gpufts.write(Interferograms.from_array(SAMPLE, STEP), tmp_path / "b.csv")
    np.testing.assert_allclose(gpufts.read(tmp_path / "b.csv").signal[:, 0], [SAMPLE.real, SAMPLE.imag])


def test_half_a_ratio_is_refused():
    spectra = reduced(SAMPLE)
    with pytest.raises(InputError, match="two of a kind"):
        analysis.ratio(spectra, reduced(REFERENCE.real))
    with pytest.raises(InputError, match="second input"):
        analysis.ratio(spectra)
    with pytest.raises(OptionError, match="no absorbance"):
        analysis.ratio(spectra, spectra, absorbance=True)
