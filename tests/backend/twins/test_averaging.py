import numpy as np
import pytest

from gpufts.backend.twins import averaging as twin
from gpufts.steps.common import averaging
from tests.backend.twins.scans import uneven_records

pytestmark = pytest.mark.gpu


def spectra(scans, bins, dtype):
    """Fluxes whose squares underflow float32. Channel 4 has a NaN, and channel 5 is dead."""
    values = 1 + np.sin(np.arange(bins) / 40) + np.random.default_rng(0).normal(0, 0.2, (6, scans, bins))
    values[4, 0, -1], values[5] = np.nan, 0
    return (1e-20 * values).astype(dtype)


@pytest.mark.parametrize(("scans", "bins"), [(1, 1), (1, 513), (2, 257), (7, 31), (200, 5)])
@pytest.mark.parametrize("factor", [1, 1 - 2j])
def test_means(agree, dtype, scans, bins, factor):
    values = spectra(scans, bins, dtype) * factor
    records = uneven_records(values)
    agree(averaging.mean, values, records.weight, kernel="scan_mean")
    agree(averaging.by_direction, values, records, kernel="by_direction")


@pytest.mark.parametrize(
    ("scans", "bins", "element", "first_bin"),
    [(2, 301, 3, 0), (2, 40, 3, 0), (3, 1, 1, 0), (4, 511, 1, 50), (7, 1100, 2, 5), (200, 21, 2, 0)],
)
def test_scatter(agree, dtype, scans, bins, element, first_bin):
    values = spectra(scans, bins, dtype)
    values[0, 0] *= 1.2  # another continuum, which the bands show best
    values[2, : (scans - 1) // 2] *= 2  # so many that only the median shows them
    weight = uneven_records(values).weight
    agree(
        averaging.scatter,
        values,
        averaging.mean(values, weight),
        weight,
        element,
        first_bin,
        kernel="scan_scatter",
    )


@pytest.mark.parametrize("scans", [twin.MOST_SCANS, twin.MOST_SCANS + 1])
def test_more_scans_than_shared_memory_holds_go_to_the_definition(cupy, launches, scans):
    values = cupy.arange(scans, dtype=float).reshape(1, scans, 1)
    assert averaging.mean(values, cupy.ones((1, scans))).item() == pytest.approx((scans - 1) / 2)
    assert ("scan_mean_double" in launches) == (scans == twin.MOST_SCANS)
