"""Scan limits, gaps in the mirror's timeline, and ZPD by the LVDT."""

from dataclasses import replace

import numpy as np
import pytest

import gpufts
from gpufts.model.instrument import load_instrument
from gpufts.model.products import Housekeeping, Mechanism
from gpufts.simulate import simulate
from gpufts.steps.timelines.commands import Commands
from gpufts.steps.timelines.scans import survey

HANN = {"apodization": {"function": "hann"}}
SHORT = {"channels": ["SLWC3"], "opd_range": (-0.6, 2.2), "scans": 6}
TIME = np.arange(0, 60, 1 / 240)


@pytest.fixture(scope="module")
def simulation():
    return simulate(**SHORT)


def commanded(counter=None):
    """Housekeeping for scans from 0 to 1 cm."""
    time = np.arange(0.5, 60)
    scan = None if counter is None else counter(time)
    return Commands(Housekeeping(time=time, scan=scan, scan_start=0 * time, scan_end=0 * time + 1))


def path(corners):
    return np.interp(TIME, list(corners), list(corners.values()))


def without(observation, start, stop, *, as_nan=True):
    time, position = observation.mechanism.time, observation.mechanism.position
    lost = (time > start) & (time < stop)
    if as_nan:
        return replace(observation, mechanism=Mechanism(time=time, position=np.where(lost, np.nan, position)))
    return replace(observation, mechanism=Mechanism(time=time[~lost], position=position[~lost]))


@pytest.mark.parametrize("opd_range", [(-0.6, 0.6), (-0.6, 2.2)])
def test_housekeeping_does_not_change_the_spectra(opd_range):
    observation = simulate(**SHORT | {"opd_range": opd_range}, noise=0.02).observation
    logged, alone = gpufts.reduce(observation), gpufts.reduce(replace(observation, housekeeping=None))
    assert logged.max_opd == alone.max_opd
    assert np.abs(logged.flux - alone.flux).max() < 0.1 * np.median(logged.error)


def test_a_lone_scan_starts_at_its_commanded_end():
    (scan,) = survey(TIME, path({2: -0.2, 14: 1}), commanded()).scans
    assert scan.position[0] == pytest.approx(0, abs=0.05 / 240)


def test_a_pause_at_the_commanded_start_is_not_part_of_the_scan():
    corners = {1: -0.2, 3: 0, 4.8: 0, 15: 1.02, 25.4: -0.02, 35.8: 1.02}
    first, second, _ = survey(TIME, path(corners), commanded()).scans
    assert first.position[0] == pytest.approx(0, abs=0.1 / 240)
    assert second.position[0] < -0.019
    np.testing.assert_allclose(first.times_at(np.array([2e-4, 1e-3])), [4.802, 4.81], atol=1e-3)


@pytest.mark.parametrize("commands", [Commands(), commanded()], ids=["alone", "commanded"])
@pytest.mark.parametrize(
    "corners",
    [
        {2: 0.3, 5: 0, 15: 1, 25: 0, 35: 1, 42: 0.3},
        {2: -0.3, 15: 1, 25: 0, 35: 1, 37: -0.3},
    ],
    ids=["home within the range", "a fast return"],
)
def test_moves_from_and_to_home_are_not_scans(corners, commands):
    found = survey(TIME, path(corners), commands)
    assert [sweep.scan.direction for sweep in found.sweeps] == [1, -1, 1]
    assert found.kept.all()


FOUR = {5: 0, 15: 1, 25: 0, 35: 1, 45: 0}


@pytest.mark.parametrize(
    "counter",
    [
        lambda time: np.searchsorted([5, 15, 25, 35], time),
        lambda time: np.searchsorted([15, 25, 35], time),
        lambda time: 4 - np.searchsorted([16, 26, 36, 46], time),
        lambda time: np.searchsorted([5, 15, 25, 35, 45], time) % 5,
    ],
    ids=["begun", "from 0", "left to do", "reset"],
)
def test_any_counter_confirms_the_scans(counter):
    assert len(survey(TIME, path(FOUR), commanded(counter)).scans) == 4


@pytest.mark.parametrize(("changes", "count"), [([5, 15, 35], 3), ([5, 15, 25, 35, 45, 55], 5)])
def test_a_counter_that_disagrees_is_reported(changes, count):
    with pytest.warns(gpufts.DataWarning, match=f"{count} in housekeeping but 4 by"):
        found = survey(TIME, path(FOUR), commanded(lambda time: np.searchsorted(changes, time)))
    assert len(found.scans) == 4


