"""The keys that count samples, and the transforms of the solar networks."""

import numpy as np
import pytest

import gpufts
from gpufts.model.channels import map_arrays, on_host
from tests.records import error, record, stack


def reduced(signal, to_library=np.asarray, **recipe):
    return on_host(
        gpufts.reduce(map_arrays(stack(signal), to_library), {"baseline": {"method": "none"}, **recipe})
    )


@pytest.mark.parametrize("bins", [[0, 650], [200, 500]])
def test_interpolation_gives_the_exact_sums(to_library, bins):
    signal, options = record(600.0, 1201), {"period": 1300.7, "max_samples": 550, "bins": bins}
    found = reduced(signal, to_library, phase={"method": "none"}, transform=options | {"interpolate": True})
    frequency, x = np.arange(bins[0], bins[1] + 1) / 1300.7, np.arange(-550, 551)
    np.testing.assert_allclose(found.wavenumber, frequency)
    np.testing.assert_allclose(
        found.flux[0], 2 * np.cos(2 * np.pi * np.outer(frequency, x)) @ signal[50:-50], atol=1e-5
    )


@pytest.mark.parametrize(("word", "place"), [("peak", 600), ("symmetry", 600), ("symmetry", 607)])
def test_zpd_on_a_whole_sample(to_library, word, place):
    signal = record(600.2, 1400) if place == 600 else record(602.0, 1400) + 0.98 * record(612.0, 1400)
    assert reduced(signal, to_library, phase={"zpd": word}).records.zpd.item() == place


@pytest.mark.parametrize(("sign", "factor"), [("positive", 1), ("keep", -1)])
@pytest.mark.parametrize("zpd", [300.2, 1500.2])
def test_a_measured_operator(to_library, sign, factor, zpd):
    signal = -record(zpd, 3000, lambda w: 0.5 * np.sin(3 * w))
    phase = {"method": "forman", "operator": "measured", "zpd": "symmetry", "samples": 200, "sign": sign}
    found = reduced(signal, to_library, phase=phase, transform={"scale": factor, "ends": "own"})
    assert error(found) < 2e-3


def test_scans_keep_their_own_ends(to_library):
    scans = np.array([[record(zpd, 500) + 1e-3 * np.cos(np.arange(500) - zpd) for zpd in (100.0, 130.0)]])
    raw = map_arrays(stack(scans), to_library)
    recipe = {
        "baseline": {"method": "none"},
        "phase": {"method": "none", "zpd": "peak"},
        "transform": {"ends": "own", "rounding": "binary", "zero_fill": 1},
    }
    found = on_host(gpufts.reduce(raw, recipe, keep_scans=True))
    assert found.wavenumber.size == 513
    for flux, scan, zpd in zip(found.scan_flux[0], scans[0], (100, 130), strict=True):
        np.testing.assert_allclose(
            flux, 2 * np.fft.rfft(np.r_[scan[zpd] / 2, scan[zpd + 1 :]], 1024).real * 2, atol=1e-5
        )


def test_the_later_way_to_say_a_thing_wins():
    recipe = gpufts.Recipe({"transform": {"max_samples": 9, "period": 99, "bins": [1, 2]}})
    later = {"transform": {"max_opd": 1.0, "zero_fill": 2.0, "range": (1.0, 2.0)}}
    assert recipe.updated(later).to_dict() == later


def test_bins_need_a_stated_length():
    with pytest.raises(gpufts.Error, match="needs pad_to or period"):
        reduced(record(), transform={"bins": [1, 2]})
