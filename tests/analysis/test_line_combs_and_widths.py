"""Combs and resolved lines, against spectra made from their interferograms in closed form."""

import numpy as np
import pytest

import gpufts
from gpufts.analysis import fit_lines

LENGTH = 2.0
ELEMENT = 0.5 / LENGTH
START = 400  # elements from zero wavenumber to the first bin
U = np.arange(4001) / 4000
WINDOWS = {
    "boxcar": np.ones(U.size),
    "aNB_15": 0.077112 + 0.703371 * (1 - U**2) ** 2 + 0.219517 * (1 - U**2) ** 4,
    "hann": np.cos(np.pi * U / 2) ** 2,
}


@pytest.fixture
def observe(made):
    """Places and widths (FWHM) count elements, and `noise` is that of an unresolved line's area."""

    def make(
        centres, areas, lorentz=0, gauss=0, window="boxcar", noise=0, ripple=None, draws=1, bins=4, **more
    ):
        centres, areas, lorentz, gauss = (
            each[:, None] for each in np.broadcast_arrays(np.atleast_1d(centres), areas, lorentz, gauss)
        )
        decay = np.exp(-np.pi / 2 * lorentz * U - (np.pi / 2 * gauss * U) ** 2 / np.log(16))
        fringes = (areas * decay * np.cos(np.pi * (START + centres) * U)).sum(axis=0)
        fringes = fringes + noise * np.sqrt(U.size / 2) * np.random.default_rng(2).normal(
            size=(draws, U.size)
        )
        fringes[:, -1] /= 2
        x = np.arange(4 * ((centres.max() if centres.size else 150) + 50) // 1) / 4
        flux = np.fft.irfft(fringes * WINDOWS[window], 32000)[:, 4 * START :][:, : x.size] * 8
        flux += 2 + np.cos(x / 70) + (0 if ripple is None else ripple(x))
        every = slice(None, None, 4 // bins)
        flux = (flux[:, every] / ELEMENT).astype(np.float32)
        return made((START + x[every]) * ELEMENT, flux, max_opd=LENGTH, apodization=window, **more)

    return make


def assert_measured(table, centres, areas, rel=0.05):
    np.testing.assert_allclose(table.wavenumber / ELEMENT - START, np.atleast_1d(centres), atol=0.1)
    np.testing.assert_allclose(table.area, areas, rtol=rel)


@pytest.mark.parametrize(
    ("count", "gap", "sign", "window", "noise"),
    [
        (30, 4.0, 1, "boxcar", 0.002),
        (10, 4.5, -1, "hann", 0.001),
        (100, 5.0, -1, "boxcar", 0.002),
        (20, 6.3, 1, "aNB_15", 0),
        (30, 8.0, -1, "boxcar", 0.002),
        (12, 13.0, 1, "hann", 0.001),
        (10, 20.0, -1, "aNB_15", 0),
    ],
)
def test_every_line_of_a_comb_under_an_envelope(observe, count, gap, sign, window, noise):
    centres, areas = 50.3 + gap * np.arange(count), sign * np.exp(-(np.linspace(-1, 1, count) ** 2))
    table = fit_lines(observe(centres, areas, window=window, noise=noise))
    assert_measured(table, centres, areas)
    assert not table.width.any()


def test_a_band_with_two_branches_and_a_drifting_gap(observe):
    m = np.delete(np.arange(-14, 15), 14)
    centres, areas = 160 + 7 * m - 0.06 * m**2, -np.abs(m) * np.exp(-(m**2) / 90) / 4
    assert_measured(fit_lines(observe(centres, areas, noise=0.002)), centres, areas)


def test_a_comb_on_a_ripple(observe):
    centres = 50 + 6.0 * np.arange(20)
    assert_measured(
        fit_lines(observe(centres, 1, noise=0.003, ripple=lambda x: 0.2 * np.sin(x / 1.5))), centres, 1
    )


def test_a_comb_of_wide_lines_in_any_library(observe, to_library):
    centres = 30 + 9.0 * np.arange(6)
    table = fit_lines(observe(centres, -1, lorentz=0.8, noise=0.001, to=to_library))
    assert_measured(table, centres, -1)
    np.testing.assert_allclose(table.width, 0.8 * ELEMENT, rtol=0.05)


@pytest.mark.parametrize("period", [3.1, 4.0, 4.76, 6.0, 8.0, 15.0])
@pytest.mark.parametrize("noise", [0, 0.02])
def test_a_ripple_is_no_comb(observe, period, noise):
    assert not len(
        fit_lines(observe([], [], noise=noise, ripple=lambda x: 0.4 * np.sin(2 * np.pi * x / period)))
    )


def test_a_comb_too_fine_to_tell_from_a_ripple_is_reported(observe):
    centres = 50 + 3.3 * np.arange(20)
    spectra = observe(centres, 1, noise=0.003)
    with pytest.warns(gpufts.DataWarning) as told:
        fit_lines(spectra)
    assert any("regular row" in str(each.message) for each in told)


@pytest.mark.parametrize("profile", ["lorentz", "gauss"])
@pytest.mark.parametrize(
    ("width", "window", "noise"),
    [(0.1, "boxcar", 0), (0.2, "hann", 0), (0.6, "boxcar", 5e-4), (2, "aNB_15", 5e-4), (5, "boxcar", 2e-4)],
)
def test_a_wide_line_comes_out_once(observe, profile, width, window, noise):
    table = fit_lines(observe(80.37, -1, window=window, noise=noise, **{profile: width}))
    assert_measured(table, 80.37, -1, rel=0.02)
    assert table.width == pytest.approx([width * ELEMENT], rel=0.03)


@pytest.mark.parametrize("bins", [1, 4])
def test_a_voigt_among_unresolved_lines(observe, bins):
    centres, areas = [60.2, 90.6, 97.1], [0.5, 1, -0.3]
    table = fit_lines(observe(centres, areas, [0, 0.7, 0], [0, 1.2, 0], "aNB_15", 2e-4, bins=bins))
    assert_measured(table, centres, areas, rel=0.02)
    assert table.width / ELEMENT == pytest.approx([0, 1.618, 0], rel=0.02)
    assert np.isnan(table.width_error).tolist() == [True, False, True]


def test_the_errors_of_a_wide_line_match_the_scatter(observe):
    table = fit_lines(observe(50.3, 1, lorentz=1, noise=0.003, draws=60))
    assert len(table) == 60
    assert np.std((table.area - 1) / table.area_error) == pytest.approx(1, rel=0.25)
    assert np.std((table.width - ELEMENT) / table.width_error) == pytest.approx(1, rel=0.25)


def test_a_line_of_another_shape_is_reported(observe):
    # Fringes that grow with the OPD: the file claims a window that was never applied.
    with pytest.warns(gpufts.DataWarning, match="fit poorly"):
        fit_lines(observe(80.3, 1, noise=0.001), apodization="hann")
