import numpy as np
import pytest

from gpufts.backend.ops.resample import resample
from gpufts.steps.resample.flags import carried
from gpufts.steps.response import offset
from tests.backend.ops.test_resample import case

pytestmark = pytest.mark.gpu


@pytest.mark.parametrize("samples", [1, 131, 5003])
def test_offset(agree, dtype, samples):
    signal = np.random.default_rng(0).normal(100, 1, (5, samples)).astype(dtype)
    signal[1, 0], signal[2, samples // 2 :], signal[3] = np.inf, np.nan, np.nan
    agree(offset, signal, kernel="timeline_level", roundings=4)


def test_a_level_comes_off_before_the_sums(cupy, launches, dtype):
    signal, *rest = map(cupy.asarray, case(dtype, 16, 450))
    level = cupy.asarray([[1e4], [-3e3]], dtype)
    signal += level
    fused, apart = resample(signal, *rest, 450, level=level), resample(signal - level, *rest, 450)
    assert any(entry.startswith("resample_less_level") for entry in launches)
    np.testing.assert_array_equal(fused.get(), apart.get())


def test_carried(agree):
    signal, clock, placement, _ = case(np.float32, 16, 450)
    random = np.random.default_rng(0)
    flags = random.integers(0, 256, signal.shape, np.uint8) * (random.random(signal.shape) < 0.05)
    flags[0, 0], flags[1, -1] = 1, 2
    (found,) = agree(carried, flags, clock, placement, 450, kernel="resample_flags")
    assert np.unique(found).size > 3
