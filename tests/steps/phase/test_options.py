"""The SPIRE module's options around the phase: its source, its correction function, and its check."""

from dataclasses import replace

import numpy as np
import pytest

import gpufts
from gpufts import steps
from gpufts.model.arrays import to_host
from gpufts.model.channels import map_arrays
from gpufts.model.instrument import load_instrument
from gpufts.simulate import Sky, simulate
from tests.records import error, porter_tanner, record, stack

HANN = {"apodization": {"function": "hann"}}
SHORT = {"channels": ["SLWC3", "SSWD4"], "opd_range": (-0.6, 2.2)}
DISPERSED = {**SHORT, "zpd_error": 0.003, "phase_curvature": 1.0}


@pytest.fixture(scope="module")
def bright():
    return simulate(**DISPERSED, noise=0.01)


def bias(simulation, spectra):
    """The measured amplitude of the true spectrum, less 1, and the error that the error bars give it."""
    truth = simulation.truth(spectra.wavenumber, spectra.max_opd, "hann")
    weights = truth / np.sum(truth**2)
    bins_in_an_element = 1 / (spectra.max_opd * np.diff(spectra.wavenumber)[0] * 2 * 3 / 8)
    return np.sum(weights * spectra.flux) - 1, np.sqrt(
        np.sum((weights * spectra.error) ** 2) * bins_in_an_element
    )


def test_a_calibrated_phase_leaves_a_faint_source_unbiased(tmp_path):
    setup = DISPERSED | {"channels": [f"SSWC{n}" for n in range(1, 7)], "opd_range": (-0.6, 0.9)}
    faint = simulate(**setup, noise=20.0, scans=120)
    gpufts.write(
        gpufts.reduce(simulate(**setup, noise=0.01).observation, until="phase"), tmp_path / "bright.fits"
    )
    phases = {
        "own": {"source": "scan"},
        "auto": {},
        "direction": {"source": "direction"},
        "calibrated": {"method": "calibrated", "file": tmp_path / "bright.fits"},
    }
    found = {
        name: bias(faint, gpufts.reduce(faint.observation, HANN | {"phase": phase}))
        for name, phase in phases.items()
    }
    assert abs(found["own"][0]) > 4 * found["own"][1]
    assert abs(found["auto"][0]) < 2 * found["auto"][1]
    assert abs(found["direction"][0]) < 0.5 * abs(found["own"][0])
    assert abs(found["calibrated"][0]) < 2 * found["calibrated"][1]


def test_a_calibrated_phase_follows_direction_and_step(to_library):
    def observed(step):
        x = np.arange(-100, 600) * step
        sigma = np.linspace(0, 0.5, 2001)[:, None]
        rows = [
            np.trapezoid(
                porter_tanner(2 * sigma) * np.cos(2 * np.pi * sigma * x + turn * sigma**2), sigma, axis=0
            )
            for turn in (3, -4)
        ]
        product = gpufts.Interferograms.from_array(np.array([rows], np.float32), step)
        records = replace(product.records, zpd=np.full((1, 2), 100.0), direction=np.array([[1, -1]], np.int8))
        return replace(product, records=records, start=-100 * step, registered=True)

    reference = steps.phase(observed(1.0), method="forman")
    corrected = steps.phase(map_arrays(observed(0.9), to_library), method="calibrated", reference=reference)
    spectra = steps.transform(corrected, keep_scans=True, range=[0, 0.5])
    assert (
        error(replace(spectra, flux=to_host(spectra.scan_flux), wavenumber=to_host(spectra.wavenumber)))
        < 2e-3
    )


def test_a_calibrated_phase_is_refused_where_it_cannot_hold(bright):
    scans = gpufts.reduce(bright.observation, until="deglitch")
    fitted = steps.phase(scans)
    for reference, message in [
        (None, "needs a phase"),
        (steps.phase(scans, method="mertz"), "no fitted phase"),
        (replace(fitted, channels=("SLWC3", "other")), "no phase for the channel 'SSWD4'"),
    ]:
        with pytest.raises(gpufts.Error, match=message):
            steps.phase(scans, method="calibrated", reference=reference)
    with pytest.raises(gpufts.Error, match="known ZPD"):
        steps.phase(stack(record()), method="calibrated", reference=fitted)


