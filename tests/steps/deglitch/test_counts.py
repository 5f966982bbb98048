"""A digitiser's counts with less than a count of noise."""

import numpy as np
import pytest

import gpufts
from gpufts import steps
from gpufts.model.arrays import to_host
from tests.records import record, stack


def counts(noise, scans=8, apart=0.0):
    """Three channels, whose levels lie on a count, off it, and on a slope."""
    rows = 1e4 * np.array([record(200.3 + apart * scan, 1500) for scan in range(scans)])
    levels = np.array([np.full(1500, 900), np.full(1500, 900.35), np.linspace(20000, 20004, 1500)])
    exact = rows + levels[:, None]
    return np.round(exact + np.random.default_rng(0).normal(0, noise, exact.shape))


@pytest.mark.parametrize("noise", [0.05, 0.1, 0.25, 0.5])
@pytest.mark.parametrize(("scans", "apart"), [(3, 0.0), (16, 0.0), (6, 0.4)])
def test_rounding_is_no_glitch(noise, scans, apart):
    flags = gpufts.reduce(stack(counts(noise, scans, apart).astype(np.int16)), until="deglitch").flags
    assert np.mean(flags > 0) < 2e-4


def test_a_glitch_is_found_in_scaled_counts_without_a_baseline(to_library):
    signal = counts(0.1)
    signal[:, 2, 900] += 8
    volts = (signal * np.array([3.05e-4, 1.7, 4e-9])[:, None, None]).astype(np.float32)
    flags = to_host(steps.deglitch(steps.baseline(stack(to_library(volts)), degree=4)).flags)
    assert flags[:, 2, 900].all()
    assert np.count_nonzero(flags) == 3 * 5


@pytest.mark.parametrize("size", [1e-3, 0.05, 100])
@pytest.mark.parametrize("whole", [False, True])
def test_equal_glitches_in_noise_free_scans_are_not_taken_for_counts(size, whole):
    clean = np.tile(1e4 * record(200.3, 1500), (1, 5, 1))
    clean = np.round(clean) if whole else clean
    hit = clean.copy()
    for scan in range(5):
        hit[0, scan, 500 + 40 * scan :: 250] += 1e4 * size
    np.testing.assert_allclose(steps.deglitch(stack(hit)).signal, clean, atol=1e-6)
