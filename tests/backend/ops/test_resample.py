import numpy as np
import pytest
from numpy.polynomial import Polynomial

from gpufts.backend import cuda, native
from gpufts.backend.ops.resample import KERNEL, definition, resample
from gpufts.model.arrays import to_host
from tests.backend.ops.launching import FAR, as_far, launch_far, on_a_small_grid


def obvious(signal, clock, placement, table, outputs):
    out = np.empty((len(signal), len(clock), outputs))
    phases, taps = table.shape[1] - 1, table.shape[2]
    for channel, scan, j in np.ndindex(out.shape):
        origin, stride, shift = placement[channel]
        place = origin + j * stride
        knot = int(np.clip(place, 1, clock.shape[1] - 3))
        time = Polynomial.fit([-1, 0, 1, 2], clock[scan, knot - 1 : knot + 3], 3)(place - knot) - shift
        sample, fraction = divmod(np.clip(time, 0, signal.shape[1] - 1), 1)
        row, blend = divmod(fraction * phases, 1)
        weights = (1 - blend) * table[channel, int(row)] + blend * table[channel, int(row) + 1]
        window = signal[channel].take(int(sample) + 1 - taps // 2 + np.arange(taps), mode="clip")
        out[channel, scan, j] = weights @ window
    return out


def case(dtype, taps, outputs):
    """Awkward sizes, with scans that run off both ends of the timeline."""
    rng = np.random.default_rng(taps)
    sweep = np.linspace(-3, 103, 23) + rng.uniform(-0.4, 0.4, (3, 23))
    sweep[1] = sweep[1, ::-1]
    placement = np.array([[0.0, 22 / outputs, 0.3], [0.7, 21 / outputs, -1.6]])
    signal, table = rng.standard_normal((2, 101)), rng.standard_normal((2, 8, taps))
    return signal.astype(dtype), sweep, placement, table.astype(dtype)


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 2e-5), (np.float64, 1e-10)])
@pytest.mark.parametrize("taps", [8, 16, 40])
def test_the_definition_is_the_obvious_sum(to_library, dtype, tolerance, taps):
    arguments = case(dtype, taps, 13)
    result = to_host(definition(*map(to_library, arguments), 13))
    assert result.dtype == dtype
    np.testing.assert_allclose(result, obvious(*arguments, 13), atol=tolerance, rtol=0)


@pytest.mark.skipif(not native.loaded(), reason="the C++ library was not built")
class TestCpp:
    @pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 2e-5), (np.float64, 1e-10)])
    @pytest.mark.parametrize("taps", [8, 16, 40])
    @pytest.mark.parametrize("outputs", [1, 255, 777])
    def test_it_equals_the_definition(self, dtype, tolerance, taps, outputs):
        arguments = case(dtype, taps, outputs)
        expected = definition(*arguments, outputs)
        np.testing.assert_allclose(resample(*arguments, outputs), expected, atol=tolerance, rtol=0)

    def test_strides_are_honoured(self):
        arguments = case(np.float32, 16, 50)
        np.testing.assert_array_equal(
            resample(*map(np.asfortranarray, arguments), 50), resample(*arguments, 50)
        )

    def test_a_wild_clock_stays_within_the_timeline(self):
        signal, clock, placement, table = case(np.float32, 16, 50)
        clock[0, 5], clock[1, 7], clock[2, 9] = np.nan, np.inf, -1e300
        assert np.isfinite(resample(signal, clock, placement, table, 50)).all()

    def test_mismatched_arguments_are_refused(self):
        signal, clock, placement, table = case(np.float32, 16, 50)
        with pytest.raises(TypeError):
            resample(signal, clock.astype(np.float32), placement, table, 50)
        with pytest.raises(ValueError, match="shapes"):
            resample(signal, clock, placement, table[:1], 50)


PRECISIONS = [(np.float32, 2e-5), (np.float64, 1e-10)]


@pytest.mark.gpu
class TestCuda:
    @pytest.mark.parametrize(("dtype", "tolerance"), PRECISIONS)
    @pytest.mark.parametrize("taps", [8, 16, 40])
    @pytest.mark.parametrize("outputs", [1, 127, 128, 129, 777])
    def test_it_equals_the_definition(self, run, dtype, tolerance, taps, outputs):
        arguments = *case(dtype, taps, outputs), outputs
        result = run(resample, *arguments)
        np.testing.assert_allclose(result, definition(*arguments), atol=tolerance, rtol=0, strict=True)

    @pytest.mark.parametrize("samples", [1, 15, 16, 17])
    def test_a_timeline_may_be_as_short_as_the_filter_or_shorter(self, run, samples):
        signal, *rest = *case(np.float64, 16, 300), 300
        signal = signal[:, :samples].copy()
        expected = definition(signal, *rest)
        np.testing.assert_allclose(run(resample, signal, *rest), expected, atol=1e-10, rtol=0)

    def test_threads_stride_over_what_the_grid_cannot_hold(self, run):
        arguments = *case(np.float32, 16, 777), 777
        result = run(on_a_small_grid, resample, *arguments)
        np.testing.assert_allclose(result, definition(*arguments), atol=2e-5, rtol=0)

    def test_strides_are_honoured(self, run):
        arguments = case(np.float32, 16, 50)
        result = run(resample, *map(np.asfortranarray, arguments), 50)
        np.testing.assert_allclose(result, definition(*arguments, 50), atol=2e-5, rtol=0)

    def test_a_table_need_not_be_aligned(self, run):
        arguments = *case(np.float32, 16, 50), 50
        result = run(resample_with_a_shifted_table, *arguments)
        np.testing.assert_allclose(result, definition(*arguments), atol=2e-5, rtol=0)

    def test_a_wild_clock_stays_within_the_timeline(self, run):
        signal, clock, placement, table = case(np.float32, 16, 50)
        clock[0, 5], clock[1, 7], clock[2, 9], placement[1, 0] = np.nan, np.inf, -1e300, np.nan
        assert np.isfinite(run(resample, signal, clock, placement, table, 50)).all()

    def test_indices_pass_32_bits(self, cupy):
        signal, clock, placement, table = case(np.float32, 16, 50)
        arguments = signal[:1], clock, placement[:1], table[:1]
        signal, clock, placement, table = map(cupy.asarray, arguments)
        out = cupy.empty((1, 3, 50), np.float32)
        arrays = as_far(signal), clock, as_far(placement), as_far(table), as_far(out)
        launch_far(cupy, KERNEL, "z", (1, 3, 1), (*arrays, FAR + 1, 101, 3, 23, 7, 16, 50))
        np.testing.assert_allclose(out.get(), definition(*arguments, 50), atol=2e-5, rtol=0)


def resample_with_a_shifted_table(signal, clock, placement, table, outputs):
    shifted = cuda.empty((table.size + 1,), table)[1:].reshape(table.shape)
    shifted[...] = table
    return resample(signal, clock, placement, shifted, outputs)