@pytest.mark.parametrize("method", ["forman", "mertz"])
def test_a_directions_phase_allows_for_each_scans_zpd(to_library, method):
    rows = np.array([[record(zpd, phase=lambda w: 0.3 + 0 * w) for zpd in (50.1, 50.9, 53.4)]], np.float32)
    spectra = gpufts.reduce(stack(to_library(rows)), {"phase": {"method": method, "source": "direction"}})
    assert error(replace(spectra, flux=to_host(spectra.flux), wavenumber=to_host(spectra.wavenumber))) < 3e-4


@pytest.mark.parametrize(
    ("options", "low", "high"),
    [
        ({"pcf_size": 64}, 1e-3, 1),
        ({"pcf_size": 256}, 0, 1e-4),
        # The band's edges are delayed by 13 samples, where this window has fallen by 1.2%.
        ({"pcf_size": 256, "pcf_apodization": "aNB_15"}, 1e-3, 1.5e-2),
        ({"pcf_size": 4000}, 0, 2e-5),
    ],
)
def test_the_correction_function_is_cut_and_tapered(to_library, options, low, high):
    simulation = simulate(**DISPERSED)
    observation = replace(simulation.observation, signal=to_library(simulation.observation.signal))
    assert low <= simulation.errors(gpufts.reduce(observation, HANN | {"phase": options})).max() < high


def test_the_corrected_double_sided_spectra_are_real():
    simulation = simulate(**DISPERSED)
    spectra = gpufts.reduce(simulation.observation, HANN | {"transform": {"side": "double"}})
    assert 0.6 <= spectra.max_opd < 0.65
    assert simulation.errors(spectra).max() < 2e-5
    assert np.abs(spectra.imaginary).max() < 2e-3 * spectra.flux.max()


def test_apodization_before_and_after_the_phase(tmp_path):
    simulation = simulate(**SHORT, zpd_error=1e-4)
    for when, first in (("pre", -0.6), ("post", 0.0)):
        recipe = {"apodization": {"function": "hann", "when": when}}
        part = gpufts.reduce(simulation.observation, recipe, until="apodization")
        assert ("phase" in part.steps) == (when == "post")
        assert part.opd[0] == pytest.approx(-part.opd[-1] if first else 0, abs=1e-9)
        gpufts.write(part, tmp_path / "part.fits")
        for spectra in (gpufts.reduce(tmp_path / "part.fits"), gpufts.reduce(simulation.observation, recipe)):
            assert spectra.max_opd == pytest.approx(0.6 if first else 2.2, abs=0.04)
            assert simulation.errors(spectra).max() < 1e-4


def flips(observation, recipe=None, wrong_by=0.0):
    instrument = load_instrument("spire").to_dict()
    instrument["mechanism"]["zpd"] += wrong_by / 4
    table = gpufts.reduce(observation, recipe, instrument=instrument, until="phase").quality
    return table["value"][table["metric"] == "phase_flips"]


@pytest.mark.parametrize("method", ["forman", "mertz"])
@pytest.mark.parametrize("wrong_by", [0.06, -0.1, 0.3])
def test_a_wrong_zpd_flips_the_phase(bright, method, wrong_by):
    with pytest.warns(gpufts.DataWarning, match="miss the calibrated ZPD"):
        assert flips(bright.observation, {"phase": {"method": method}}, wrong_by).min() >= 1


@pytest.mark.filterwarnings("ignore:too few scans")
@pytest.mark.parametrize(
    "options",
    [
        {"sky": Sky.negative},
        {"sky": Sky.changing_sign},
        {"sky": Sky()},
        {"noise": 1.0},
        {"sky": Sky(), "scans": 1},
    ],
)
def test_neither_a_sign_nor_noise_flips_the_phase(options):
    values = flips(
        simulate(**SHORT | {"noise": 0.01, "zpd_error": 0.001, "phase_curvature": 0.5} | options).observation
    )
    assert values.size
    assert not values.any()


@pytest.mark.parametrize(("largest", "spacing"), [(0.6, 0.25), (2.08, 0.05), (12.7, 0.01)])
def test_spires_resolution_follows_the_scans_length(largest, spacing):
    observation = simulate(channels=["SLWC3"], opd_range=(-0.6, largest), scans=3).observation
    assert np.diff(gpufts.reduce(observation).wavenumber) == pytest.approx(spacing)
    asked = gpufts.reduce(observation, {"transform": {"zero_fill": 1}})
    assert np.diff(asked.wavenumber) == pytest.approx(0.5 / largest, rel=0.1)


def test_a_method_of_none_is_the_default_and_not_no_correction():
    rows = stack(record(phase=lambda w: 1.2 + 0 * w))
    assert error(gpufts.reduce(rows, {"phase": {"method": None}})) < 2e-3
