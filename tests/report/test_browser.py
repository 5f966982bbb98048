from dataclasses import replace

import numpy as np
import pytest

import gpufts
from gpufts.cli import main
from gpufts.engine.reporting import write_report
from gpufts.report import overview
from gpufts.simulate import simulate
from tests.report import test_overview
from tests.report.browser import chromium
from tests.report.pages import EVERY_SECTION, Page

NAME = "</script><b>x"
UNIT = "<i>$V$</i> &amp; %{y}"
CURVES = """Object.fromEntries([...document.querySelectorAll(".plot")].map((plot) =>
    [plot.id, [...plot.querySelectorAll(".js-line, .point, .hm image")]
        .map((shape) => ["d", "transform", "href", "xlink:href"].map((key) => shape.getAttribute(key) ?? "").join(""))
        .join("")]))"""


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as started:
        yield started


def texts(browser, selector):
    return browser.evaluate(f"[...document.querySelectorAll({selector!r})].map((each) => each.textContent)")


def pick(browser, picker, index):
    browser.evaluate(
        f"element('{picker}').selectedIndex = {index}; element('{picker}').dispatchEvent(new Event('change'));"
        "new Promise((done) => setTimeout(done))"
    )


def test_every_plot_is_drawn_and_follows_the_picker(browser, tmp_path):
    simulation = simulate(channels=["SLWC3", "SSWD4"], opd_range=(-0.6, 2.0), noise=0.01, glitches=2)
    gpufts.write(simulation.observation, tmp_path / "obs.fits")
    assert main(["report", str(tmp_path / "obs.fits"), "-o", str(tmp_path / "page.html")]) == 0
    browser.open(tmp_path / "page.html", width=390)
    before = browser.evaluate(CURVES)
    pick(browser, "channel", 1)
    after = browser.evaluate(CURVES)
    assert list(before) == EVERY_SECTION
    assert all([*before.values(), *after.values()])
    assert [key for key in before if before[key] != after[key]] == ["spectrum", "interferogram", "phase"]
    assert browser.evaluate("document.documentElement.scrollWidth") <= 390
    assert browser.complaints() == []


def test_text_stays_text_and_tiny_fluxes_are_drawn(browser, tmp_path):
    opd = np.arange(-256, 256) * 1e-4
    burst = 1e-17 * np.exp(-((opd / 2e-3) ** 2)) * np.cos(2 * np.pi * 2000 * opd)
    stack = gpufts.Interferograms.from_array(np.stack([burst, burst]), 1e-4, channels=[NAME, "<!--"])
    stack = replace(stack, unit=UNIT, instrument=NAME, source="<b>.txt")
    write_report(gpufts.reduce(stack), [stack], tmp_path / "page.html", gpufts.Recipe(), None, "cm-1")
    browser.open(tmp_path / "page.html")
    assert texts(browser, "#channel option") == [NAME, "<!--"]
    assert texts(browser, "#spectrum .legendtext") == [NAME]
    assert texts(browser, "#interferogram .ytitle") == [f"Signal ({UNIT})"]
    assert NAME in texts(browser, "dd")
    assert texts(browser, "h1, b, i") == ["<b>.txt"]
    peak = 1e-17 * np.sqrt(np.pi) * 2e-3
    assert browser.evaluate("element('spectrum').layout.yaxis.range[1]") == pytest.approx(
        peak, rel=0.1, abs=0
    )
    assert browser.complaints() == []


def test_a_map_picks_pixels_and_bands(browser, tmp_path):
    flux = np.random.default_rng(0).random((3, 4, 50))
    flux[0, 0] = np.nan
    names = tuple(f"r{row}c{column}" for row in range(3) for column in range(4))
    image = gpufts.Spectra(channels=names, wavenumber=np.arange(50.0), flux=flux, error=flux / 9)
    write_report(image, [image], tmp_path / "page.html", gpufts.Recipe(), None, "um")
    browser.open(tmp_path / "page.html")
    before = browser.evaluate(CURVES)
    pick(browser, "band", 3)
    browser.evaluate("element('map').emit('plotly_click', {points: [{x: 3, y: 1}]})")
    after = browser.evaluate(CURVES)
    assert browser.evaluate("element('channel').value") == "r1c3"
    assert [key for key in before if "" != before[key] != after[key]] == ["spectrum", "map"]
    pick(browser, "channel", 0)
    assert not browser.evaluate("element('empty').hidden")
    assert browser.complaints() == []


def test_a_batch_is_drawn_against_the_time_in_utc(browser, tmp_path):
    overview.write(test_overview.day(50), tmp_path / "page.html", NAME)
    browser.call("Emulation.setTimezoneOverride", timezoneId="Pacific/Auckland")
    browser.open(tmp_path / "page.html", width=390)
    assert all(browser.evaluate(CURVES).values())
    first, last = browser.evaluate("element('dc_level').layout.xaxis.range")
    assert "2024-05-14 03" < first < "2024-05-14 05:01" < "2024-05-14 18" < last < "2024-05-14 21"
    assert texts(browser, "h1, b, i") == [f"Batch of {NAME}"]
    assert texts(browser, "td:nth-child(2)") == [test_overview.NAME, "cut.0", "7.0"]
    assert browser.evaluate("document.documentElement.scrollWidth") <= 390
    assert browser.complaints() == []


@pytest.mark.parametrize(
    ("shape", "most"), [((1, 2, 1_500_000), 1e6), ((1, 500, 8192), 1e6), ((316, 317, 1, 64), 3e6)]
)
def test_large_data_make_a_small_page(browser, tmp_path, shape, most):
    opd = (np.arange(shape[-1]) - shape[-1] // 2) * 1e-4
    burst = np.exp(-((opd / 5e-4) ** 2)) * np.cos(2 * np.pi * 2000 * opd)
    noise = 1e-3 * np.random.default_rng(0).standard_normal(shape, np.float32)
    stack = gpufts.Interferograms.from_array(noise + burst.astype(np.float32), 1e-4)
    write_report(gpufts.reduce(stack), [stack], tmp_path / "page.html", gpufts.Recipe(), None, "cm-1")
    assert Page(tmp_path / "page.html").bytes < most
    browser.open(tmp_path / "page.html")
    assert all(browser.evaluate(CURVES).values())
    assert browser.evaluate("document.querySelectorAll('*').length") < 3000
    assert browser.complaints() == []
