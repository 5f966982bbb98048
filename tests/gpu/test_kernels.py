"""The CUDA kernels against their array API definitions, and the launcher that guards them."""

from unittest.mock import patch

import numpy as np
import pytest

from gpufts.backend import cuda, median, resample
from tests.backend.test_resample import case

pytestmark = pytest.mark.gpu

PRECISIONS = [(np.float32, 2e-5), (np.float64, 1e-10)]
FAR = 2**31 - 3  # a channel so late that its offset in every array is beyond an unsigned index


@pytest.fixture
def run(cupy, launches):
    """Calls a function that must launch one kernel, with NumPy arrays in and out."""

    def called(function, *arguments):
        result = function(*(cupy.asarray(a) if isinstance(a, np.ndarray) else a for a in arguments)).get()
        assert len(launches) == 1
        return result

    return called


def on_a_small_grid(function, *arguments):
    with patch.object(cuda, "MAX_GRID", (2, 1, 1)):
        return function(*arguments)


def launch_far(cupy, name, axis, grid, arguments):
    """Run a kernel on the channel `FAR` alone, as no device has room for those before it."""
    source = cuda.source(name).replace(f"blockIdx.{axis}", f"(blockIdx.{axis} + {FAR}u)")
    passed = [np.uint64(each % 2**64) if isinstance(each, int) else each for each in arguments]
    cupy.RawKernel(source, f"{name}_float", options=cuda.OPTIONS)(grid, (cuda.BLOCK, 1, 1), passed)


def as_far(array):
    """The address of an array whose channel `FAR` is this one's only channel."""
    return array.data.ptr - FAR * array.nbytes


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


class TestResample:
    @pytest.mark.parametrize(("dtype", "tolerance"), PRECISIONS)
    @pytest.mark.parametrize("taps", [8, 16, 40])
    @pytest.mark.parametrize("outputs", [1, 127, 128, 129, 777])
    def test_it_equals_the_definition(self, run, dtype, tolerance, taps, outputs):
        arguments = *case(dtype, taps, outputs), outputs
        result = run(resample.resample, *arguments)
        np.testing.assert_allclose(
            result, resample.definition(*arguments), atol=tolerance, rtol=0, strict=True
        )

    @pytest.mark.parametrize("samples", [1, 15, 16, 17])
    def test_a_timeline_may_be_as_short_as_the_filter_or_shorter(self, run, samples):
        signal, *rest = *case(np.float64, 16, 300), 300
        signal = signal[:, :samples].copy()
        expected = resample.definition(signal, *rest)
        np.testing.assert_allclose(run(resample.resample, signal, *rest), expected, atol=1e-10, rtol=0)

    def test_threads_stride_over_what_the_grid_cannot_hold(self, run):
        arguments = *case(np.float32, 16, 777), 777
        result = run(on_a_small_grid, resample.resample, *arguments)
        np.testing.assert_allclose(result, resample.definition(*arguments), atol=2e-5, rtol=0)

    def test_strides_are_honoured(self, run):
        arguments = case(np.float32, 16, 50)
        result = run(resample.resample, *map(np.asfortranarray, arguments), 50)
        np.testing.assert_allclose(result, resample.definition(*arguments, 50), atol=2e-5, rtol=0)

    def test_a_table_need_not_be_aligned(self, run):
        arguments = *case(np.float32, 16, 50), 50
        result = run(resample_with_a_shifted_table, *arguments)
        np.testing.assert_allclose(result, resample.definition(*arguments), atol=2e-5, rtol=0)

    def test_a_wild_clock_stays_within_the_timeline(self, run):
        signal, clock, placement, table = case(np.float32, 16, 50)
        clock[0, 5], clock[1, 7], clock[2, 9], placement[1, 0] = np.nan, np.inf, -1e300, np.nan
        assert np.isfinite(run(resample.resample, signal, clock, placement, table, 50)).all()

    def test_indices_pass_32_bits(self, cupy):
        signal, clock, placement, table = case(np.float32, 16, 50)
        arguments = signal[:1], clock, placement[:1], table[:1]
        signal, clock, placement, table = map(cupy.asarray, arguments)
        out = cupy.empty((1, 3, 50), np.float32)
        arrays = as_far(signal), clock, as_far(placement), as_far(table), as_far(out)
        launch_far(cupy, "resample", "z", (1, 3, 1), (*arrays, FAR + 1, 101, 3, 23, 7, 16, 50))
        np.testing.assert_allclose(out.get(), resample.definition(*arguments, 50), atol=2e-5, rtol=0)


