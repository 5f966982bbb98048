"""A phase correction adds no signal and takes none away, however weak or negative the spectrum is."""

from itertools import product

import numpy as np
import pytest

import gpufts
from tests import bench
from tests.bench import DOUBLE_SIDED, GLOBAR, SINGLE_SIDED, Band

sides = pytest.mark.parametrize("geometry", [SINGLE_SIDED, DOUBLE_SIDED], ids=["single", "double"])
methods = pytest.mark.parametrize("method", ["mertz", "forman"])


@sides
@pytest.mark.parametrize("window", ["boxcar", "hann"])
@pytest.mark.parametrize("centre", [1234.5, 3100.0])
def test_a_laser_line_has_the_area_of_its_amplitude(geometry, window, centre):
    record = bench.lines([centre], [2.5], geometry)
    spectra = bench.reduce(record, phase={"zpd": geometry[1]}, apodization={"function": window})
    assert bench.area(spectra, centre, 150) == pytest.approx(2.5, rel=0.02)
    assert not bench.failed(spectra)


@sides
@methods
def test_dark_bins_scatter_about_zero(geometry, method):
    spectra = bench.reduce(bench.scans(bench.burst(geometry=geometry), 64, 1e-3), phase={"method": method})
    in_error_bars = (spectra.flux[0] / spectra.error[0])[bench.between(spectra, 5500, 7800)]
    assert abs(in_error_bars.mean()) < 0.5
    assert in_error_bars.std() == pytest.approx(1, abs=0.15)


@sides
def test_an_opaque_band_transmits_nothing(geometry):
    def absorbed(wavenumber):
        return bench.truth(GLOBAR, wavenumber) * np.exp(-bench.truth([Band(2350, 60, 40)], wavenumber))

    spectra = bench.reduce(bench.scans(bench.synthesized(absorbed, geometry), 64, 1e-3))
    core = bench.between(spectra, 2270, 2430)  # the optical depth is above 16
    source = bench.truth(GLOBAR, spectra.wavenumber[core])
    transmittance, error = spectra.flux[0, core] / source, spectra.error[0, core] / source
    assert abs(transmittance.mean()) < 0.5 * error.mean() < 1e-3


@sides
@methods
def test_a_dip_below_zero_is_not_folded_up(geometry, method):
    bands = [*GLOBAR, Band(2200, 12, -1.5)]
    spectra = bench.reduce(bench.burst(bands, geometry), phase={"method": method}, apodization={})
    assert spectra.flux.min() == pytest.approx(-0.5, abs=0.005)
    assert bench.error(spectra, bands) < 0.005


@pytest.mark.parametrize("fraction", [0.0, 0.1, 0.2, 0.3, 0.4, 0.45, 0.5, 0.55, 0.6, 0.7, 0.8, 0.9])
@pytest.mark.parametrize(("samples", "zpd"), [(4500, 480), (8000, 4000)])
def test_forman_gives_a_weak_band_its_height_wherever_zpd_falls(samples, zpd, fraction):
    bands = [Band(1400, 240), Band(5200, 180, 0.03)]
    spectra = bench.reduce(bench.burst(bands, (samples, zpd + fraction)), phase={"method": "forman"})
    missed = (spectra.flux[0] - bench.truth(bands, spectra.wavenumber))[bench.between(spectra, 4400, 6000)]
    assert np.abs(missed).max() < 0.01 * 0.03


@pytest.mark.parametrize(
    ("method", "curvature"),
    [("mertz", 0.0), ("forman", 0.0), ("spline", 0.0), ("mertz", 0.5), ("spline", 0.5)],
)
def test_a_wien_tail_is_right_down_to_a_thousandth_of_the_peak(method, curvature):
    def wien(wavenumber):
        """1 at its peak of 900 cm⁻¹."""
        return (wavenumber / 900 * np.exp(1 - wavenumber / 900)) ** 3

    record = bench.synthesized(lambda at: wien(at) * np.exp(1j * curvature * (at / 3000) ** 2))
    spectra = bench.reduce(record, phase={"method": method})
    tail = bench.between(spectra, 2000, 4400)
    np.testing.assert_allclose(spectra.flux[0, tail], wien(spectra.wavenumber[tail]), rtol=0.01)


@pytest.mark.parametrize(
    ("geometry", "method", "disturbance"),
    [
        *product([SINGLE_SIDED, DOUBLE_SIDED], ["mertz", "forman"], ["hum"]),
        *product([SINGLE_SIDED, DOUBLE_SIDED], ["mertz"], ["scintillation"]),
        (DOUBLE_SIDED, "forman", "scintillation"),
    ],
)
def test_what_lies_below_the_band_does_not_steer_the_phase(geometry, method, disturbance):
    bands, random = [Band(4000, 400)], np.random.default_rng(1)
    record = bench.burst(bands, geometry, phase=0.4)
    centres = np.array([150.0, 450.0]) if disturbance == "hum" else random.uniform(30, 600, 200)
    waves = np.cos(2 * np.pi * np.outer(bench.opd(*geometry), centres) + random.uniform(0, 7, centres.size))
    added = waves.sum(axis=1)
    spectra = bench.reduce(record + 0.03 * record.max() * added / added.std(), phase={"method": method})
    missed = spectra.flux[0] - bench.truth(bands, spectra.wavenumber)
    assert np.abs(missed[bench.between(spectra, 0, 700)]).max() > 1  # taller than the light
    assert np.abs(missed[bench.between(spectra, 2000, 6000)]).max() < 1e-3
    assert not bench.failed(spectra)


def rippled(wavenumber):
    return bench.truth(GLOBAR, wavenumber) * np.exp(0.3j * np.sin(wavenumber / 130))


@sides
@pytest.mark.parametrize("method", ["forman", "spline"])
def test_a_ripple_in_the_phase_is_followed(geometry, method):
    spectra = bench.reduce(bench.synthesized(rippled, geometry), phase={"method": method})
    assert bench.error(spectra) < 0.01
    assert not bench.failed(spectra)


def test_a_ripple_that_is_not_followed_fails_the_residual():
    spectra = bench.reduce(bench.synthesized(rippled), phase={"method": "forman", "follow": False})
    assert bench.error(spectra) > 0.05
    assert "phase_residual" in bench.failed(spectra)


@pytest.mark.parametrize("follow", [True, False])
def test_a_ripple_in_the_phase_of_a_timeline(follow):
    bands, time = [Band(40, 3.5)], np.arange(0, 80, 1 / 80)
    travel = 0.35 + 0.05 * (20 - np.abs(time % 40 - 20))
    # By the Jacobi-Anger expansion, a phase of 0.3 cos(2πσx₀) is a series of echoes of the burst.
    orders = np.arange(-4, 5)
    turn = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    bessel = np.cos(0.3 * np.sin(turn) - np.outer(orders, turn)).mean(axis=1)
    x = 4 * (travel[:, None] - 0.5) + 0.11 * orders
    echoes = np.exp(-0.5 * (7 * np.pi * x) ** 2) * np.cos(80 * np.pi * x + 0.5 * np.pi * orders)
    signal = 3.5 * np.sqrt(2 * np.pi) * echoes @ bessel
    instrument = {
        "name": "echoes",
        "mechanism": {"zpd": 0.5, "step_factor": 4},
        "channels": [{"name": "1", "band": [29, 51]}],
    }
    observation = gpufts.Observation.from_array(signal, time, travel)
    spectra = gpufts.reduce(observation, {"phase": {"follow": follow}}, instrument=instrument)
    assert (bench.error(spectra, bands) < 0.02) == follow
    assert bench.failed(spectra) == (set() if follow else {"phase_residual"})
