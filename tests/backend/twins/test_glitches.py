from dataclasses import replace

import numpy as np
import pytest

from gpufts import Interferograms
from gpufts.backend.ops.glitches import typical
from gpufts.model.options import Deglitch
from gpufts.steps.deglitch import marked
from gpufts.steps.deglitch.comparison import compare

pytestmark = pytest.mark.gpu


def records(dtype, scans, samples, channels=2):
    """Scans that differ a little in gain and ZPD, with glitches of all sizes, at the ends too."""
    rng = np.random.default_rng([scans, samples])
    x = np.arange(samples) - 0.3 * samples - rng.normal(0, 0.02, (channels, scans, 1))
    signal = rng.normal(1, 0.01, (channels, scans, 1)) * np.exp(-((x / 25) ** 2)) * np.cos(0.9 * x)
    signal += rng.normal(0, 1e-3, x.shape) * rng.uniform(1, 2, (channels, scans, 1))
    hit = rng.random(x.shape) < 0.004
    hit[0, 0, 0] = hit[0, -1, -1] = True
    signal[hit] += rng.choice([-1, 1], hit.sum()) * 10 ** rng.uniform(-2.3, 0.3, hit.sum())
    return signal.astype(dtype)


@pytest.fixture
def glitches(agree):
    """Where both the twin and the definition find them."""

    def found(signal, present=None, quantum=None, doubt=None, registered=True, **options):
        def run(signal, present, quantum, doubt):
            return compare(
                signal, present, Deglitch(**options), registered=registered, quantum=quantum, doubt=doubt
            )

        return agree(run, signal, present, quantum, doubt, kernel="replace_glitches")[1]

    return found


@pytest.mark.parametrize(
    ("scans", "samples"), [(3, 333), (4, 208), (5, 13), (6, 31), (9, 47), (20, 513), (33, 105), (200, 70)]
)
def test_sizes(glitches, dtype, scans, samples):
    glitch = glitches(records(dtype, scans, samples))
    assert samples < 50 or 0 < glitch.mean() < 0.2


def test_a_burst_in_a_long_record(glitches):
    assert glitches(records(np.float32, 3, 4500, channels=1)).any()


@pytest.mark.parametrize("method", ["std", "skewness", "mad"])
@pytest.mark.parametrize("scans", [4, 7])
def test_methods(glitches, method, scans):
    assert glitches(records(np.float32, scans, 700), method=method, threshold=3.0).any()


def test_the_closest_two_stand_in_where_all_are_flagged(glitches, dtype):
    signal = records(dtype, 4, 300)
    signal[0, :2, 250] += [0.5, 0.8]
    assert glitches(signal)[0, :, 250].all()


@pytest.mark.parametrize("registered", [True, False])
def test_ragged_records_with_counts_and_doubt(glitches, dtype, registered):
    signal = records(dtype, 6, 400, channels=4)
    present = np.ones(signal.shape, bool)
    present[0, 1], present[0, 2, 290:], present[1, :, 330:], present[1, 3, :21], present[2] = (False,) * 5
    quantum = np.array([0, 0, 0, 0.02], dtype)[:, None, None]
    doubt = np.random.default_rng(0).choice([0, 0.1], (4, 6, 25)).astype(dtype)
    glitch = glitches(signal * present, present, quantum, doubt, registered)
    assert glitch.any()
    assert not glitch[~present].any()


def test_scans_that_do_not_line_up_are_left_alone(glitches, dtype):
    signal = records(dtype, 5, 300)
    signal[0, 0] = np.roll(signal[0, 0], 3)
    signal[1, :3] = [np.roll(row, by) for row, by in zip(signal[1], (2, 4, -3), strict=False)]
    signal[:, :, 250] += 0.5 * (np.arange(5) % 4 == 0)
    glitch = glitches(signal, registered=False)
    assert glitch[:, :, 250].tolist() == [[False] * 4 + [True], [False] * 5]


def test_nan_and_dead_rows(glitches, dtype):
    signal = records(dtype, 6, 300, channels=5)
    signal[0, 1, 200], signal[1, 2], signal[2], signal[3, 4], signal[4, :, 280] = np.nan, 0, 0, np.nan, np.nan
    assert glitches(signal).any()


@pytest.mark.parametrize("scans", [1, 2, 7, 70])
def test_typical(agree, dtype, scans):
    values = records(dtype, scans, 400, channels=3)
    values[0, 0, ::7] = np.nan
    present = np.random.default_rng(0).random((3, scans, 1)) < [[[1]], [[0.5]], [[0]]]
    agree(typical, values, present, kernel="typical", roundings=0)


@pytest.mark.parametrize(("flagged", "searched"), [(True, True), (True, False), (False, True)])
def test_marked(agree, flagged, searched):
    rng = np.random.default_rng(0)
    tile = Interferograms.from_array(records(np.float32, 3, 301), step=1.0)
    flags, glitch = rng.integers(0, 16, (2, 3, 301), np.uint8), rng.random((2, 3, 301)) < 0.1
    ends = replace(tile.records, first=rng.integers(0, 50, (2, 3)), last=np.array([[300, 200, -1]] * 2))
    tile = replace(tile, flags=flags if flagged else None, records=ends)
    agree(marked, tile, glitch if searched else None, kernel="mark_glitches", roundings=0)
