import numpy as np
import pytest

import gpufts
from gpufts import steps
from tests.records import error, porter_tanner, record, stack


@pytest.mark.parametrize("method", ["forman", "mertz", "power", "none"])
@pytest.mark.parametrize("window", ["boxcar", "aNB_15"])
@pytest.mark.parametrize("transform", [{}, {"side": "single"}, {"side": "double"}, {"pad_to": 3.33333}])
def test_a_spectrum_integrates_to_the_signal_at_zpd(method, window, transform):
    signal = record(300, 601)
    recipe = {"phase": {"method": method}, "apodization": {"function": window}, "transform": transform}
    spectra = gpufts.reduce(gpufts.Interferograms.from_array(signal, "25um"), recipe)
    assert np.trapezoid(spectra.flux[0], spectra.wavenumber) == pytest.approx(signal[300], rel=1e-3)
    bins = spectra.wavenumber / spectra.wavenumber[1]
    np.testing.assert_allclose(bins, np.arange(bins.size), atol=1e-9)


@pytest.mark.parametrize(
    ("samples", "lengths"),
    [(1000, (1000, 2000, 4000)), (1024, (1024, 2048, 4096)), (1025, (1024, 2048, 4096))],
)
def test_zero_filling_gives_the_documented_length_and_moves_no_line(samples, lengths):
    for zero_fill, length in zip((1, 2, 4), lengths, strict=True):
        spectra = gpufts.reduce(stack(record(samples // 2, samples)), {"transform": {"zero_fill": zero_fill}})
        assert spectra.wavenumber.size == length // 2 + 1
        assert error(spectra) < 2e-5


def test_pad_to_fixes_the_bins_even_between_samples():
    spectra = gpufts.reduce(stack(record()), {"transform": {"pad_to": 1000.3, "range": [0.05, 0.4]}})
    np.testing.assert_allclose(spectra.wavenumber * 2000.6, np.arange(101, 801))
    assert error(spectra) < 2e-4


@pytest.mark.parametrize("method", ["forman", "mertz"])
def test_max_opd_ends_the_data_and_the_window(method):
    signal = record(spectrum=lambda w: np.exp(-0.5 * ((w - 0.5) / 0.1) ** 2))
    signal += 0.001 * np.cos(0.5 * np.pi * (np.arange(563) - 50.9))
    recipe = {"phase": {"method": method}, "apodization": {"function": "hann"}, "transform": {"max_opd": 400}}
    spectra = gpufts.reduce(stack(signal), recipe)
    assert (spectra.max_opd, spectra.apodization) == (400, "hann")
    without_line = gpufts.reduce(
        stack(signal - 0.001 * np.cos(0.5 * np.pi * (np.arange(563) - 50.9))), recipe
    )
    x = 800 * (spectra.wavenumber - 0.25)
    line = 0.8 * (0.5 * np.sinc(x) + 0.25 * np.sinc(x - 1) + 0.25 * np.sinc(x + 1))
    np.testing.assert_allclose(spectra.flux[0] - without_line.flux[0], line, atol=2e-4)


def test_a_double_sided_transform_has_an_imaginary_part():
    recipe = {"phase": {"method": "none", "zpd": 300}, "transform": {"side": "double"}}
    spectra = gpufts.reduce(stack(record(300, 601, lambda w: 0.5 + 0 * w)), recipe)
    expected = porter_tanner(2 * spectra.wavenumber) * np.exp(0.5j)
    np.testing.assert_allclose(spectra.flux[0] + 1j * spectra.imaginary[0], expected, atol=1e-4)


@pytest.mark.filterwarnings("ignore:an outlier")  # noise-free scans whose gains differ by 30% do disagree
@pytest.mark.parametrize("unit", [1.0, 1e-22, 1e22])
def test_the_mean_and_its_standard_error(unit):
    gains = np.array([1.0, 1.1, 0.7, 1.3])
    spectra = gpufts.reduce(stack(unit * gains[None, :, None] * record()), keep_scans=True)
    truth = unit * porter_tanner(2 * spectra.wavenumber)
    np.testing.assert_allclose(spectra.scan_flux[0], gains[:, None] * truth, atol=3e-4 * unit)
    np.testing.assert_allclose(spectra.flux[0], gains.mean() * truth, atol=3e-4 * unit)
    np.testing.assert_allclose(spectra.error[0], gains.std(ddof=1) / 2 * truth, atol=1e-4 * unit)


def test_one_scan_has_no_error():
    assert np.isnan(gpufts.reduce(stack(record())).error).all()


@pytest.mark.parametrize(
    ("transform", "cause"),
    [
        ({"max_opd": 600}, "data end at"),
        ({"pad_to": 100}, "less than the largest OPD"),
        ({"pad_to": 1e12}, "limit"),
        ({"range": [0.20001, 0.20002]}, "holds no bin"),
        ({"range": [0.6, 1.2]}, "between two neighbouring multiples"),
    ],
)
def test_an_impossible_axis_is_refused(transform, cause):
    with pytest.raises(gpufts.Error, match=cause):
        steps.transform(stack(record()), **transform)
