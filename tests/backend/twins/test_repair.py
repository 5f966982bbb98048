import numpy as np
import pytest

from gpufts.model.products import Flag
from gpufts.steps.baseline.missing import finite
from gpufts.steps.repair.clipping import patched
from gpufts.steps.repair.missing import across_gaps, reordered

pytestmark = pytest.mark.gpu


@pytest.fixture(params=[31, 1031])
def signal(request, dtype):
    """Gaps of one sample, of many warps, at both ends, and of a whole row."""
    random = np.random.default_rng(0)
    signal = random.normal(3, 1, (5, request.param)).astype(dtype)
    signal[0, random.random(request.param) < 0.3] = np.nan
    signal[1, :3] = signal[1, -2:] = np.inf
    signal[2, 5 : request.param * 2 // 3] = signal[3] = np.nan
    return signal


@pytest.fixture(params=[False, True])
def flags(request, signal):
    return np.random.default_rng(1).integers(0, 16, signal.shape, np.uint8) if request.param else None


def test_across_gaps(agree, signal, flags):
    crossed, _ = agree(across_gaps, signal, flags, kernel="bridge_gaps", roundings=2)
    assert np.isfinite(crossed).all()


def test_finite_takes_scans(agree, signal):
    agree(finite, np.stack([signal, signal[::-1]]), kernel="bridge_gaps", roundings=2)


def test_patched(agree, signal, flags):
    samples = signal.shape[-1]
    places = np.full((5, 6), samples)
    places[0, :5], places[2, :1], places[4, :3] = (0, 1, 7, 20, samples - 1), 9, (4, 5, 6)
    values = np.arange(30, dtype=signal.dtype).reshape(5, 6)
    values[4, 1] = np.nan
    _, marks = agree(patched, signal, flags, places, values, kernel="patch_samples", roundings=0)
    assert marks[4, 5] & Flag.CLIPPED


def test_reordered(agree, signal, flags):
    random, frames = np.random.default_rng(2), signal.shape[-1] + 9
    source, lost = random.integers(0, signal.shape[-1], frames), random.random(frames) < 0.2
    agree(reordered, signal, flags, source, lost, kernel="reorder_frames", roundings=0)
