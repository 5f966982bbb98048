from pathlib import Path

import numpy as np
import pytest

import gpufts
from gpufts.simulate import simulate
from tests.report.pages import EVERY_SECTION, Page


def test_reduce_shows_its_result_its_faults_and_the_mirror(shell):
    faulty = simulate(channels=["SLWC3"], opd_range=(-0.6, 2.0), speed_error=-0.02, noise=0.01, glitches=2)
    gpufts.write(faulty.observation, "obs.fits")
    status, out, _ = shell.run("reduce obs.fits -o out.fits --report out.html --unit GHz --strict")
    page, spectra = Page("out.html"), gpufts.read("out.fits")
    assert (status, out.split()[-1], page.sections) == (1, "out.html", EVERY_SECTION)
    assert "<code>speed_mean</code> The mirror ran faster or slower" in page.markup
    curve = page.traces("SLWC3", "spectrum")["SLWC3"]
    np.testing.assert_allclose(curve["x"], 29.9792458 * spectra.wavenumber, rtol=1e-6)
    np.testing.assert_array_equal(curve["y"], spectra.flux[0])
    stack = gpufts.reduce("obs.fits", until="deglitch")
    marks = [each["x"] for name, each in page.traces("SLWC3", "interferogram").items() if "scan" not in name]
    np.testing.assert_allclose(
        np.sort(np.concatenate(marks)), np.sort(stack.opd[stack.flags.nonzero()[2]]), atol=1e-6
    )
    for trace in page.common["speed"]["data"]:
        assert np.nanmedian(trace["y"]) == pytest.approx(0.049, rel=0.01)


def test_the_phase_is_that_of_the_channel_when_only_some_are_shown(shell):
    opd, phases = np.arange(-256, 256) * 1e-4, np.linspace(-1, 1, 100)
    np.save("many.npy", np.exp(-((opd / 2e-3) ** 2)) * np.cos(2 * np.pi * 2000 * opd + phases[:, None]))
    np.savetxt("zpd.txt", np.full(100, 256))
    shell.succeeds("report many.npy --step 1um --set phase.zpd=zpd.txt -o page.html")
    page = Page("page.html")
    assert len(page.channels) == 81
    for name in page.channels:
        for trace in ("measured 0", "fitted 0"):
            assert np.nanmedian(page.traces(name, "phase")[trace]["y"]) == pytest.approx(
                phases[int(name) - 1], abs=0.01
            )


@pytest.mark.parametrize(
    ("until", "of_reduce", "of_report"),
    [
        ("repair", ["timeline", "speed"], EVERY_SECTION),
        ("baseline", ["interferogram", "speed", "scans"], ["spectrum", "interferogram", "phase", "scans"]),
        ("phase", EVERY_SECTION[1:], ["spectrum", "interferogram", "scans"]),
        ("transform", EVERY_SECTION, ["spectrum", "scans"]),
    ],
)
def test_sections_with_no_data_are_left_out(shell, observation, until, of_reduce, of_report):
    shell.succeeds(f"reduce obs.fits -o part.fits --until {until} --report reduce.html")
    shell.succeeds("report part.fits -o report.html")
    assert (Page("reduce.html").sections, Page("report.html").sections) == (of_reduce, of_report)


def test_batch_keeps_a_page_beside_each_output(shell, column):
    line, page = "batch column.txt --step 1um -o out", Path("out/column.txt.fits.report.html")
    assert "such as report.html" in shell.refuses(f"{line} --report pages/report.html")
    shell.succeeds(line)
    for _ in range(2):
        shell.succeeds(f"{line} --report report.html")
        assert Page(page).sections == ["spectrum", "interferogram", "phase"]
        page.unlink()


def test_bad_outputs_are_refused_before_any_work(shell, column):
    Path("column.html").symlink_to("column.txt")
    for line in ("report column.txt --step 1um -o", "reduce column.txt --step 1um -o out.fits --report"):
        assert "would replace the input" in shell.refuses(line, "column.html")
        assert "end the name with .html" in shell.refuses(line, "out.fits")
        assert "does not exist" in shell.refuses(line, "missing/page.html")
    assert "--step" in shell.refuses("report column.txt -o page.html")
