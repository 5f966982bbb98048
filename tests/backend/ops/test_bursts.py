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


@pytest.mark.parametrize("samples", [15, 130, 1031])
def test_ties(agree, normal, samples):
    signal = np.stack([normal(4, samples), normal(4, samples).clip(max=1), normal(4, samples).clip(min=-1)])
    assert agree(bursts.ties, signal, roundings=0)[0].tolist() == [1] * 4


@pytest.mark.parametrize("samples", [15, 128, 130, 1031])
def test_block_energy(agree, normal, samples):
    signal = normal(2, 3, samples)
    signal[0, 1] = 0
    assert not agree(bursts.block_energy, signal)[0, 1].any()
