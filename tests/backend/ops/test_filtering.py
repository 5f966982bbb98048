import numpy as np
import pytest

from gpufts.backend.extras import around
from gpufts.backend.ops.filtering import filtered
from gpufts.model.arrays import to_host


@pytest.mark.parametrize(("samples", "taps"), [(5, 9), (100, 1), (2047, 3), (70001, 171)])
def test_it_is_a_convolution(to_library, samples, taps):
    random = np.random.default_rng(0)
    signal, kernel = random.normal(size=(2, 2, samples)), random.normal(size=(2, 1, taps))
    expected = [
        [np.convolve(row, k[0])[taps // 2 :][:samples] for row in rows]
        for rows, k in zip(signal, kernel, strict=True)
    ]
    np.testing.assert_allclose(
        to_host(filtered(to_library(signal), to_library(kernel))), expected, atol=1e-11
    )


@pytest.mark.parametrize(("samples", "taps"), [(5, 9), (100, 1), (15_030, 171), (30_133, 171)])
def test_rows_may_be_mirrored_at_their_ends(to_library, samples, taps):
    random = np.random.default_rng(0)
    signal, kernel = random.normal(size=samples), random.normal(size=taps)
    expected = np.convolve(np.pad(signal, taps // 2, "reflect"), kernel, "valid")
    found = filtered(to_library(signal[None]), to_library(kernel[None]), mirrored=True)
    np.testing.assert_allclose(to_host(found)[0], expected, atol=1e-11)


@pytest.mark.parametrize(("samples", "taps"), [(23, 9), (1999, 3), (15_024, 171), (70_001, 1025)])
@pytest.mark.parametrize("mirrored", [False, True])
def test_the_kernel_agrees(agree, normal, samples, taps, mirrored):
    agree(filtered, normal(2, 3, samples), normal(2, 1, taps), mirrored=mirrored)


def test_long_windows_are_taken_like_short_ones():
    rows = np.arange(1.0, 30001).reshape(3, 1, -1)
    centre, sense = np.reshape([10, 9000, -20000], (3, 1, 1)), np.reshape([1, -1, 1], (3, 1, 1))
    halves = around(rows, centre, 5000, 0, sense), around(rows, centre, -1, 5000, sense)
    np.testing.assert_array_equal(around(rows, centre, 5000, 5000, sense), np.concatenate(halves, axis=-1))
