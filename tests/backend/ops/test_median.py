import numpy as np
import pytest
from scipy.ndimage import median_filter

from gpufts.backend.ops.median import KERNEL, definition, median, running_median, scan_median
from gpufts.model.arrays import to_host
from tests.backend.ops.launching import FAR, as_far, launch_far, on_a_small_grid


@pytest.mark.filterwarnings("ignore:All-NaN")
@pytest.mark.parametrize("function", [definition, scan_median])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("scans", [1, 2, 3, 4, 7, 20, 33, 300])
def test_the_median_over_scans_ignores_nan(to_library, function, dtype, scans):
    rng = np.random.default_rng(scans)
    values = rng.integers(-50, 50, (2, scans, 131)).astype(dtype)
    values[1][rng.random(values[1].shape) < 0.3] = np.nan
    values[1, :, 5] = np.nan
    result = to_host(function(to_library(values)))
    assert result.dtype == dtype
    np.testing.assert_array_equal(result, np.nanmedian(values, axis=1, keepdims=True))


@pytest.mark.parametrize("size", [3, 4, 41])
def test_medians_along_rows(to_library, size):
    values = np.random.default_rng(size).standard_normal((30, size))
    np.testing.assert_array_equal(
        to_host(median(to_library(values))), np.median(values, axis=1, keepdims=True)
    )
    expected = median_filter(values, size=(1, 5), mode="mirror")
    np.testing.assert_array_equal(to_host(running_median(to_library(values))), expected)


def scans_with_gaps(dtype, scans, samples=131):
    """Channels of ties, of all magnitudes, and with from none to all of their values missing."""
    rng = np.random.default_rng(scans)
    values = rng.standard_normal((4, scans, samples))
    values[0] = np.round(3 * values[0])
    values[1] *= 10 ** rng.uniform(-25, 25, (scans, samples))
    values[2][rng.random((scans, samples)) < np.linspace(0, 1, samples)] = np.nan
    values[3][rng.random((scans, samples)) < 0.3] = -np.nan
    values[3, 0, ::3], values[3, 0, 1::3] = np.inf, -np.inf
    return values.astype(dtype)


@pytest.mark.gpu
class TestCuda:
    @pytest.mark.parametrize("dtype", [np.float32, np.float64])
    @pytest.mark.parametrize("scans", [1, 2, 3, 4, 5, 8, 9, 16, 17, 20, 32, 33, 63, 64, 65, 66, 257, 300])
    def test_it_equals_the_definition(self, run, dtype, scans):
        values = scans_with_gaps(dtype, scans)
        np.testing.assert_array_equal(run(scan_median, values), definition(values), strict=True)

    @pytest.mark.parametrize("samples", [1, 127, 128, 777])
    def test_threads_stride_over_what_the_grid_cannot_hold(self, run, samples):
        values = scans_with_gaps(np.float32, 7, samples)
        result = run(on_a_small_grid, scan_median, values)
        np.testing.assert_array_equal(result, definition(values))

    def test_strides_are_honoured(self, run):
        values = scans_with_gaps(np.float32, 7)
        result = run(scan_median, np.asfortranarray(values))
        np.testing.assert_array_equal(result, definition(values))

    @pytest.mark.parametrize("scans", [3, 65])
    def test_indices_pass_32_bits(self, cupy, scans):
        values = scans_with_gaps(np.float32, scans, 77)[2:3]
        sent, out = cupy.asarray(values), cupy.empty((1, 1, 77), np.float32)
        launch_far(cupy, KERNEL, "y", (1, 1, 1), (as_far(sent), as_far(out), FAR + 1, scans, 77))
        np.testing.assert_array_equal(out.get(), definition(values))
