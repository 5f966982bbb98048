import numpy as np
import pytest

import gpufts
from gpufts import steps
from gpufts.model.channels import map_arrays, on_host
from tests.solar import fringes, measurement, sunlight, value


def uneven(before, after, centre, late):
    """The samples at odd distances from ZPD are taken late."""
    is_odd = np.arange(-before, after) % 2 == 1
    return np.where(is_odd, *(fringes(before, after, centre=centre, late=each) for each in (late, 0.0)))


def run(before=2000, centres=(12500.0, 6500.0)):
    scans = [
        [uneven(before, 12000, each, 0.002), uneven(before, 12000, each, -0.004)[::-1]] for each in centres
    ]
    return measurement(np.float32(scans))


@pytest.mark.parametrize("before", [2000, 2001])
@pytest.mark.parametrize("centres", [(12500.0, 6500.0), (4000.0, 9000.0)])
def test_the_error_of_one_channel_corrects_all(to_library, before, centres):
    found = on_host(steps.sampling(map_arrays(run(before, centres), to_library), channel="sample"))
    assert found.signal.dtype == np.float32
    assert value(found, "sampling_error") == pytest.approx([0.002, -0.004] * 2, rel=5e-3)
    for scans, centre in zip(found.signal, centres, strict=True):
        for scan, late in zip((scans[0], scans[1, ::-1]), (0.002, -0.004), strict=True):
            # The odd samples of the record move, so all are late alike if ZPD is one of them.
            even = fringes(before, 12000, centre=centre, late=late * (before % 2))
            fault = np.abs(uneven(before, 12000, centre, late) - even).max()
            np.testing.assert_allclose(scan, even, atol=0.01 * fault)


@pytest.mark.parametrize("before", [2000, 2001])
def test_the_tccon_preset_gives_the_true_spectrum(to_library, before):
    found = on_host(gpufts.reduce(map_arrays(run(before), to_library), instrument="tccon", keep_scans=True))
    assert found.wavenumber[1] - found.wavenumber[0] == pytest.approx(2 * 15798 / 2**15)
    for flux, centre, (low, high) in zip(
        found.scan_flux, (12500, 6500), [(9999.5, 15800), (3799.5, 11000.5)], strict=True
    ):
        inside = (found.wavenumber >= low) & (found.wavenumber <= high)
        assert np.isnan(flux[:, ~inside]).all()
        assert np.abs(flux - sunlight(found.wavenumber, centre))[:, inside].max() < 2e-3


def test_the_channel_may_lie_in_another_tile_and_outside_the_survey():
    signal = np.repeat(run().signal[1:], 80, axis=0)
    signal[5] = run().signal[0]
    raw = gpufts.Interferograms.from_array(signal[:, :1], 1.0)
    found = gpufts.reduce(raw, {"sampling": {"channel": "6"}}, until="sampling", memory="20MB")
    assert value(found, "sampling_error") == pytest.approx([0.002] * 80, rel=5e-3)


@pytest.mark.parametrize(("channel", "cause"), [("silicon", "there is no silicon"), ("sample", "no burst")])
def test_without_light_to_measure_on_nothing_moves(channel, cause):
    raw = run()
    raw.signal[0] = np.random.default_rng(0).normal(size=raw.signal[0].shape)
    with pytest.warns(gpufts.DataWarning, match=cause):
        np.testing.assert_allclose(steps.sampling(raw, channel=channel).signal, raw.signal, atol=1e-9)
