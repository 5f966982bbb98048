import numpy as np
import pytest

from gpufts.backend.ops import bursts
from gpufts.model.products import Records
from tests.records import record


@pytest.mark.parametrize(("samples", "half_width"), [(15, 32), (130, 32), (563, 32), (563, 512)])
def test_burst_centres(agree, normal, samples, half_width):
    signal = normal(3, 4, samples) * 1e-4
    signal += np.reshape([record(zpd, samples) for zpd in np.linspace(3, samples - 4, 12)], signal.shape)
    signal[0, 1], signal[1, 1, :2] = 0, 0
    records = Records.whole(signal)
    records.first[1, 1] = 2
    assert np.isnan(agree(bursts.burst_centres, signal, records, half_width)).sum() == 1
