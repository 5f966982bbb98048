"""The launcher that guards the CUDA kernels."""

import numpy as np
import pytest

from gpufts.backend import cuda
from gpufts.backend.ops import median, resample
from tests.backend.ops.test_resample import case

pytestmark = pytest.mark.gpu


class TestLauncher:
    @pytest.fixture
    def arguments(self, cupy):
        arrays = map(cupy.asarray, (*case(np.float32, 16, 50), np.empty((2, 3, 50), np.float32)))
        return dict(zip(resample.KERNEL.parameters, (*arrays, 2, 101, 3, 23, 7, 16, 50), strict=True))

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
            cuda.launch(
                resample.KERNEL, (50, 3, 2), *(arguments | {name: spoil(arguments.get(name))}).values()
            )
        assert not launches

    def test_it_refuses_arrays_on_two_devices(self, cupy, launches, arguments, monkeypatch):
        monkeypatch.setattr(cuda, "_device", lambda array: cupy.cuda.Device(array is arguments["table"]))
        with pytest.raises(ValueError, match="table is on"):
            cuda.launch(resample.KERNEL, (50, 3, 2), *arguments.values())
        assert not launches

    def test_integers_are_widened_and_the_grid_is_kept_within_limits(self, arguments):
        cuda.launch(resample.KERNEL, (50, 10**5, 2), *(arguments | {"taps": np.int16(16)}).values())
        expected = resample.definition(*case(np.float32, 16, 50), 50)
        np.testing.assert_allclose(arguments["out"].get(), expected, atol=2e-5, rtol=0)

    def test_no_work_launches_nothing(self, cupy, launches):
        assert median.scan_median(cupy.zeros((2, 3, 0))).shape == (2, 1, 0)
        assert not launches

    def test_an_empty_timeline_is_refused(self, cupy):
        signal, *rest = map(cupy.asarray, case(np.float32, 16, 50))
        with pytest.raises(ValueError, match="not empty"):
            resample.resample(signal[:, :0], *rest, 50)
