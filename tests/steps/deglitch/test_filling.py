import numpy as np
import pytest

import gpufts
from gpufts.backend.gaps import bridged
from gpufts.model.arrays import to_host
from tests.records import error, record, stack


def test_gaps_are_bridged_within_each_row(to_library):
    nan = np.nan
    rows = np.array([[nan, 1, nan, nan, 4, nan], [nan] * 6, [nan, nan, 2, 3, nan, 9]], np.float32)
    result = bridged(to_library(rows), to_library(np.isnan(rows)))
    np.testing.assert_allclose(to_host(result), [[1, 1, 2, 3, 4, 4], [0] * 6, [2, 2, 2, 3, 6, 9]])


@pytest.mark.parametrize("scans", [2, 5])
def test_nan_is_filled_from_the_other_scans(to_library, scans):
    clean = np.array([[record() + level for level in range(scans)]], np.float32)
    hit = clean.copy()
    hit[0, 1, 90:130] = np.nan
    with pytest.warns(gpufts.DataWarning, match="not numbers"):
        mended = gpufts.reduce(stack(to_library(hit)), until="deglitch")
    flags = to_host(mended.flags)
    np.testing.assert_array_equal(flags, np.isnan(hit) * (1 + 8))
    assert np.abs(np.diff(to_host(mended.signal)[0, 1] - record())).max() < 1e-5


def test_a_scan_without_its_burst_is_left_out():
    hit = np.array([[record()] * 3] * 2)
    hit[1, 2, 45:60] = np.nan
    with pytest.warns(gpufts.DataWarning, match="not numbers|left out.*: scan 2 of 2") as said:
        spectra = gpufts.reduce(stack(hit))
    assert len(said) == 2
    assert spectra.records.weight.tolist() == [[1, 1, 1], [1, 1, 0]]
    assert error(spectra) < 2e-4


def test_scans_with_another_zpd_do_not_fill_each_other():
    hit = np.array([[record(50), record(80)]])
    hit[0, 1, 300] = np.inf
    with pytest.warns(gpufts.DataWarning, match="not numbers"):
        assert gpufts.reduce(stack(hit), until="deglitch").flags[0, 1, 300] == 1
