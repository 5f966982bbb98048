import numpy as np
import pytest

import gpufts
from gpufts.analysis import fit_lines, line_shape
from gpufts.model.arrays import to_host
from gpufts.model.options.windows import NAMES

LENGTH = 12.655
AXIS = 0.01 * np.arange(1490, 3396)
OPD = 0.0025 * np.arange(20001)  # padded to 50 cm
U = np.minimum(OPD / LENGTH, 1)
CUT = np.clip((LENGTH - OPD) / 0.0025 + 0.5, 0, 1)
WINDOWS = {
    "boxcar": CUT,
    "aNB_15": CUT * (0.077112 + 0.703371 * (1 - U**2) ** 2 + 0.219517 * (1 - U**2) ** 4),
}
HUMPS = 1.7 * np.exp(-0.5 * ((AXIS - 21) / 2) ** 2) + 1.7 * np.exp(-0.5 * ((AXIS - 27) / 1.8) ** 2)
RIPPLED = (1 + HUMPS) * (1 + 0.05 * np.sin(2 * np.pi * AXIS / 0.9))
LINES = {17.123: 0.06, 20.8189: -0.04, 24.5: 0.07, 24.56: 0.05, 31.007: -0.02}


@pytest.fixture
def observe(made):
    """Spectra from the fringes of lines, with white noise in the interferogram: `noise` in an unapodized bin."""

    def make(lines, window="boxcar", noise=0.0, draws=1, continuum=HUMPS, scale=1.0, **more):
        fringes = sum(area * np.cos(2 * np.pi * centre * OPD) for centre, area in lines.items())
        draw = (
            np.random.default_rng(1).normal(size=(draws, OPD.size)) * noise / (0.01 * np.sqrt(CUT.sum() / 2))
        )
        flux = 200 * np.fft.irfft((fringes + draw) * WINDOWS[window])[:, 1490:3396] + continuum
        return made(AXIS, (scale * flux).astype(np.float32), max_opd=LENGTH, apodization=window, **more)

    return make


def assert_holds(table, lines, scale=1.0):
    centres, areas = np.array(sorted(lines.items())).T
    assert len(table) == len(lines)
    assert np.all(np.abs(table.wavenumber - centres) < np.maximum(0.001, 3 * table.wavenumber_error))
    assert np.all(
        np.abs(table.area / scale - areas) < np.maximum(0.02 * abs(areas), 3 * table.area_error / scale)
    )


@pytest.mark.parametrize("window", sorted(set(NAMES.values())))
def test_the_line_shape_is_the_processed_cosine(window):
    opd = np.arange(-2000, 2001) * 1e-3
    shape = {"width": 2.5, "end_taper": 0.2 * (len(window) % 2)}
    recipe = {
        "baseline": {"method": "none"},
        "phase": {"method": "none", "zpd": "centre"},
        "apodization": {"function": window, **shape},
        "transform": {"max_opd": 1.5, "range": [220, 280]},
    }
    spectra = gpufts.reduce(
        gpufts.Interferograms.from_array(np.cos(2 * np.pi * 250.1 * opd), step=1e-3), recipe
    )
    expected = line_shape(spectra.wavenumber - 250.1, 1.5, window, **shape)
    np.testing.assert_allclose(spectra.flux[0], expected, atol=1e-4 * expected.max())


def test_line_shapes_in_closed_form(to_library):
    offset = np.linspace(-40, 40, 1001)
    np.testing.assert_allclose(
        to_host(line_shape(to_library(offset), "20mm")), 4 * np.sinc(4 * offset), atol=1e-9
    )
    np.testing.assert_allclose(line_shape(offset, 2, "Triangular"), 2 * np.sinc(2 * offset) ** 2, atol=1e-9)
    assert line_shape(0, 2) == pytest.approx(4)


@pytest.mark.parametrize("window", WINDOWS)
@pytest.mark.parametrize(("noise", "continuum"), [(0, HUMPS), (0.03, HUMPS), (0, RIPPLED), (0.003, RIPPLED)])
def test_emission_absorption_and_a_blend(observe, window, noise, continuum):
    assert_holds(fit_lines(observe(LINES, window, noise, continuum=continuum)), LINES)


def test_any_library_and_tiny_fluxes(observe, to_library):
    assert_holds(fit_lines(observe(LINES, scale=1e-20, to=to_library)), LINES, 1e-20)


@pytest.mark.parametrize("gap", [0.8, 1.3, 1.6, 2.4])
@pytest.mark.parametrize("sign", [1, -1])
def test_close_pairs(observe, gap, sign):
    lines = {22.0: 0.06, 22 + gap / (2 * LENGTH): sign * 0.055}
    assert_holds(fit_lines(observe(lines, noise=0.002)), lines)


def test_side_lobes_of_a_very_strong_line_are_no_lines(observe):
    lines = {22.003: 50.0, 25.0: 0.05}
    assert_holds(fit_lines(observe(lines)), lines)


@pytest.mark.parametrize("window", WINDOWS)
def test_errors_match_the_scatter(observe, made, window):
    whole = observe({20.8189: -0.04}, window, 0.03, draws=200)
    table = fit_lines(made(AXIS[400:800], whole.flux[:, 400:800], max_opd=LENGTH, apodization=window))
    table = table[np.abs(table.wavenumber - 20.8189) < 0.02]
    assert len(table) == 200
    assert table.area_error.mean() == pytest.approx(table.area.std(), rel=0.2)
    assert table.wavenumber_error.mean() == pytest.approx(table.wavenumber.std(), rel=0.2)


def test_stated_errors_are_carried_through(observe):
    table = fit_lines(observe({24.0: 0.05}, error=0.03))
    assert table.area_error == pytest.approx([0.03 / (2 * LENGTH)], rel=0.2)


def test_a_list_gives_a_row_for_each_entry_within_the_data(observe):
    with pytest.warns(gpufts.DataWarning, match="outside the data"):
        table = fit_lines(observe(LINES, noise=0.01), lines=["624.2GHz", 28.0, 45.0])
    assert_holds(table[:1], {20.8189: -0.04})
    assert (len(table), table.wavenumber[1]) == (2, pytest.approx(28))
    assert table.snr[1] < 3
    assert np.isnan(table.wavenumber_error[1])


def test_an_image_with_gaps_and_empty_pixels(observe, made):
    flux = np.tile(observe({20.8189: -0.04}).flux, (2, 2, 1))
    flux[0, 1], flux[1, 0], flux[1, 1, :300], flux[1, 1, 900:950] = np.nan, 0, np.nan, np.nan
    table = fit_lines(made(AXIS, flux, max_opd=LENGTH, apodization="boxcar"))
    assert table.channel.tolist() == ["c0", "c3"]
    assert table.area == pytest.approx(-0.04, rel=0.02)
