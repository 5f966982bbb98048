"""The checks on the mechanism, against faults of a known size."""

from dataclasses import replace

import numpy as np
import pytest

import gpufts
from gpufts.model.instrument import load_instrument
from gpufts.model.products import Housekeeping, Mechanism
from gpufts.simulate import simulate
from gpufts.steps.common.plan import Plan
from gpufts.steps.timelines.checks import mechanism_checks

SHORT = {"channels": ["SLWC3"], "opd_range": (-0.6, 2.2)}
METRICS = {"missed_fringes", "speed_mean", "speed_std", "scan_extrema", "mechanism_temperature"}
PERIOD = 2e-4


@pytest.fixture(scope="module")
def sound():
    return simulate(**SHORT).observation


def quality(observation, recipe=None, instrument=None):
    checks = mechanism_checks(Plan(observation, recipe, instrument, ["resample"]))
    return replace(observation, checks=checks).quality


def values(observation, metric, **options):
    table = quality(observation, **options)
    return table.value[table.metric == metric]


def failed(table):
    return set(table.metric[~table.passed])


def with_mirror(observation, **columns):
    return replace(observation, mechanism=replace(observation.mechanism, **columns))


def noise(like, size, seed=0):
    return np.random.default_rng(seed).normal(0, size, like.shape)


@pytest.mark.parametrize("opd_range", [(-0.6, 0.6), (-0.6, 2.2), (-0.6, 12.7)])
@pytest.mark.parametrize("scans", [1, 2, 5])
def test_a_sound_observation_fails_nothing(opd_range, scans):
    table = quality(simulate(channels=["SLWC3"], opd_range=opd_range, scans=scans, clock=1.7e9).observation)
    assert (set(table.metric), failed(table)) == (METRICS, set())
    assert table.scan[table.metric == "speed_std"].tolist() == list(range(scans))


@pytest.mark.parametrize(
    ("fault", "metric", "size", "within"),
    [
        ({"encoder_slip": -3}, "missed_fringes", 3, 0),
        ({"speed_error": -0.02}, "speed_mean", -0.02, 0.003),
        ({"jitter": 0.14}, "speed_std", 0.14 * 0.05, 2e-4),
        ({"temperature_swing": 0.08}, "mechanism_temperature", 0.08, 1e-9),
    ],
)
def test_a_fault_is_measured_and_fails_its_own_check(fault, metric, size, within):
    observation = simulate(**SHORT, **fault).observation
    assert failed(quality(observation)) == {metric}
    np.testing.assert_allclose(values(observation, metric).mean(), size, atol=within)
    assert not failed(quality(observation, {"quality": {metric: 1.5 * abs(size)}}))


@pytest.mark.parametrize(("fault", "size"), [("short_scan", 0.04), ("aborted_scan", 0.5)])
def test_a_scan_that_is_left_out_still_fails(fault, size):
    with pytest.warns(gpufts.DataWarning, match="left out"):
        table = quality(simulate(**SHORT, **{fault: size}).observation)
    (row,) = table[~table.passed]
    assert (row.metric, row.scan) == ("scan_extrema", -1)
    assert row.value == pytest.approx(-size, abs=0.005)  # the turn is rounded


def test_the_commanded_ends_may_come_in_either_order(sound):
    log = sound.housekeeping
    reverse = log.scan % 2 == 0
    start, end = (
        np.where(reverse, log.scan_end, log.scan_start),
        np.where(reverse, log.scan_start, log.scan_end),
    )
    swapped = replace(sound, housekeeping=replace(log, scan_start=start, scan_end=end, speed=-log.speed))
    assert quality(swapped).tolist() == quality(sound).tolist()


@pytest.mark.parametrize(("shift", "sign"), [(0.05, -1), (-0.05, 1)])
def test_scans_that_all_miss_an_end_fail_and_are_kept(sound, shift, sign):
    log = replace(sound.housekeeping, scan_end=sound.housekeeping.scan_end + shift)
    misses = values(replace(sound, housekeeping=log), "scan_extrema")
    assert (sign * misses > 0.01).tolist() == [True] * 4


ENCODERS = {
    "noisy": lambda x: x + noise(x, 1e-4),
    "1 um steps": lambda x: np.round(x, 4),
    "2 um steps": lambda x: np.round(x / PERIOD) * PERIOD,
}


