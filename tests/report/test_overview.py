"""The page of a batch."""

from datetime import UTC, datetime, timedelta

import numpy as np

from gpufts.report import overview
from gpufts.report.measured import Row
from tests.report.pages import Page

DAWN = datetime(2024, 5, 14, 5, tzinfo=UTC)
NAME = "</script><b>$x$.0"


def day(count):
    """The Sun rises and sets. File 7 meets a cloud, file 11 is rejected, and the last cannot be read."""
    levels, rows = np.sin(np.linspace(0.1, 3, count)).tolist(), []
    for number, level in enumerate(levels):
        values = {
            "dc_level sample forward": level,
            "dc_variation sample forward": {7: 0.2, 11: 0.9}.get(number, 0.01),
        }
        time, failed = DAWN + timedelta(hours=14 * number / count), ("dc_variation",) * (number in (7, 11))
        name, outcome = (NAME, "failed") if number == 11 else (f"{number}.0", "done")
        rows.append(Row(name, outcome, "", failed, time=time, measured=values, limits={"dc_variation": 0.1}))
    return [*rows[::-1], Row("cut.0", "failed", "is <i>cut</i> off"), Row("README", "skipped")]


def test_a_long_batch_keeps_its_lone_failures_in_a_page_of_bounded_size(tmp_path):
    overview.write(day(100_000), tmp_path / "page.html", "raw")
    page = Page(tmp_path / "page.html")
    assert page.sections == ["outcomes", "dc_level", "dc_variation"]
    curve, over, rejected = page.common["dc_variation"]["data"]
    assert (over["y"].tolist(), rejected["y"].tolist()) == ([np.float32(0.2)], [np.float32(0.9)])
    assert abs(over["x"][0] / 1e3 - DAWN.timestamp() - 7 * 14 * 3600 / 100_000) < 1e-3
    assert (curve["y"].max(), (np.diff(curve["x"]) > 0).all()) == (np.float32(0.2), True)
    assert [shape["y0"] for shape in page.common["dc_variation"]["layout"]["shapes"]] == [0.1]
    assert "99,998 passed, 1 failed a check, 2 failed or rejected" in page.markup
    assert page.bytes < 200_000


def test_a_batch_that_failed_whole_is_bounded_too(tmp_path):
    overview.write(
        [Row(f"{n}.0", "failed", "is dark" * 200) for n in range(20_000)], tmp_path / "page.html", "raw"
    )
    page = Page(tmp_path / "page.html")
    assert "lists the other 19,800" in page.markup
    assert page.bytes < 200_000


def test_no_curve_crosses_the_night(tmp_path):
    times = [DAWN + timedelta(days=days, minutes=minutes) for days in (0, 1) for minutes in (0, 1, 2)]
    rows = [Row("x", "done", time=time, measured={"dc_level 1 forward": -1.0}) for time in times]
    overview.write(rows, tmp_path / "page.html", "raw")
    (curve,) = Page(tmp_path / "page.html").common["dc_level"]["data"]
    np.testing.assert_array_equal(curve["y"], [-1, -1, -1, np.nan, -1, -1, -1])


def test_a_dark_file_does_not_flatten_the_day(tmp_path):
    rows = [
        Row("x", "done", measured={"low_level": ratio}, limits={"low_level": 1}) for ratio in (0.2, 0.3, 2000)
    ]
    overview.write(rows, tmp_path / "page.html", "raw")
    assert Page(tmp_path / "page.html").common["low_level"]["layout"]["yaxis"]["type"] == "log"
