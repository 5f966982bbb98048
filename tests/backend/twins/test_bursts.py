from dataclasses import replace

import numpy as np
import pytest

from gpufts.backend.ops import bursts
from gpufts.backend.twins.bursts import LONG
from gpufts.model.products import Records
from gpufts.steps.baseline.clipping import clipped_counts
from gpufts.steps.zpd.locate import placed

pytestmark = pytest.mark.gpu


def fringes(samples, zpds, width=7.0, frequency=0.2):
    x = np.arange(samples) - np.asarray(zpds)[..., None]
    noise = np.random.default_rng(0).normal(0, 1e-4, x.shape)
    return np.exp(-((x / width) ** 2)) * np.cos(2 * np.pi * frequency * x + 0.3) + noise


@pytest.mark.parametrize(
    ("samples", "half_width"), [(15, 32), (130, 33), (512, 32), (1031, 512), (LONG + 37, 128)]
)
@pytest.mark.filterwarnings("ignore:invalid value")  # NumPy's, of the infinite sample
def test_burst_centres(agree, dtype, samples, half_width):
    signal = fringes(samples, np.linspace(3, samples - 4, 15).reshape(3, 5)) + 0.2
    signal[0, 1], signal[0, 2, 5], signal[0, 3, 5] = 0, np.nan, np.inf
    signal[1, 0] *= 1e30
    signal[1, 3] *= 1e-30
    signal[2, 0] = np.random.default_rng(1).normal(size=samples)
    signal[2, 1] = np.arange(samples) == 9
    records = Records.whole(signal)
    records.first[1, 1], signal[1, 1, :2] = 2, 0
    records.last[2, 4], signal[2, 4, -2:] = samples - 3, 0
    arguments = signal.astype(dtype), records, half_width
    # The roundings are of the largest ZPD, and the fraction of a sample is what needs them.
    roundings = 2 + 200 / samples
    (found,) = agree(
        bursts.burst_centres, *arguments, kernel="burst_centres", precision=dtype, roundings=roundings
    )
    assert np.isnan(found).sum() == (3 if samples < 256 else 4)


@pytest.mark.parametrize(("samples", "edge"), [(1031, 512), (LONG + 37, 2048)])
def test_a_burst_across_two_rounds_of_a_team_beats_one_that_is_slightly_lower(agree, dtype, samples, edge):
    zpds = edge + np.arange(-24.0, 25, 8)[None, :]
    signal = (fringes(samples, zpds, 20) + 0.9 * fringes(samples, zpds - 320, 20)).astype(dtype)
    arguments = signal, Records.whole(signal), 32
    (found,) = agree(bursts.burst_centres, *arguments, kernel="burst_centres", precision=dtype, roundings=2)
    np.testing.assert_allclose(found, zpds, atol=0.1)


@pytest.mark.parametrize("samples", [33, 515, LONG + 37])
def test_clipped_counts(agree, dtype, samples):
    sound = fringes(samples, np.linspace(0, samples - 1, 5), 12, 0.07)
    kinds = {
        "clipped": np.clip(sound, -0.4, 0.5),
        "sound": sound,
        "coarse": np.round(4 * np.clip(sound, -0.4, 0.5)),
        "flattened": np.round(fringes(samples, np.full(5, 16.0), 90, 0), 2),
        "steady": np.clip(fringes(samples, np.arange(5.0), 1e6, 0.07), -0.5, 0.5),
        "apart": np.minimum(fringes(samples, np.full(5, 16.0), 20, 0.25), 0.6),
        "rail at zero": np.minimum(sound - 0.5, 0),
        "dead": 0 * sound,
        "not a number": np.where(np.arange(samples) == 7, np.nan, np.clip(sound, -0.4, 0.5)),
    }
    signal, weight = np.stack(list(kinds.values())).astype(dtype), np.ones((len(kinds), 5))
    weight[0, 1] = 0
    (counts,) = agree(clipped_counts, signal, weight, kernel="clipped_counts", roundings=0)
    assert not counts[1:].any()
    assert counts[0, 1] == 0
    assert (counts[0, 2] > 0) == (samples > 33)  # in so short a record, the rail is not rare


@pytest.mark.parametrize("usual", [np.nan, 20.5])
def test_placed(agree, usual):
    random, shape = np.random.default_rng(0), (3, 200)
    found, known = np.where(random.random((2, *shape)) < 0.5, np.nan, random.uniform(0, 50, (2, *shape)))
    first = random.integers(0, 30, shape)
    last = first + random.integers(0, 30, shape)
    records = replace(Records.whole(np.empty((*shape, 60))), zpd=known, first=first, last=last)
    agree(placed, found, records, usual, kernel="place_zpds", roundings=0)
