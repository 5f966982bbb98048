import gzip
import shutil

import numpy as np
import pytest

import gpufts
from gpufts import formats
from gpufts.formats import slices
from gpufts.model.errors import DataWarning, InputError
from tests.formats.bruker import bursts, sliced, whole

SIGNAL = bursts(600) + np.random.default_rng(1).normal(0, 1e-3, (2, 2, 600)).astype(np.float32)
INFO = "Latitude: 45.5\nLongitude: -90.25\nAltitude: 442\nST_t_int: 1 2\nST_t_int_avg: {}\nST_t_int_std: {}\n"


@pytest.fixture
def day(tmp_path):
    """Three runs with no gap in their numbers, which gain a digit."""
    return [sliced(tmp_path, 90 + 7 * run, SIGNAL * (run + 1), minute=5 * run) for run in range(3)]


def test_any_slice_reads_as_its_own_run(day):
    for number, run in enumerate(day):
        for path in run:
            np.testing.assert_array_equal(gpufts.read(path).signal, SIGNAL * (number + 1))
    found = gpufts.read(day[1][3])
    assert (found.channels, found.step) == (("sample", "sample2"), 0.5 / 15798.2)
    assert found.records.zpd.tolist() == [[300, 299]] * 2
    assert (found.metadata["date_obs"], found.metadata["scan_starts"]) == (
        "2020-06-01T12:05:00.000",
        "0.000 60.000",
    )


@pytest.mark.parametrize("restart", [True, False])
def test_a_run_of_more_scans(tmp_path, restart):
    found = gpufts.read(sliced(tmp_path, 1, bursts(600, 4), restart=restart)[7])
    np.testing.assert_array_equal(found.signal, bursts(600, 4))
    assert found.records.direction[0].tolist() == [1, -1, 1, -1]


def test_one_detector_capitals_gzip_and_a_spare_copy(tmp_path):
    run = sliced(tmp_path, 1, SIGNAL[:1])
    run[1].rename(tmp_path / "B2.0")
    (tmp_path / "b1.0.gz").write_bytes(gzip.compress(run[0].read_bytes()))
    run[2].rename(tmp_path / "b3.0.gz").write_bytes(gzip.compress((tmp_path / "b3.0.gz").read_bytes()))
    np.testing.assert_array_equal(gpufts.read(tmp_path / "b3.0.gz").signal, SIGNAL[:1])


def _cut(path, size):
    path.write_bytes(path.read_bytes()[:size])


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda run: run[0].unlink(), "its beginning: the slice b97.0 is missing"),
        (lambda run: run[3].unlink(), "the slice b100.0, which is missing"),
        (lambda run: run[5].unlink(), "the slice b102.0, which is missing"),
        (lambda run: run[6].unlink(), "its end: b103.0 is missing"),
        (lambda run: _cut(run[0], 900), r"b97.0 is cut off or damaged \(it has 900 of its"),
        (lambda run: _cut(run[2], 30), "b99.0 is cut off"),
        (lambda run: _cut(run[6], 0), "b103.0 is empty"),
        (lambda run: shutil.copy(run[0], run[2]), "b99.0 is a copy of b97.0"),
        (lambda run: shutil.copy(run[5], run[4]), "b102.0 is a copy of b101.0"),
        (lambda run: shutil.copy(run[2], run[1].with_suffix(".0.gz")), "differ; keep only one"),
    ],
)
def test_a_damaged_run_names_its_fault_and_spares_its_neighbours(tmp_path, day, damage, cause):
    damage(day[1])
    (tmp_path / "b97.0.info").write_text(INFO)
    groups = slices.measurements(sorted(tmp_path.iterdir()), None)
    assert len(groups) == 3
    assert {path for group in groups for path in group.siblings} == set(tmp_path.iterdir())
    with pytest.raises(InputError, match=cause):
        gpufts.read(day[1][1])
    for number in (0, 2):
        np.testing.assert_array_equal(gpufts.read(groups[number].main).signal, SIGNAL * (number + 1))


def test_a_long_run_stays_in_its_files_until_it_is_needed(monkeypatch, day):
    monkeypatch.setattr(slices, "LEAST_VALUES", 1)
    found = formats.load(day[0][0], None, None)
    np.testing.assert_array_equal(found.signal[1:, ...], SIGNAL[1:])
    _cut(day[0][1], 900)
    with pytest.raises(InputError, match=r"b90\.0.*the slice b91\.0 became shorter"):
        gpufts.reduce(found)


def test_halves_of_two_runs_are_not_joined(day):
    for path in (*day[0][3:], *day[1][:3]):
        path.unlink()
    with pytest.raises(InputError, match=r"b93\.0, which is missing"):
        gpufts.read(day[0][0])


def test_a_slice_that_is_out_of_order_is_not_called_missing(day):
    one, other = day[0][2:4]
    contents = other.read_bytes(), one.read_bytes()
    for path, content in zip((one, other), contents, strict=True):
        path.write_bytes(content)
    for path, part in ((one, "end"), (other, "beginning")):
        with pytest.raises(InputError, match=rf"its {part}, as b9[23]\.0 and b9[23]\.0 do not follow"):
            gpufts.read(path)


def test_a_run_that_was_stopped_keeps_its_whole_scans(tmp_path):
    run = sliced(tmp_path, 1, SIGNAL)
    run[6].replace(run[5])
    with pytest.warns(DataWarning, match="stopped during scan 1"):
        np.testing.assert_array_equal(gpufts.read(run[0]).signal, SIGNAL[:, :1])
    run[5].replace(run[1])
    with pytest.raises(InputError, match="before the first scan's end"):
        gpufts.read(run[0])


def test_names_alone_decide_nothing(tmp_path, day):
    ordinary = whole(tmp_path / "b200.0", SIGNAL.reshape(2, -1))
    assert slices.measurements([ordinary], None) == []
    with pytest.raises(InputError, match="under their names"):
        gpufts.read(shutil.copy(day[0][1], tmp_path / "b91 (copy).0"))


def test_notes_give_the_site_and_the_trackers_checks(tmp_path, day):
    (tmp_path / "b90.0.info").write_text(INFO.format(10, 1) + "IFSDT_avg: -4.5\n")
    (tmp_path / "B90.1.INFO").write_bytes(INFO.format(100, "30,0").replace("\n", "\r\n").encode("utf-16"))
    found = gpufts.read(day[0][4])
    assert found.recipe.to_dict()["site"] == {"latitude": 45.5, "longitude": -90.25, "altitude": 0.442}
    assert found.metadata["date_obs"] == "2020-06-01T12:00:04.500"
    failed = found.quality[~found.quality.passed]
    assert failed[["metric", "scan", "value"]].tolist() == [
        ("tracker_dimness", 0, 1.5),
        ("tracker_variation", 1, 0.3),
    ]
    assert gpufts.read(day[1][0]).recipe.site.latitude is None


def test_naming_every_slice_does_not_repeat_the_run(shell, tmp_path):
    run = sliced(tmp_path, 1, SIGNAL)
    (tmp_path / "b1.0.info").write_text(INFO.format(100, 1))
    assert gpufts.reduce(run).records.weight.shape == (2, 2)
    shell.succeeds("reduce -o out.fits", *map(str, sorted(tmp_path.glob("b*"))))
    assert gpufts.read("out.fits").records.weight.shape == (2, 2)