@pytest.mark.parametrize("logged", [True, False])
@pytest.mark.parametrize(("fault", "left"), [({"short_scan": 0.04}, 4), ({"aborted_scan": 0.04}, 5)])
def test_a_short_scan_shortens_no_other(fault, left, logged):
    simulation = simulate(**SHORT, **fault)
    observation = simulation.observation if logged else replace(simulation.observation, housekeeping=None)
    with pytest.warns(gpufts.DataWarning, match="covers only 9[456]% of the travel and is left out"):
        spectra = gpufts.reduce(observation, HANN)
    assert spectra.records.direction.shape == (1, left)
    assert spectra.max_opd >= 2.2
    assert simulation.errors(spectra).max() < 2e-5


def test_a_wider_limit_keeps_a_short_scan(simulation):
    observation = simulate(**SHORT, short_scan=0.04).observation
    spectra = gpufts.reduce(observation, {"quality": {"scan_extrema": 0.05}})
    assert spectra.records.direction.shape == (1, 6)
    lost = gpufts.reduce(simulation.observation).max_opd - spectra.max_opd
    assert lost == pytest.approx(0.04 * 2.8 + 0.05, abs=0.005)  # and the overrun: 0.25 s at 0.2 cm/s


def test_two_scans_of_unlike_length_are_not_cut_silently():
    with pytest.warns(gpufts.DataWarning, match="cut to the shorter"):
        survey(TIME, path({2: 0, 12: 1, 20: 0.2}))


@pytest.mark.parametrize("as_nan", [True, False])
def test_a_short_gap_is_bridged(simulation, as_nan):
    spectra = gpufts.reduce(without(simulation.observation, 6.9, 7.1, as_nan=as_nan), HANN)  # at ZPD
    assert spectra.records.direction.shape == (1, 6)
    assert simulation.errors(spectra).max() < 1e-3


@pytest.mark.parametrize("as_nan", [True, False])
@pytest.mark.parametrize(("start", "stop", "left"), [(24, 25, 5), (17, 19.5, 4)], ids=["within", "at a turn"])
def test_a_scan_with_a_long_gap_is_left_out(simulation, start, stop, left, as_nan):
    with pytest.warns(gpufts.DataWarning, match="lacks the mirror's position for .* left out"):
        spectra = gpufts.reduce(without(simulation.observation, start, stop, as_nan=as_nan), HANN)
    assert spectra.records.direction.shape == (1, left)
    assert spectra.quality.passed.all()
    assert simulation.errors(spectra).max() < 2e-5


def test_a_long_gap_outside_the_commanded_range_costs_no_scan(simulation):
    assert gpufts.reduce(without(simulation.observation, 2.3, 3.3)).records.direction.shape == (1, 6)


def test_a_long_gap_in_every_scan_is_refused():
    known = np.abs(TIME % 10 - 3) > 0.5
    with pytest.raises(gpufts.Error, match="gaps of up to 1 s"):
        survey(TIME[known], path(FOUR)[known])


def by_lvdt(reading, **more):
    return load_instrument("spire").to_dict() | {"mechanism": {"step_factor": 4, "zpd_lvdt": reading, **more}}


def test_zpd_is_found_by_the_lvdt_wherever_the_encoder_counts_from(simulation):
    def volts(position):
        return 2 - 5 * position + 0.3 * position**2

    mirror = simulation.observation.mechanism
    lvdt = np.where(np.abs(mirror.position - 0.85) < 0.1, volts(mirror.position), np.nan)
    mirror = Mechanism(time=mirror.time, position=mirror.position + 0.123, lvdt=lvdt)
    observation = replace(simulation.observation, mechanism=mirror, housekeeping=None)
    # With no phase correction, any error of ZPD would show.
    recipe = HANN | {"phase": {"method": "none"}}
    for instrument in (by_lvdt(volts(0.82)), by_lvdt(volts(0.82), zpd=0.82)):
        assert simulation.errors(gpufts.reduce(observation, recipe, instrument=instrument)).max() < 2e-5


def test_a_zpd_that_the_lvdt_cannot_place_is_refused(simulation):
    observation = simulation.observation
    with pytest.raises(gpufts.Error, match=r"misses the zpd_lvdt of SLWC3, 8\.2"):
        gpufts.reduce(observation, instrument=by_lvdt(8.2))
    observation = replace(observation, mechanism=replace(observation.mechanism, lvdt=None))
    with pytest.raises(gpufts.Error, match="no usable LVDT readings; give zpd"):
        gpufts.reduce(observation, instrument=by_lvdt(0.82))
    spectra = gpufts.reduce(observation, HANN, instrument=by_lvdt(0.82, zpd=0.82))
    assert simulation.errors(spectra).max() < 2e-5
