from dataclasses import replace

import numpy as np
import pytest

from gpufts.backend.ops import fft, segments
from gpufts.backend.twins import spectra
from gpufts.model.options import Apodization
from gpufts.steps.transform import weighting

pytestmark = pytest.mark.gpu


@pytest.fixture
def normal(dtype):
    rng = np.random.default_rng(0)
    return lambda *shape: rng.normal(size=shape).astype(dtype)


def some_segments(normal, scans=3, **changes):
    """With a dead channel, a NaN, and centres beyond both ends."""
    signal, rng, shape = normal(3, scans, 211), np.random.default_rng(1), (3, scans, 1)
    signal[1], signal[2, 0, ::20] = 0, np.nan
    given = segments.Segments(
        signal=signal,
        centre=rng.integers(-5, 220, shape),
        sense=rng.choice([-1, 1], shape),
        fraction=rng.uniform(-0.5, 0.5, shape),
        length=rng.uniform(100, 160, (3, 1, 1)),
        ramp=rng.choice([0.0, 17.3, np.inf], shape),
        before=33,
        after=150,
        window=Apodization(function="hann"),
        scale=-0.3,
    )
    return replace(given, **changes)


@pytest.mark.parametrize("length", [37, 211, 4000])
def test_rotated(agree, normal, length):
    for before in (0, 100, 210):
        agree(fft.rotated, normal(2, 3, 211), before, length, kernel="rotated", roundings=4)


@pytest.mark.parametrize("centre", [3, 100, 209])
def test_unit_period(agree, normal, centre):
    agree(fft.unit_period, some_segments(normal).signal, centre, 70, 2000, kernel="rotated", roundings=4)


@pytest.mark.parametrize("length", [45, 64, 250])
def test_transforms_cut_or_pad(agree, normal, length):
    agree(fft.rfft, normal(2, 3, 100), length, kernel="rotated")
    agree(fft.irfft, normal(2, 3, 33) + 1j * normal(2, 3, 33), length, 40, kernel="rotated")


def test_transforms_take_views_and_leave_them(cupy, normal):
    rows = normal(4, 45)
    for view in (np.s_[1:], np.s_[::2, ::-1]):
        signal = cupy.asarray(rows)[view]
        spectrum = fft.rfft(signal)
        back = fft.irfft(spectrum[::-1], 45)
        np.testing.assert_array_equal(signal.get(), rows[view])
        np.testing.assert_allclose(spectrum.get(), np.fft.rfft(rows[view]), atol=1e-5)
        np.testing.assert_allclose(back.get()[::-1], rows[view], atol=1e-5)


def test_an_unscaled_inverse_needs_every_bin(cupy):
    with pytest.raises(ValueError, match="5 bins"):
        spectra.unscaled_irfft(cupy.zeros((2, 5), np.complex64), 16)


@pytest.mark.parametrize("window", ["boxcar", "triangular", "gaussian", "cosine", "NBS"])
@pytest.mark.parametrize("scans", [1, 3])
def test_spectra_about_zpd(agree, normal, window, scans):
    given = some_segments(normal, scans, window=Apodization(function=window))
    agree(segments.spectra_about_zpd, given, 200, kernel="weighted_periods")


def test_segments_without_a_sense_or_a_ramp(agree, normal):
    given = some_segments(normal, 200, sense=None, ramp=None)
    agree(segments.spectra_about_zpd, given, 90, kernel="advanced")
    agree(segments.real_spectra, given, 90, range(46), normal(3, 200, 9), np.pi, kernel="real_parts")


@pytest.mark.parametrize("shared", [np.s_[:], np.s_[:1], np.s_[:, :1], np.s_[:1, :1]])
def test_tapers(agree, normal, shared):
    given = some_segments(normal, ramp=None)
    given = replace(given, fraction=given.fraction[shared], length=given.length[shared])
    agree(segments.Segments.tapers, given, 200, kernel="weighted_periods")


@pytest.mark.parametrize(("period", "bins"), [(4000, range(2001)), (161, range(3, 70)), (36, range(19))])
@pytest.mark.parametrize("points", [None, 2, 301])
def test_real_spectra(agree, normal, period, bins, points):
    given = some_segments(normal, window=Apodization(function="B3", end_taper=0.1), ramp_shape="quintic")
    agree(
        segments.real_spectra,
        given,
        period,
        bins,
        points and normal(3, 3, points),
        np.pi,
        kernel="real_parts",
    )


def test_advance(agree, normal):
    agree(fft.advance, np.linspace(-2, 2, 6).reshape(2, 3, 1), 4001, normal(1), kernel="advanced")


@pytest.mark.parametrize("places", [range(40, 2101), range(2000, -1, -1), range(1000, 1100)])
@pytest.mark.parametrize("double", [None, np.array([True, False, True])[:, None, None]])
def test_fold(agree, normal, places, double):
    signal, length = normal(3, 2, 2101), np.array([1990.0, 77.3, 5000.0])[:, None, None]
    signal[0, 0, 1050] = np.nan
    window = Apodization(function="NBM", end_taper=0.2)
    agree(weighting.fold, signal, None, length, double, places, window, -0.3, kernel="fold")


@pytest.mark.parametrize(
    ("size", "period", "bins"),
    [(1, 100, range(51)), (100, 1001, range(501)), (1001, 8000, range(300, 4001)), (50, 70.25, range(36))],
)
def test_cosine_spectrum(agree, normal, size, period, bins):
    signal = normal(2, 3, size)
    signal[0, 0] = np.nan
    agree(fft.cosine_spectrum, signal, period, bins, kernel="regridded")


@pytest.mark.parametrize("period", [40000, 39999.5])
def test_regridding_is_exact_at_both_ends_of_a_row(cupy, dtype, period):
    places, bins = np.array([0, 1, 2534, 5067]), range(20000)
    impulses = (np.arange(5068) == places[:, None]).astype(dtype)
    expected = np.cos(2 * np.pi * np.fmod(places[:, None] * np.array(bins), period) / period)
    result = fft.cosine_spectrum(cupy.asarray(impulses), period, bins).get()
    np.testing.assert_allclose(result, expected, rtol=0, atol=30 * np.finfo(dtype).eps)


@pytest.mark.parametrize(("samples", "length"), [(7, 800), (1000, 1000), (2001, 2048)])
@pytest.mark.parametrize("rows", [(), (2, 1), (2, 2)])
def test_convolved(agree, normal, dtype, samples, length, rows):
    most = spectra.MOST_TAPS[np.dtype(dtype).itemsize]
    for taps, before in ((1, 0), (31, 30), (most, 50)):
        arrays = normal(2, 2, samples), normal(*rows, taps)
        agree(fft.convolved, *arrays, before, length, kernel="short_convolution")
    agree(fft.convolved, normal(2, 2, samples), normal(*rows, most + 1), 50, length, kernel="rotated")
