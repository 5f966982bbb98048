"""Each file's time and measured values, in the summary and in `info`."""

import json
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

import gpufts
from gpufts.engine.batches import journal
from gpufts.model.quality import Check
from gpufts.report.measured import measured
from tests.cli.commands.test_batch import BATCH, band, rows
from tests.report.pages import Page

RELEASED = ["input", "outcome", "message", "failed checks", "seconds"]
SOLAR = (
    "batch raw -o out --set brightness.method=lowpass --set quality.dc_variation=0.1 "
    '--set quality.reject=["dc_variation"]'
)


def sunlight(path, minute, slope=0.0):
    """Two detectors at levels 2 and 3, whose backward scans are 1% brighter. Bursts are half the level."""
    opd = np.arange(-4096, 4096) * 1e-4
    scan = (1 + 0.5 * np.exp(-((opd / 2e-3) ** 2)) * np.cos(2 * np.pi * 2000 * opd)) * (
        1 + slope * opd / opd[-1]
    )
    scans = gpufts.Interferograms.from_array(
        np.outer([2, 3], [1, 1.01])[..., None] * scan, 1e-4, channels=["a", "b"]
    )
    records = replace(scans.records, direction=np.array([[1, -1], [1, -1]], np.int8))
    Path(path).parent.mkdir(exist_ok=True)
    gpufts.write(replace(scans, records=records, metadata={"date_obs": f"2024-05-14T08:{minute}:00"}), path)


def test_values_outlast_a_resume_and_a_rejected_file_keeps_its_own(shell):
    sunlight("raw/clear.fits", 10), sunlight("raw/clear2.fits", 15), sunlight("raw/cloud.fits", 20, slope=0.2)
    Path("raw/cut.fits").write_bytes(b"SIMPLE  =")
    for account in ("Reduced 2 ", "2 already done"):
        assert account in shell.run(f"{SOLAR} --overview day.html")[1]
        clear, _, cloud, cut = rows().values()
        assert list(clear)[:7] == [*RELEASED, "time", "dc_level a forward"]
        found = [float(clear[f"dc_level {name} {way}"]) for name in "ab" for way in ("forward", "backward")]
        assert found == pytest.approx([2, 2.02, 3, 3.03], rel=1e-3)
        assert float(clear["burst_height b forward"]) == pytest.approx(1.5, rel=1e-3)
        assert (cloud["outcome"], cloud["time"]) == ("failed", "2024-05-14T08:20:00.000Z")
        assert cloud["failed checks"] == "dc_variation"
        assert float(cloud["dc_variation a forward"]) == pytest.approx(1.2 / 0.8 - 1, rel=0.05)
        assert cut["time"] == cut["dc_level a forward"] == ""
        variation = Page("out/day.html").common["dc_variation"]
        assert (variation["data"][-1]["name"], variation["layout"]["shapes"][0]["y0"]) == ("rejected", 0.1)
    assert sorted(path.name for path in Path("out").glob("*.html")) == ["day.html"]


def test_rows_and_info_have_them_too(shell):
    sunlight("raw/clear.fits", 10)
    (row,) = gpufts.batch("raw", "out", {"brightness": {"method": "lowpass"}})
    assert row in {row}
    assert (row.time, row.outputs) == (datetime(2024, 5, 14, 8, 10, tzinfo=UTC), (row.output,))
    (listed,) = json.loads(shell.succeeds("info raw --json"))
    for values in (row.measured, listed["measured"]):
        assert values["dc_level b backward"] == pytest.approx(3.03, rel=1e-3)
    heading, line = shell.succeeds("info raw").splitlines()
    assert (heading.split()[-3:], line.split()[-3::2]) == (["level", "variation", "burst"], ["2", "1"])


def test_a_limit_shows_the_worst_scan_and_an_image_has_no_columns():
    scans = gpufts.Interferograms.from_array(np.ones((1, 3, 64)), 1e-4)
    values = np.array([[1.0, -5.0, np.nan]])
    checks = [
        Check("dc_mean", values, np.inf),
        Check("dc_least", values, np.inf),
        Check("dc_dip", values, 2.0),
    ]
    assert measured(checks, scans) == (
        {"dc_mean 1 forward": -2, "dc_least 1 forward": 1, "dc_dip 1 forward": -5},
        {"dc_dip": 2},
    )
    image = gpufts.Interferograms.from_array(np.ones((3, 3, 1, 64)), 1e-4)
    assert measured([Check("dc_mean", np.ones((9, 1)), np.inf)], image) == ({}, {})


def test_a_released_journal_resumes_and_a_users_column_is_kept(shell):
    band("raw/a")
    shell.succeeds(BATCH)
    assert list(rows()["raw/a"]) == RELEASED
    released = {
        "name",
        "source",
        "fingerprint",
        "stamp",
        "message",
        "failed_checks",
        "seconds",
        "source_stamp",
    }
    entry = json.loads(Path("out", journal.NAME).read_text().splitlines()[-1])
    Path("out", journal.NAME).write_text(json.dumps({key: entry[key] for key in released & entry.keys()}))
    assert "1 already done" in shell.succeeds(BATCH)
    Path("out/summary.csv").write_text(",".join([*RELEASED, "time", "my notes"]))
    assert "not a batch's summary" in shell.refuses(BATCH)


def test_the_page_of_a_batch_replaces_only_its_like(shell):
    band("raw/a")
    shell.succeeds(f"{BATCH} --report r.html")
    assert Page("out/r.html").sections == ["outcomes"]
    assert "such as report.html" in shell.refuses(f"{BATCH} --overview pages/day.html")
    assert "not a batch's page" in shell.refuses(f"{BATCH} --overview a.fits.r.html")
    Path("out/r.html").write_text("mine")
    status, _, err = shell.run(f"{BATCH} --report r.html")
    assert (status, "page is not written" in err, Path("out/r.html").read_text()) == (0, True, "mine")
