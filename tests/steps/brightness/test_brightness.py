from dataclasses import replace

import numpy as np
import pytest

import gpufts
from gpufts import steps
from gpufts.model.channels import map_arrays, on_host
from gpufts.report.verdict import verdict
from tests.bench import failed
from tests.solar import LASER, cloud, depth, fringes, measurement, value

LEVEL = 2000.0
METHODS = [{"method": "binomial"}, {"method": "lowpass"}, {"method": "lowpass", "cutoff": 2500}]
ON = {"brightness": {"method": "lowpass", "cutoff": 2500, "level": "burst"}}


def dimmed(light, level=LEVEL, dtype=np.float32):
    return measurement([[((level + fringes()) * light).astype(dtype)]])


@pytest.mark.parametrize("options", METHODS)
@pytest.mark.parametrize(("level", "scale"), [("burst", 0.9), ("mean", 0.85)])
@pytest.mark.parametrize("unit", [1, -1e-20])
def test_a_cloud_is_divided_out(to_library, options, level, scale, unit):
    light = np.linspace(1, 0.8, 16384) if level == "burst" else cloud(16384)
    found = on_host(steps.brightness(map_arrays(dimmed(unit * light), to_library), level=level, **options))
    assert found.signal.dtype == np.float32
    assert value(found, "dc_level") / (LEVEL * unit) == pytest.approx([scale], rel=1e-4)
    inner = slice(400, -400)  # a slope has a kink where it is mirrored
    np.testing.assert_allclose(found.signal[0, 0, inner] / (unit * scale), fringes()[inner], atol=0.2)


@pytest.mark.parametrize("options", METHODS)
@pytest.mark.parametrize("light", [cloud(16384), np.linspace(1, 0.7, 16384) ** 1.1])
def test_lines_keep_their_depth(options, light):
    recipe = {"brightness": options}
    assert depth(gpufts.reduce(dimmed(light), recipe), gpufts.reduce(dimmed(1))) == pytest.approx(1, abs=1e-4)


def test_fringes_under_a_huge_level_outlast_single_precision():
    found = gpufts.reduce(dimmed(1, 1e11, float), ON, until="baseline")
    assert found.signal.dtype == np.float32
    np.testing.assert_allclose(found.signal[0, 0], fringes(), atol=0.02)


def test_a_short_record_and_an_absent_one_among_others(to_library):
    short = (LEVEL + fringes(3000, 9000)) * cloud(12000)
    raw = measurement([[(LEVEL + fringes()) * cloud(16384), np.pad(short, (1000, 3384)), np.zeros(16384)]])
    raw.records.first[0, 1], raw.records.last[0, 1], raw.records.weight[0, 2] = 1000, 12999, 0
    found = on_host(steps.brightness(map_arrays(raw, to_library), method="binomial", level="mean"))
    np.testing.assert_allclose(found.signal[0, 1], np.pad(0.85 * fringes(3000, 9000), (1000, 3384)), atol=0.1)
    np.testing.assert_allclose(value(found, "dc_variation"), [1 / 0.7 - 1] * 2, rtol=1e-3)
    assert not found.signal[0, 2].any()


def test_an_ac_coupled_record_is_left_alone(to_library):
    raw = measurement([[fringes() + 100 * cloud(16384)], [(LEVEL + fringes()) * cloud(16384)]])
    found = on_host(steps.brightness(map_arrays(raw, to_library), ON))
    np.testing.assert_array_equal(found.signal[0], raw.signal[0])
    assert set(found.quality.channel[found.quality.metric == "dc_mean"]) == {"sample2"}


def test_a_level_that_falls_to_zero_leaves_finite_records_and_errors():
    raw = dimmed(np.clip(np.linspace(2, -0.2, 16384), 0, 1))
    found = steps.brightness(replace(raw, error=np.ones_like(raw.signal)), ON)
    assert np.abs(found.signal).max() < LEVEL
    assert found.error[0, 0, [0, -1]] == pytest.approx([1, 100 * LEVEL / raw.signal.mean()], rel=0.1)


@pytest.mark.parametrize("options", METHODS)
@pytest.mark.parametrize("unit", [1, -1])
def test_a_scan_that_loses_its_light_fails(to_library, options, unit):
    shadow = np.exp(-(((np.arange(16384) - 11000) / 1500) ** 4))
    for left, expected in ((0.002, {"dc_dropout"}), (0.02, set())):
        light = 1 - (1 - left) * shadow
        found = on_host(steps.brightness(map_arrays(dimmed(unit * light), to_library), **options))
        assert failed(found) == expected
        ratios = [0.01 * light.mean() / left] * len(expected)
        assert value(found, "dc_dropout") == pytest.approx(ratios, rel=0.05)


