"""All scans of a source get one sign, and it is the true one."""

import re
from dataclasses import replace

import pytest

import gpufts
from gpufts.model.instrument import load_instrument
from gpufts.simulate import simulate
from tests import bench
from tests.bench import Band

OPD_SPEED = 2000.0  # µm/s: the simulated mirror's 0.05 cm/s, times SPIRE's step factor of 4


@pytest.fixture(scope="module")
def simulation():
    return simulate(channels=["SSWD4"], opd_range=(-0.6, 2.2), jitter=0.0)


def miscalibrated(simulation, travel, lag):
    """Reduced with a ZPD that is too small by `travel` µm, and detector times that are late by `lag` s."""
    spire, observation = load_instrument("spire"), simulation.observation
    channel = {"name": "SSWD4", "band": list(simulation.bands[0]), "time_constant": 0.007}
    instrument = {
        "name": "spire",
        "channels": [channel],
        "mechanism": {"zpd": spire.mechanism.zpd - 1e-4 * travel, "step_factor": 4.0},
        "readout": {"stages": [list(stage) for stage in spire.readout.stages]},
    }
    return gpufts.reduce(replace(observation, time=observation.time + lag), instrument=instrument)


def test_a_true_calibration_is_not_questioned(simulation):
    spectra = miscalibrated(simulation, 0, 0.0)
    assert simulation.errors(spectra).max() < 1e-3
    assert not bench.failed(spectra)


# A fringe is 240 µm of OPD, so 30 µm of travel or 60 ms is half of one.
@pytest.mark.parametrize(("travel", "lag"), [(25, 0), (-30, 0), (60, 0), (0, 0.06), (0, -0.05), (10, 0.02)])
def test_a_wrong_zpd_or_clock_is_measured_and_leaves_the_spectrum_upright(simulation, travel, lag):
    with pytest.warns(gpufts.DataWarning, match="SSWD4 miss the calibrated ZPD") as caught:
        spectra = miscalibrated(simulation, travel, lag)
    assert simulation.errors(spectra).max() < 0.01
    assert bench.failed(spectra) == {"zpd_offset"}
    (warning,) = caught
    stated = {way: int(size) for size, way in re.findall(r"([-+]\d+) um in (\w+)", str(warning.message))}
    expected = {"forward": 4 * travel + OPD_SPEED * lag, "reverse": 4 * travel - OPD_SPEED * lag}
    assert stated == pytest.approx(expected, abs=3)


@pytest.mark.parametrize("height", [1.0, -1.0])
@pytest.mark.parametrize("method", ["mertz", "forman"])
def test_a_hundred_faint_scans_keep_one_sign(method, height):
    bands = [Band(2200, 480, height)]
    faint = bench.scans(bench.burst(bands, (1200, 300.3)), 100, 0.1)
    spectra = bench.reduce(faint, phase={"method": method, "sign": "keep"})
    expected = bench.truth(bands, spectra.wavenumber)
    # One inverted scan would take away 2%.
    assert spectra.flux[0] @ expected / (expected @ expected) == pytest.approx(1, abs=0.018)
    assert not bench.failed(spectra)
