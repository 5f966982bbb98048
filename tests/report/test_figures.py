from dataclasses import replace

import numpy as np
import pytest

import gpufts
from gpufts.engine.reporting import write_report
from gpufts.model.arrays.lazy import LazyArray
from gpufts.model.options.quality import Quality
from gpufts.model.products import default_names
from gpufts.model.quality import Check
from gpufts.report.maps import band_maps
from gpufts.report.thinning import extremes, outline
from gpufts.report.verdict import MEANINGS
from gpufts.simulate import simulate
from tests.report.pages import Page


def spectra(flux, **more):
    axis = 100.0 + np.arange(flux.shape[-1])
    return gpufts.Spectra(
        channels=default_names(flux.shape[:-1]), wavenumber=axis, flux=flux, **{"error": flux} | more
    )


def test_thinning_keeps_peaks_and_gaps():
    values = np.random.default_rng(0).random(100_003)
    values[[17, 70_001, 100_001]], values[40_000:50_000] = (5, -5, 7), np.nan
    kept = extremes(values, 200)
    assert {0, 17, 70_001, 100_001, 100_002} <= set(kept)
    assert kept.size <= 202
    assert np.isnan(values[kept]).any()
    x, y = outline(np.arange(values.size), values - 1, values + 1, 200)
    assert (np.nanmin(y), np.nanmax(y), np.isnan(x).sum()) == (-6, 8, 2)


def test_the_view_starts_on_the_bins_that_have_data():
    flux = np.where(np.arange(40) < 10, 1.0, np.nan)[None]
    figure = spectra(flux, flags=np.isnan(flux).astype(np.uint8)).plot()
    assert figure.layout.xaxis.range == (100, 109)
    assert not list(figure.select_traces({"mode": "markers"}))


def test_every_check_has_a_meaning():
    limits = set(Quality.__struct_fields__) - {"reject", "drop", "required"}
    assert MEANINGS.keys() == limits | {
        "dc_dropout",
        "stated_zpd",
        "calibration_imaginary",
        "low_level",
        "tracker_dimness",
        "tracker_variation",
    }


def test_a_large_result_fits_and_its_verdict_covers_every_channel(tmp_path):
    flux, values = np.random.default_rng(0).random((200, 20_000)) * 1e-40, np.zeros((200, 1))
    flux[0, 12_345], values[101:] = 9e-40, np.arange(1, 100)[:, None]
    large = spectra(flux, checks=(Check("misalignment", values, 0.2),))
    write_report(large, [large], tmp_path / "page.html", gpufts.Recipe(), None, "cm-1")
    page = Page(tmp_path / "page.html")
    assert (tmp_path / "page.html").stat().st_size < 15e6
    assert "99 of 200 over the limit. The worst is 99 in 200" in page.markup
    assert "81 of the 200 channels" in page.markup
    assert "200" in page.channels
    first = page.traces("1", "spectrum")["1"]
    assert (first["x"][first["y"].argmax()], first["y"].max()) == (12_445, 9e-40)


def test_a_large_image_is_averaged_in_blocks_and_read_in_pieces(monkeypatch):
    monkeypatch.setattr("gpufts.model.arrays.lazy.PIECE_BYTES", 4000)
    cube, sizes = np.random.default_rng(0).random((300, 4, 2)), []

    def read(start, stop):
        sizes.append(stop - start)
        return cube.reshape(-1, 2)[start:stop]

    maps = band_maps(spectra(LazyArray((300, 4), (2,), cube.dtype, read)), "cm-1")
    expected = cube.reshape(150, 2, 2, 2, 2).mean(axis=(1, 3))
    np.testing.assert_allclose(maps["100 to 101 cm⁻¹"]["data"][0]["z"], expected.mean(axis=-1))
    np.testing.assert_allclose(maps["101 to 101 cm⁻¹"]["data"][0]["z"], expected[..., 1])
    assert max(sizes) == 500


def test_plot_draws_the_chosen_channel_in_the_chosen_unit(to_library):
    flux = np.random.default_rng(0).random((3, 40))
    product = spectra(to_library(flux))
    for channel in ("2", 1, -2):
        (curve,) = product.plot(channel, unit="GHz").select_traces({"name": "2"})
        np.testing.assert_allclose(curve.x, 29.9792458 * product.wavenumber)
        np.testing.assert_allclose(curve.y, flux[1])
    assert [trace.name for trace in product.plot().data if trace.showlegend] == ["1", "2", "3"]


@pytest.mark.parametrize(
    ("options", "message"), [({"channel": 3}, "no channel 3"), ({"unit": "eV"}, "unit 'eV'")]
)
def test_plot_refuses(options, message):
    with pytest.raises(gpufts.Error, match=message):
        spectra(np.ones((3, 40))).plot(**options)


def test_each_product_has_a_plot_and_a_summary():
    observation = simulate(channels=["SLWC3"], opd_range=(-0.6, 2.0), speed_error=-0.02).observation
    stack = gpufts.reduce(observation, until="deglitch")
    np.testing.assert_array_equal(observation.plot().data[0].y, observation.signal[0])
    np.testing.assert_array_equal(next(stack.plot().select_traces({"name": "scan 2"})).y, stack.signal[0, 2])
    assert spectra(np.ones((2, 3, 9))).plot().data[0].z.shape == (2, 3)
    assert repr(observation).startswith("Observation: 1 channel × ")
    assert "failed speed_mean" in repr(stack)
    assert ">&lt;b&gt;x<" in replace(stack, channels=("<b>x",))._repr_html_()
