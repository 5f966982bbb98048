from dataclasses import replace

import numpy as np
import pytest

import gpufts
from gpufts.model.channels import map_arrays, on_host
from gpufts.model.quality import Check
from tests.solar import cloud, fringes, measurement, sunlight

HALF = 57128
NOISE = np.random.default_rng(0).normal(0, 1e-6, 2 * HALF)


def scan(centre, light=1.0, shift=0):
    return (0.2 + 1e-4 * fringes(HALF + shift, HALF - shift, centre=centre)) * light + NOISE


def em27(first=None, second=None, **fields):
    """Good scans, but for the reverse ones that are given."""
    pairs = zip((7500.0, 5500.0), (first, second), strict=True)
    signal = [[scan(centre), (scan(centre) if back is None else back)[::-1]] for centre, back in pairs]
    return measurement(np.float32(signal), **fields)


FAULTS = {
    "dark, with a DC level": 2e-4 + NOISE,
    "dark, with no centre burst": 0.2 + NOISE,
    "brightness varied": scan(7500.0, cloud(2 * HALF, 0.15)),
    "not at one place": scan(7500.0, shift=12),
    "differ in height": scan(7500.0, 0.7),
    "out of band": scan(7500.0) + 2e-6 * fringes(HALF, HALF, centre=3000.0),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_failing_first_detector_rejects_the_file(cause):
    with pytest.raises(gpufts.errors.InputError, match=f"is rejected, as [^;]*{cause}[^;]*$"):
        gpufts.reduce(em27(FAULTS[cause]), instrument="coccon")


@pytest.mark.parametrize("laser", [15798.0, 15802.4])
def test_a_failing_second_detector_leaves_the_first(to_library, laser):
    raw = map_arrays(em27(second=2e-4 + NOISE, laser=laser), to_library)
    with pytest.warns(gpufts.DataWarning, match="sample2 is left out, as it is dark"):
        found = on_host(gpufts.reduce(raw, instrument="coccon"))
    assert np.isnan(found.flux[1]).all()
    np.testing.assert_allclose(found.wavenumber, np.arange(13680, 50401) * laser / 56873 * 65535 / 65536)
    truth = sunlight(found.wavenumber * 15798 / laser, 7500) * 15798 / laser
    assert np.abs(1e4 * found.flux[0] - truth).max() < 0.02  # the window widens the lines


def test_a_file_of_zeros_is_dark():
    with pytest.warns(gpufts.DataWarning, match="constant"), pytest.raises(gpufts.Error, match="it is dark"):
        gpufts.reduce(measurement(np.zeros((1, 2, 2 * HALF), np.float32)), instrument="coccon")


def test_the_sun_must_be_up():
    recipe = {"site": {"latitude": 0, "longitude": 0}}
    noon, night = (em27(metadata={"date_obs": f"2024-03-20T{hour}:07:00+00:00"}) for hour in (12, 20))
    table = gpufts.reduce(noon, recipe, instrument="coccon").quality
    assert table.value[table.metric == "zenith_angle"].item() < 0.5  # the equinox, on the equator
    with pytest.raises(gpufts.Error, match="the Sun is too low"):
        gpufts.reduce(night, recipe, instrument="coccon")


def test_a_readers_check_drops_its_scan(to_library):
    check = Check("tracker_variation", np.array([[0.01, 0.5]]), 0.2, per_channel=False)
    raw = replace(measurement([[fringes(), 0.5 * fringes()[::-1]]]), checks=(check,))
    with pytest.warns(gpufts.DataWarning, match="scan 1 of sample is left out, as the solar tracker"):
        found = on_host(
            gpufts.reduce(map_arrays(raw, to_library), {"quality": {"reject": "tracker_variation"}})
        )
    assert np.abs(found.flux[0] - sunlight(found.wavenumber)).max() < 1e-3


@pytest.mark.parametrize("name", ["no_lihgt", "scan_outlier"])
def test_what_cannot_reject_is_refused(name):
    with pytest.raises(gpufts.Error, match="no check that can reject"):
        gpufts.Recipe({"quality": {"reject": [name]}})
