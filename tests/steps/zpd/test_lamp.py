"""A lamp's lines beat at every OPD, so its ZPD shows only as the centre of symmetry."""

import numpy as np
import pytest

import gpufts
from tests import bench


def lamp(number, seed):
    """Centres at least 80 cm⁻¹ apart, and areas."""
    random = np.random.default_rng(seed)
    slots = random.choice(np.arange(1000, 4600, 120), number, replace=False)
    return slots + random.uniform(-20, 20, number), random.uniform(0.3, 1, number)


@pytest.mark.parametrize("geometry", [(4500, 480.3), (4500, 3900.75), (4000, 1870.5)])
@pytest.mark.parametrize("number", [12, 25])
@pytest.mark.parametrize("noise", [0.0, 0.01])
def test_zpd_is_found_and_each_line_has_its_area(geometry, number, noise):
    centres, areas = lamp(number, seed=number)
    record = bench.lines(centres, areas, geometry)
    spectra = bench.reduce(bench.scans(record, 1, noise))
    assert (spectra.records.zpd + spectra.records.shift).item() == pytest.approx(geometry[1], abs=0.1)
    area_noise = 2 * noise * record.max() * np.sqrt(70 * bench.STEP)  # of a sum over 70 cm⁻¹
    found = [bench.area(spectra, centre, 35) for centre in centres]
    np.testing.assert_allclose(found, areas, rtol=1e-3, atol=4 * area_noise)
    assert not bench.failed(spectra)


@pytest.mark.parametrize("number", [2, 3, 5, 8])
@pytest.mark.parametrize("seed", range(5))
def test_a_few_lines_are_not_inverted_by_a_false_centre(number, seed):
    centres, areas = lamp(number, seed)
    spectra = bench.reduce(bench.lines(centres, areas))
    np.testing.assert_allclose([bench.area(spectra, centre, 35) for centre in centres], areas, rtol=0.03)


def test_each_scan_has_its_own_zpd():
    zpds = [480.3, 486.9, 471.5]
    spectra = bench.reduce(np.array([[bench.lines(*lamp(12, seed=1), (4500, zpd)) for zpd in zpds]]))
    np.testing.assert_allclose((spectra.records.zpd + spectra.records.shift)[0], zpds, atol=0.1)


def test_one_line_has_no_zpd_to_find_and_says_so():
    with pytest.warns(gpufts.DataWarning, match="ZPD is taken at the centre"):
        spectra = bench.reduce(bench.lines([1750.4], [2.0]))
    assert bench.area(spectra, 1750.4, 100) == pytest.approx(2, rel=0.01)