def resample_with_a_shifted_table(signal, clock, placement, table, outputs):
    shifted = cuda.empty((table.size + 1,), table)[1:].reshape(table.shape)
    shifted[...] = table
    return resample.resample(signal, clock, placement, shifted, outputs)


class TestMedian:
    @pytest.mark.parametrize("dtype", [np.float32, np.float64])
    @pytest.mark.parametrize("scans", [1, 2, 3, 4, 5, 8, 9, 16, 17, 20, 32, 33, 63, 64, 65, 66, 257, 300])
    def test_it_equals_the_definition(self, run, dtype, scans):
        values = scans_with_gaps(dtype, scans)
        np.testing.assert_array_equal(run(median.scan_median, values), median.definition(values), strict=True)

    @pytest.mark.parametrize("samples", [1, 127, 128, 777])
    def test_threads_stride_over_what_the_grid_cannot_hold(self, run, samples):
        values = scans_with_gaps(np.float32, 7, samples)
        result = run(on_a_small_grid, median.scan_median, values)
        np.testing.assert_array_equal(result, median.definition(values))

    def test_strides_are_honoured(self, run):
        values = scans_with_gaps(np.float32, 7)
        result = run(median.scan_median, np.asfortranarray(values))
        np.testing.assert_array_equal(result, median.definition(values))

    @pytest.mark.parametrize("scans", [3, 65])
    def test_indices_pass_32_bits(self, cupy, scans):
        values = scans_with_gaps(np.float32, scans, 77)[2:3]
        sent, out = cupy.asarray(values), cupy.empty((1, 1, 77), np.float32)
        launch_far(cupy, "scan_median", "y", (1, 1, 1), (as_far(sent), as_far(out), FAR + 1, scans, 77))
        np.testing.assert_array_equal(out.get(), median.definition(values))


class TestLauncher:
    @pytest.fixture
    def arguments(self, cupy):
        arrays = map(cupy.asarray, (*case(np.float32, 16, 50), np.empty((2, 3, 50), np.float32)))
        return dict(
            zip(cuda.KERNELS["resample"].parameters, (*arrays, 2, 101, 3, 23, 7, 16, 50), strict=True)
        )

    @pytest.mark.parametrize(
        ("name", "spoil", "error", "message"),
        [
            ("signal", lambda array: array.astype(np.float16), TypeError, "float32 or float64"),
            ("signal", lambda array: array.get(), TypeError, "works on CuPy arrays"),
            ("clock", lambda array: array.get(), TypeError, "clock must be a CuPy array"),
            ("clock", lambda array: array.astype(np.float32), TypeError, "clock must be float64"),
            ("out", lambda array: array.astype(np.float64), TypeError, "out must be float32"),
            ("out", lambda array: array[..., ::2], ValueError, "out must be C-contiguous"),
            ("table", lambda array: array.ravel()[1:], ValueError, "table must be aligned"),
            ("taps", float, TypeError, "taps must be an integer"),
            ("taps", bool, TypeError, "taps must be an integer"),
            ("taps", np.array, TypeError, "taps must be an integer"),
            ("scans", lambda _: -1, ValueError, "scans must be from 0"),
            ("scans", lambda _: np.uint64(2**63), ValueError, "scans must be from 0"),
            ("surplus", lambda _: 1, TypeError, "takes 12 arguments, not 13"),
        ],
    )
    def test_it_refuses(self, launches, arguments, name, spoil, error, message):
        with pytest.raises(error, match=message):
            cuda.launch("resample", (50, 3, 2), *(arguments | {name: spoil(arguments.get(name))}).values())
        assert not launches

    def test_it_refuses_arrays_on_two_devices(self, cupy, launches, arguments, monkeypatch):
        monkeypatch.setattr(cuda, "_device", lambda array: cupy.cuda.Device(array is arguments["table"]))
        with pytest.raises(ValueError, match="table is on"):
            cuda.launch("resample", (50, 3, 2), *arguments.values())
        assert not launches

    def test_integers_are_widened_and_the_grid_is_kept_within_limits(self, arguments):
        cuda.launch("resample", (50, 10**5, 2), *(arguments | {"taps": np.int16(16)}).values())
        expected = resample.definition(*case(np.float32, 16, 50), 50)
        np.testing.assert_allclose(arguments["out"].get(), expected, atol=2e-5, rtol=0)

    def test_no_work_launches_nothing(self, cupy, launches):
        assert median.scan_median(cupy.zeros((2, 3, 0))).shape == (2, 1, 0)
        assert not launches

    def test_an_empty_timeline_is_refused(self, cupy):
        signal, *rest = map(cupy.asarray, case(np.float32, 16, 50))
        with pytest.raises(ValueError, match="not empty"):
            resample.resample(signal[:, :0], *rest, 50)
