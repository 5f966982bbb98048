"""Porter and Tanner's test case: 50 samples before ZPD, 512 after, and narrow lines."""

from types import SimpleNamespace

import numpy as np
import pytest

import gpufts
from tests.records import error, record, stack

PHASES = {"linear": lambda w: 0 * w, "constant": lambda w: 0.6 + 0 * w, "quadratic": lambda w: np.pi * w**2}


@pytest.mark.parametrize("zpd", [49.1, 50.4, 50.9])
@pytest.mark.parametrize(
    ("method", "phase", "limit"),
    [
        ("mertz", "linear", 2e-4),
        ("mertz", "constant", 5e-4),
        ("forman", "linear", 1e-4),
        ("forman", "constant", 1e-4),
        ("forman", "quadratic", 1e-4),
    ],
)
@pytest.mark.parametrize("direction", [1, -1])
def test_the_spectrum_is_recovered(zpd, method, phase, limit, direction):
    signal = record(zpd, phase=PHASES[phase])[::direction]
    assert error(gpufts.reduce(stack(signal), {"phase": {"method": method}})) < limit


def test_the_power_spectrum_of_a_double_sided_record():
    signal = record(512.9, 1025, PHASES["quadratic"])
    assert error(gpufts.reduce(stack(signal), {"phase": {"method": "power"}})) < 2e-5


def by_hand(signal, zpd, weights):
    """Mertz's method with the exact phase, so that only the `weights` of each OPD can be at fault."""
    x, wavenumber = np.arange(signal.size) - zpd, np.linspace(0, 0.5, 513)
    flux = 4 * np.cos(2 * np.pi * np.outer(wavenumber, x)) @ (signal * weights(x))
    return error(SimpleNamespace(wavenumber=wavenumber, flux=flux))


def ramp(x, half=50.0):
    return np.clip(0.5 + 0.5 * x / half, 0, 1)


def ours(signal, **phase):
    return error(gpufts.reduce(stack(signal), {"phase": phase}))


def test_the_reference_by_hand_is_right_when_its_ramp_is():
    assert by_hand(record(50.1), 50.1, ramp) < 2e-4


@pytest.mark.parametrize(
    ("weights", "least"),
    [
        pytest.param(lambda x: 1.0 * (x > 0), 0.1, id="figure 11, only one side"),
        pytest.param(np.ones_like, 0.5, id="figure 11, the centre counted twice"),
        pytest.param(lambda x: np.where(x < 49.5, 0.5, 1.0), 1e-3, id="figure 13, a step for a ramp"),
        pytest.param(lambda x: ramp(x + 0.1), 1e-3, id="the ramp on the nearest sample"),
    ],
)
def test_a_misweighted_centre_is_worse(weights, least):
    signal = record(50.1)
    assert by_hand(signal, 50.1, weights) > max(least, 10 * ours(signal))


def test_figure_9_a_ramp_that_misses_zpd_costs_about_a_per_cent():
    signal = record(50.9)
    assert 0.005 < by_hand(signal, 50.9, lambda x: ramp(x + 0.9)) < 0.03
    assert ours(signal, zpd=50) > 0.005
    assert ours(signal) < 2e-4


def test_figure_10_the_ramp_belongs_at_the_stationary_phase():
    signal = record(50.0, phase=PHASES["quadratic"])
    assert ours(signal, zpd=50, ramp="linear") > 1.5 * ours(signal, ramp="linear")


def test_more_points_before_zpd_help_a_quadratic_phase():
    short, long = (record(zpd, int(zpd) + 513, PHASES["quadratic"]) for zpd in (50.0, 100.0))
    assert ours(long) < 0.75 * ours(short)


def test_figure_12_too_few_points_before_zpd_are_worse_except_at_half_a_sample():
    def without_taper(zpd):
        recipe = {"phase": {"window": "boxcar", "zpd": zpd}, "baseline": {"method": "none"}}
        return error(gpufts.reduce(stack(record(zpd, 525)), recipe))

    assert without_taper(12.1) > 10 * ours(record(50.1))
    assert without_taper(12.5) < 0.1 * without_taper(12.1)


def test_figure_8_without_a_phase_the_spectrum_is_disturbed():
    assert ours(record(50.9), method="none", zpd=50) > 0.5


@pytest.mark.parametrize("method", ["mertz", "forman"])
@pytest.mark.parametrize(("dtype", "slope"), [(np.float64, 5), (np.float64, 20), (np.float32, 5)])
def test_an_offset_of_a_hundred_bursts_with_a_slope_changes_nothing(method, dtype, slope):
    signal, recipe = record(), {"phase": {"method": method}}
    level = np.abs(signal).max() * (100 + slope * np.linspace(-1, 1, signal.size))
    clean, raised = (gpufts.reduce(stack(each.astype(dtype)), recipe) for each in (signal, signal + level))
    assert np.abs(raised.flux - clean.flux).max() < 1e-3 * clean.flux.max()
