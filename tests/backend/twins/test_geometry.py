from dataclasses import replace

import numpy as np
import pytest

from gpufts.model.products import Records
from gpufts.steps.common import geometry

pytestmark = pytest.mark.gpu

ENDINGS = [
    geometry.Ending(None, automatic=True, both=False, guarded=False),
    geometry.Ending(None, automatic=True, both=False, guarded=True),
    geometry.Ending(None, automatic=False, both=False, guarded=False),
    geometry.Ending(None, automatic=False, both=True, guarded=True),
    geometry.Ending(700.3, automatic=True, both=False, guarded=True),
    geometry.Ending(700.3, automatic=False, both=False, guarded=False),
]


def some_records(scans):
    """Single-sided either way, double-sided, with ZPD outside the data or between two samples, and one dead channel."""
    rng, shape = np.random.default_rng(scans), (15, scans)
    zpd = np.resize([300.0, 2000.0, 3700.0, -20.0, 1900.0], 15)[:, None] + rng.uniform(-9, 9, shape)
    zpd[5] = 300.5 + np.arange(scans)
    weight = rng.choice([0.0, 1.0, 2.5], shape)
    weight[6] = 0
    first, last = rng.integers(0, 30, shape), rng.integers(3970, 4001, shape)
    return replace(Records.whole(np.empty((*shape, 1))), zpd=zpd, weight=weight, first=first, last=last)


@pytest.mark.parametrize("scans", [1, 200])
@pytest.mark.parametrize("bounds", [(), (1.0, 299.5)])
def test_sides(agree, scans, bounds):
    agree(geometry.sides, some_records(scans), *bounds, kernel="sides", roundings=0)


@pytest.mark.parametrize("scans", [1, 3, 200])
@pytest.mark.parametrize("ending", ENDINGS)
def test_reach_and_ramps(agree, scans, ending):
    records = some_records(scans)
    records.zpd[7, -1] = np.nan
    with np.errstate(invalid="ignore"):
        agree(geometry.reached, records, ending, kernel="reach", roundings=0)
        agree(geometry.ramps, records, ending, 301.0, kernel="reach", roundings=0)


def test_keep_valid(agree, dtype):
    signal = np.random.default_rng(0).normal(size=(15, 3, 4001)).astype(dtype)
    signal[..., 15] = np.nan
    agree(geometry.keep_valid, signal, some_records(3), kernel="keep_valid", roundings=0)


@pytest.mark.parametrize("bins", [31, 2001])
def test_bins_within(agree, dtype, bins):
    limits = np.array([[0, 0.5], [0.1, 0.3], [np.nan, np.nan], [0.2, 0.2]], dtype)  # all on a bin
    agree(geometry.bins_within, limits, (4, 3, bins), kernel="bins_within")