@pytest.mark.parametrize("encoder", ENCODERS.values(), ids=ENCODERS)
@pytest.mark.parametrize(("jitter", "within"), [(0.0, 0.02), (0.035, 0.006), (0.14, 0.01)])
def test_the_encoders_noise_is_not_jitter(encoder, jitter, within):
    observation = simulate(**SHORT, jitter=jitter).observation
    coarse = with_mirror(observation, position=encoder(observation.mechanism.position))
    mirror, log = observation.mechanism, observation.housekeeping
    inside = (mirror.position > log.scan_start[0]) & (mirror.position < log.scan_end[0])
    scans = np.split(np.gradient(mirror.position, mirror.time), np.flatnonzero(np.diff(inside)))[1::2]
    np.testing.assert_allclose(values(coarse, "speed_std"), list(map(np.std, scans)), atol=0.05 * within)
    assert values(coarse, "missed_fringes") == 0


def test_slow_turns_within_the_commanded_range_are_not_jitter(sound):
    time = sound.mechanism.time
    zigzag = np.interp(time, [2, 16, 30, 44, 58], [0.65, 1.35, 0.65, 1.35, 0.65])
    position = np.convolve(np.pad(zigzag, 240, "edge"), np.full(481, 1 / 481), "valid")
    observation = replace(sound, mechanism=Mechanism(time=time, position=position), housekeeping=None)
    assert values(observation, "speed_std").max() < 0.002 * 0.05


LVDTS = {
    "noisy": lambda x: x + noise(x, 5e-4),
    "in volts": lambda x: 3 - 7.3 * x,
    "curved": lambda x: x + 0.02 * np.sin(4 * x) + noise(x, 1e-4),
    "rippled": lambda x: x + 1e-3 * np.sin(60 * x),
    "near ZPD": lambda x: np.where(abs(x - 0.82) < 0.08, 1.02 * x + 0.1 * x**3 + noise(x, 2e-4), np.nan),
    "saturating": lambda x: np.clip(x, 0.7, 1.0) + noise(x, 1e-5),
    "lagging": lambda x: np.append([x[0]] * 3, x[:-3]),
    "seldom read": lambda x: np.where(np.arange(x.size) % 8, np.nan, x),
}
SLIPS = [{}, {8.0: 1}, {24.0: -3}, {32.5: 2}, {12.0: 4, 37.0: -2}]  # periods, by time in s


@pytest.mark.parametrize("lvdt", LVDTS.values(), ids=LVDTS)
def test_slips_are_counted_against_any_lvdt(sound, lvdt):
    time, true = sound.mechanism.time, sound.mechanism.position
    for slips in SLIPS:
        encoder = true + sum(PERIOD * periods * (time > when) for when, periods in slips.items())
        observation = with_mirror(sound, position=encoder, lvdt=lvdt(true))
        assert values(observation, "missed_fringes") == [sum(map(abs, slips.values()))], slips


def test_an_encoder_that_keeps_slipping_fails(sound):
    encoder = sound.mechanism.position + PERIOD * np.floor(0.7 * sound.mechanism.time)
    assert values(with_mirror(sound, position=encoder), "missed_fringes") == pytest.approx(40, abs=5)


def test_slips_are_counted_in_the_instruments_period():
    instrument = load_instrument("spire").to_dict()
    instrument["mechanism"]["encoder_period"] = "1um"
    assert values(simulate(**SHORT, encoder_slip=3).observation, "missed_fringes", instrument=instrument) == 6


def test_a_check_without_its_telemetry_gives_no_rows(sound):
    log, blank = sound.housekeeping, np.full_like(sound.mechanism.lvdt, np.nan)
    for table in (None, Housekeeping(time=log.time, temperature=np.nan * log.time, speed=0 * log.time)):
        for lvdt in (None, blank, np.zeros_like(blank)):
            assert set(quality(with_mirror(replace(sound, housekeeping=table), lvdt=lvdt)).metric) == {
                "speed_std"
            }


@pytest.mark.parametrize("recipe", [{"input": {"laser": "633nm"}}, {"resample": {"mode": "stepped"}}])
def test_speed_is_not_checked_where_it_has_no_meaning(sound, recipe):
    assert set(quality(sound, recipe).metric) == METRICS - {"speed_mean", "speed_std"}
