import numpy as np
import pytest

import gpufts
from tests.records import record, stack


def noisy(scans, sigma, seed=0):
    return np.array([[record()] * scans]) + np.random.default_rng(seed).normal(0, sigma, (1, scans, 563))


@pytest.mark.parametrize("scans", [2, 3, 4, 12])
@pytest.mark.parametrize("sigma", [0, 1e-4, 3e-3])
def test_scans_that_differ_by_noise_agree(scans, sigma):
    rows = np.concatenate([noisy(scans, sigma, seed) for seed in range(20)])
    table = gpufts.reduce(stack(rows), {"phase": {"zpd": 50.9}}).quality
    assert np.count_nonzero(table["metric"] == "scan_outlier") == 20 * scans
    assert table["passed"].all()


@pytest.mark.parametrize(
    ("scans", "corrupt", "failed"), [(2, [1], [0, 1]), (3, [1], [1]), (12, [3, 4], [3, 4])]
)
def test_a_scan_that_disagrees_is_reported(to_library, scans, corrupt, failed):
    rows = noisy(scans, 1e-5)
    rows[0, corrupt] *= 0.75
    with pytest.warns(gpufts.DataWarning, match=f"an outlier.*scan {corrupt[0]}"):
        table = gpufts.reduce(stack(to_library(rows)), {"deglitch": {"method": "none"}}).quality
    assert table["scan"][~table["passed"]].tolist() == failed


def test_the_checks_of_several_inputs_keep_their_scans():
    part = gpufts.reduce(stack(noisy(3, 1e-5)), until="deglitch")
    table = gpufts.reduce([part, part]).quality
    assert table["scan"][table["metric"] == "glitch_fraction"].tolist() == list(range(6))
