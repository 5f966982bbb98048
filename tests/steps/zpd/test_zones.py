"""Band-pass sampling: `transform.range` says in which Nyquist zone the light lies. Zone 0 starts at 0 cm⁻¹."""

import numpy as np
import pytest

import gpufts
from tests import bench
from tests.bench import NYQUIST, Band

zones = pytest.mark.parametrize("zone", [1, 2, 3])


def lopsided(zone, sign=1):
    """Bands that would not pass for their mirror image, and a range around them."""
    start = zone * NYQUIST
    bands = [Band(start + 2800, 400, sign), Band(start + 4300, 200, 0.4 * sign)]
    return bands, {"range": [start + 500, start + 6500]}


@zones
@pytest.mark.parametrize("method", ["mertz", "forman", "spline"])
@pytest.mark.parametrize("geometry", [(2500, 400.0), (2500, 400.3), (2400, 1200.6)])
def test_bands_come_out_at_their_own_wavenumbers(zone, method, geometry):
    bands, transform = lopsided(zone)
    spectra = bench.reduce(bench.burst(bands, geometry), transform=transform, phase={"method": method})
    np.testing.assert_allclose(spectra.wavenumber[[0, -1]], transform["range"], atol=8)
    assert (np.diff(spectra.wavenumber) > 0).all()
    assert bench.error(spectra, bands) < 2e-3
    assert not bench.failed(spectra)


@zones
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("method", ["mertz", "forman"])
@pytest.mark.parametrize("zpd", [400.2, 400.45, 400.7])
def test_the_sign_is_that_of_the_light_and_not_of_its_alias(zone, sign, method, zpd):
    bands, transform = lopsided(zone, sign)
    record = bench.burst(bands, (2500, zpd))
    spectra = bench.reduce(record, transform=transform, phase={"method": method, "sign": "keep"})
    assert bench.error(spectra, bands) < 2e-3


@zones
def test_a_range_across_two_higher_zones_is_refused(zone):
    with pytest.raises(gpufts.Error, match="between two neighbouring multiples"):
        bench.reduce(bench.burst(), transform={"range": [(zone + 0.5) * NYQUIST, (zone + 1.2) * NYQUIST]})
