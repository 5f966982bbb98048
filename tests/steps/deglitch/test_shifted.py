"""Scans whose ZPDs differ."""

import numpy as np
import pytest

import gpufts
from gpufts import steps
from gpufts.model.arrays import to_host
from gpufts.steps.common.plan import Plan
from gpufts.steps.deglitch.survey import is_coarse, zpd_search
from tests.records import record, stack

NOISE = 1e-5


def scans(zpds, samples=900, noise=NOISE, **options):
    rows = np.array([record(zpd, samples, **options) for zpd in zpds])
    return (rows + np.random.default_rng(0).normal(0, noise, rows.shape))[None].astype(np.float32)


def assert_mended(result, clean, hit):
    signal, flags = to_host(result.signal), to_host(result.flags)
    assert signal.dtype == np.float32
    assert np.all(flags[hit != clean] == 2 + 8)
    assert np.count_nonzero(flags) <= 20 * np.count_nonzero(hit != clean)
    assert np.abs(signal - clean).max() < 6 * NOISE
    np.testing.assert_array_equal(signal[flags == 0], hit[flags == 0])


@pytest.mark.parametrize("apart", [0.1, 0.3, 1.7, 31.4])
@pytest.mark.parametrize("number", [3, 8])
def test_glitches_are_replaced_in_each_scans_own_frame(apart, number):
    clean = scans(150.2 + apart * np.arange(number))
    hit = clean.copy()
    hit[0, 0, 500] += 50 * NOISE
    hit[0, 2, 650:653] -= 5  # far above the burst
    assert_mended(steps.deglitch(stack(hit)), clean, hit)
    assert not steps.deglitch(stack(clean)).flags.any()


@pytest.mark.parametrize(("zpd", "phase"), [(150, 0.0), (150, 0.6), (449, 0.6)])
def test_reversed_scans_are_compared_backwards(to_library, zpd, phase):
    clean = scans(zpd + 0.7 * np.arange(4), phase=lambda w: phase * (1 + w * w))
    hit = clean.copy()
    hit[0, [0, 1], [700, 800]] += 0.01
    for array in (clean, hit):
        array[0, 1::2] = array[0, 1::2, ::-1].copy()
    assert_mended(steps.deglitch(stack(to_library(hit))), clean, hit)


def test_a_glitch_on_steep_fringes_is_found():
    clean = scans(150.2 + 0.37 * np.arange(6))
    hit = clean.copy()
    hit[0, 4, 156] += 0.02
    result = steps.deglitch(stack(hit))
    assert result.flags[0, 4, 156]
    assert np.abs(result.signal - clean).max() < 2e-4


def test_inputs_of_unlike_length_and_zpd():
    clean = [scans([100 + 13.3 * k], 800 + 40 * k)[0] * (1 + 0.02 * k) for k in range(5)]
    hit = [each.copy() for each in clean]
    hit[3][0, 600] += 0.01
    results = [gpufts.reduce(list(map(stack, inputs)), until="deglitch") for inputs in (clean, hit)]
    assert not results[0].flags.any()
    assert np.flatnonzero(results[1].flags.any(axis=-1)).tolist() == [3]
    assert np.abs(results[1].signal - results[0].signal).max() < 6 * NOISE


def test_scans_that_line_up_need_no_search():
    signal = scans([150.2] * 6, noise=1e-3)
    signal[0, :4, 400:403] += [[5], [-4], [3], [6]]
    signal[0, :4] = [np.r_[row[:300], np.roll(row[300:], 90 * k)] for k, row in enumerate(signal[0, :4])]
    plan = Plan(stack(signal), None, None, ["deglitch"])
    assert zpd_search(plan) is None
    assert not is_coarse(plan)