@pytest.mark.parametrize("options", METHODS)
@pytest.mark.parametrize("first", [0, 100])
def test_a_stuck_detector_has_no_fringes(to_library, options, first):
    raw = measurement(np.full((1, 2, 30011), [[-0.1318729], [0.3]], np.float32))
    raw.records.first[0, 0] = first
    assert not on_host(steps.brightness(map_arrays(raw, to_library), **options)).signal.any()


def test_what_is_measured(to_library, tmp_path):
    forward, backward = (LEVEL + fringes()) * cloud(16384), (LEVEL + 0.5 * fringes(8199, 8185))[::-1]
    found = on_host(
        steps.brightness(map_arrays(measurement([[forward, backward]]), to_library), ON, min_level=1500)
    )
    height = np.abs(fringes()).max()
    expected = {
        "dc_mean": [0.85 * LEVEL, LEVEL],
        "dc_least": [0.7 * LEVEL, LEVEL],
        "dc_largest": [LEVEL, LEVEL],
        "dc_scatter": [0.15 / np.sqrt(2) / 0.85, 0],
        "dc_dip": [0, 0],
        "low_level": [1500 / 1400, 0.75],
        "burst_height": [0.7 * height, 0.5 * height],
        "direction_shift": [-7],
        "direction_height": [0.2 / 1.2],
    }
    for name in ("a.fits", "a.nc"):
        gpufts.write(found, tmp_path / name)
        stored = gpufts.read(tmp_path / name)
        for metric, values in expected.items():
            assert value(stored, metric) == pytest.approx(values, rel=1e-3, abs=1e-3), metric
        assert value(stored, "burst_place").tolist() == [8192, 8184]
        assert failed(stored) == {"low_level"}
        assert "dc_mean" not in verdict(stored)


def test_a_square_term_dents_the_level():
    bent = LEVEL + fringes() - 1e-5 * fringes() ** 2
    k = np.arange(-52, 53)
    u = (0.01 + 2500 / LASER) * k
    taps = (np.sinc(u) + 0.5 * np.sinc(u - 1) + 0.5 * np.sinc(u + 1)) * (1 - (k / 52.5) ** 2) ** 2
    dent = np.average(-1e-5 * fringes(52, 53) ** 2, weights=taps) / LEVEL
    assert value(steps.brightness(measurement([[bent]]), ON), "dc_dip") == pytest.approx([dent], rel=0.01)


def test_clipping_is_seen_before_the_correction_hides_it():
    raw = dimmed(cloud(16384))
    raw.signal[0, 0, 8190:8195] = raw.signal.max() + 100
    assert value(gpufts.reduce(raw, ON, until="baseline"), "clipping").tolist() == [5]


def test_a_timeline_keeps_its_level_for_the_correction():
    time = np.arange(3 * 4000) / 100
    position = 0.2 * np.abs((time / 40) % 2 - 1) - 0.1
    burst = np.exp(-((position / 0.02) ** 2)) * np.cos(2 * np.pi * 2 * position * 400)
    light = 1 - 0.3 * np.sin(time / 30) ** 2
    observation = gpufts.Observation.from_array((2 + burst) * light, time, position)
    instrument = {"name": "bench", "mechanism": {"zpd": 0, "step_factor": 2}}
    recipe = {"brightness": {"method": "binomial"}}
    found = gpufts.reduce(observation, recipe, instrument=instrument, until="brightness")
    shape = np.exp(-((found.opd / 0.04) ** 2)) * np.cos(2 * np.pi * found.opd * 400)
    assert np.abs(found.signal[0] / value(found, "dc_level")[:, None] - shape / 2).max() < 2e-3


def test_a_cutoff_above_the_nyquist_limit_is_refused():
    with pytest.raises(gpufts.Error, match="below the light"):
        steps.brightness(dimmed(1), method="lowpass", cutoff=LASER + 1)


@pytest.mark.parametrize(
    ("signal", "fails"),
    [
        ((LEVEL + fringes()) * cloud(16384, 0.08), True),
        (-(LEVEL + fringes(1000, 15384)) * np.linspace(1, 0.8, 16384), True),
        ((LEVEL + fringes()) * cloud(16384, 0.02), False),
        (fringes() + 500 * cloud(16384), False),
        (fringes(1000, 15384) + np.linspace(-3000, 3000, 16384), False),
        (fringes() + np.linspace(2000, 4000, 16384), False),
        (fringes() + 1e5 * cloud(16384), False),
    ],
    ids=["cloud", "sunset", "haze", "small offset", "offset through 0", "straight drift", "huge offset"],
)
def test_an_uncorrected_level_is_reported_only_if_it_bends_lines(signal, fails):
    assert ("dimming" in failed(gpufts.reduce(measurement([[signal]])))) is fails
