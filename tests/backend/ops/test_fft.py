import numpy as np
import pytest
from scipy.fft import next_fast_len

from gpufts.backend.ops import fft
from gpufts.backend.ops.fft import cosine_spectrum, fast_length, spectrum
from gpufts.model.arrays import to_host


def direct(rows, before, period, bins):
    return rows @ np.exp(-2j * np.pi * np.outer(np.arange(rows.shape[1]) - before, bins) / period)


@pytest.mark.parametrize("period", [128, 135, 100, 60, 333.3, 77.5])
def test_any_period_gives_the_direct_sum(to_library, period):
    rows, bins = np.random.default_rng(0).standard_normal((2, 101)), range(3, 29)
    result = to_host(spectrum(to_library(rows), 17, period, bins))
    np.testing.assert_allclose(result, direct(rows, 17, period, bins), atol=1e-10)


@pytest.mark.parametrize("samples", [100, 4096, 4097, 4098, 8192, 8193])
@pytest.mark.parametrize("bins", [range(40), range(7, 30), range(8170, 8193), range(5, 6)])
def test_the_cosine_transform_gives_the_direct_sum(samples, bins):
    rows = np.random.default_rng(0).standard_normal((2, samples))
    np.testing.assert_allclose(
        cosine_spectrum(rows, 16384, bins), direct(rows, 0, 16384, bins).real, atol=1e-8
    )


def test_fast_lengths_are_even_and_smooth():
    assert [fast_length(n) for n in (1, 2000, 2048, 2049, 20001)] == [2, 2000, 2048, 2160, 20250]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("rows", "length"), [(3, 16), (11, 18), (8, 30), (17, 1000), (9, 2048), (4, 6750)])
def test_the_kernel_equals_numpy_on_awkward_sizes(rows, length, dtype):
    rng, tolerance = np.random.default_rng(0), 40 * np.finfo(dtype).eps * np.sqrt(length)
    for samples, before in ((length, 0), (length // 2 + 3, 5), (2 * length + 1, length + 2), (1, 0)):
        signal = rng.normal(size=(rows, samples)).astype(dtype)
        expected = np.fft.rfft(fft.rotated(signal.astype(float), before, length))
        result = fft.spectrum(signal, before, length, range(1, length // 2 + 1))
        assert result.real.dtype == dtype
        np.testing.assert_allclose(result, expected[:, 1:], rtol=0, atol=tolerance)
    spectrum = rng.normal(size=(rows, length // 2 + 1, 2)).astype(dtype).view(result.dtype)[..., 0]
    expected = np.fft.irfft(spectrum.astype(complex))[:, : length - 3]
    np.testing.assert_allclose(
        fft.irfft(spectrum, length, length - 3), expected, rtol=0, atol=tolerance / length
    )


def test_fast_lengths_are_scipys():
    for least in (*range(1, 300), 10_001, 2**20 + 1, 123_456_789):
        assert fft.fast_length(least) == 2 * next_fast_len(-(-least // 2), real=True)


@pytest.mark.parametrize(
    ("samples", "bins"), [(135, range(501)), (136, range(501)), (20, range(77, 80)), (2, range(9))]
)
def test_a_sparse_rows_cosines_hold_single_precision(samples, bins):
    signal = np.eye(samples, dtype=np.float32)
    expected = np.cos(2 * np.pi * np.outer(np.arange(samples), bins) / 1000)
    np.testing.assert_allclose(fft.cosine_spectrum(signal, 1000, bins), expected, rtol=0, atol=5e-7)


def test_each_row_is_convolved_with_its_own_function(to_library):
    signal, function = np.random.default_rng(0).normal(size=(2, 11, 67))
    expected = [np.convolve(row, own[:21])[8:75] for row, own in zip(signal, function, strict=True)]
    result = fft.convolved(to_library(signal), to_library(function[:, :21]), 8, 90)
    np.testing.assert_allclose(to_host(result), expected, atol=1e-12)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("length", [2**15, 34_992, 40_000, 2**17])
def test_rows_that_go_alone_equal_numpy(length, dtype):
    rng, tolerance = np.random.default_rng(0), 40 * np.finfo(dtype).eps * np.sqrt(length)
    for samples, before, bins in (
        (length, 0, range(length // 2 + 1)),
        (length // 2 + 3, 5, range(length // 8 - 1, length // 2 - 300)),
        (2 * length + 1, length + 2, range(length // 16, length // 16 + 1)),
        (1, 0, range(0)),
    ):
        signal = rng.normal(size=(2, samples)).astype(dtype)
        expected = np.fft.rfft(fft.rotated(signal.astype(float), before, length))[:, bins.start : bins.stop]
        np.testing.assert_allclose(
            fft.spectrum(signal, before, length, bins), expected, rtol=0, atol=tolerance
        )


def test_cosines_of_rows_that_go_alone_equal_numpy(normal):
    signal, length, bins = normal(2, 150_001), 2**19, range(1000, 2**18 + 1)
    expected = np.fft.rfft(signal.astype(float), length).real[:, bins.start :]
    tolerance = 40 * np.finfo(signal.dtype).eps * np.sqrt(length)
    np.testing.assert_allclose(fft.cosine_spectrum(signal, length, bins), expected, rtol=0, atol=tolerance)
