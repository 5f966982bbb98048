import numpy as np

import gpufts
from gpufts.engine.reporting import write_report
from gpufts.report import page
from gpufts.report.series import series_figures
from tests.report.pages import Page


def decay(slices, bins):
    """A band at 1700 cm⁻¹ that decays with 2 s, beside a noisy edge; and a background."""
    time, wavenumber = np.linspace(0, 10, slices), np.linspace(400, 4000, bins)
    flux = np.exp(-time[:, None] / 2 - ((wavenumber - 1700) / 60) ** 2)
    flux[:, :4] = np.random.default_rng(0).normal(size=(slices, 4))
    flux = np.vstack([flux, np.full(bins, 50)]).astype(np.float32)
    return gpufts.Spectra(
        wavenumber=wavenumber,
        flux=flux,
        error=np.full_like(flux, np.nan),
        channels=(*(f"t{number}" for number in range(slices)), "reference"),
        channel_info={"time": np.append(time, np.nan)},
    )


def test_the_map_is_bounded_and_the_trace_follows_the_band():
    drawn = series_figures(decay(600, 1100), "cm-1")
    (cells,), (_, trace, *_) = drawn["series"]["data"], drawn["trace"]["data"]
    assert cells["z"].shape == (256, 512)
    truth = np.exp(-cells["y"][:, None] / 2 - ((cells["x"] - 1700) / 60) ** 2)
    np.testing.assert_allclose(cells["z"][:, 2:], truth[:, 2:], atol=0.005)
    np.testing.assert_allclose(trace["y"], np.exp(-trace["x"] / 2), rtol=0.01)


def test_a_page_and_a_notebook_show_the_series(tmp_path):
    series = decay(5, 40)
    page.write(page.Contents(series, np.array([1, 5])), tmp_path / "a.html", "um")
    shown = Page(tmp_path / "a.html")
    assert shown.sections == ["spectrum", "series", "trace"]
    assert "t1 at 2.5 s" in shown.traces("t1", "spectrum")
    assert "0 to 10 s, in 5 slices" in shown.markup
    assert series.plot().data[0].type == "heatmap"


def test_a_long_series_makes_a_small_page(tmp_path):
    flux = np.random.default_rng(0).random((20_000, 600), np.float32)
    series = gpufts.Spectra(
        channels=tuple(map(str, range(len(flux)))),
        channel_info={"time": np.arange(len(flux), dtype=float)},
        wavenumber=np.arange(600.0),
        flux=flux,
        error=np.full_like(flux, np.nan),
    )
    write_report(series, [series], tmp_path / "page.html", gpufts.Recipe(), None, "cm-1")
    assert Page(tmp_path / "page.html").bytes < 2e6
