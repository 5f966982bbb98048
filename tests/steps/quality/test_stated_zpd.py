import numpy as np
import pytest

import gpufts
from gpufts.model.channels import map_arrays, on_host
from tests.bench import failed
from tests.solar import fringes, measurement, sunlight


def stating(zpd, signal=None):
    raw = measurement([[(fringes() if signal is None else signal).astype(np.float32)]])
    raw.records.zpd[:] = zpd
    return raw


@pytest.mark.parametrize("zpd", [5000, 9000])
def test_a_burst_far_from_the_inputs_zpd_fails_and_the_way_out_works(to_library, zpd):
    raw = map_arrays(stating(zpd), to_library)
    with pytest.warns(gpufts.DataWarning, match=f"ZPD at sample {zpd}, and the centre burst is at 8192"):
        assert "stated_zpd" in failed(on_host(gpufts.reduce(raw)))
    found = on_host(gpufts.reduce(raw, {"phase": {"zpd": "peak"}}))
    assert not failed(found)
    np.testing.assert_allclose(found.flux[0], sunlight(found.wavenumber), atol=1e-3)


@pytest.mark.parametrize(
    "signal",
    [fringes(), fringes() + 1e4 * (np.arange(16384) == 3000), 1000 * np.cos(0.7 * (np.arange(16384) - 8192))],
    ids=["burst", "spike", "line"],
)
def test_a_right_zpd_passes(signal):
    assert "stated_zpd" not in failed(gpufts.reduce(stating(8192, signal)))
