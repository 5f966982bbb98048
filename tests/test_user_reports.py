"""Faults of reduction that users have reported of other FTS software, each with an input that shows it."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import gpufts
from gpufts.engine.tiles import sizing
from tests.formats.opus.test_opus import INTERFEROGRAM, SAMPLE, data, opus
from tests.records import error, porter_tanner, record, stack


@pytest.fixture(params=["mertz", "forman"])
def recipe(request):
    return {"phase": {"method": request.param}}


def line(centre, width):
    return lambda w: np.exp(-0.5 * ((w - centre) / width) ** 2)


def moments(spectra, low, high):
    """The centre and the standard deviation of the line between two wavenumbers."""
    near = (spectra.wavenumber > low) & (spectra.wavenumber < high)
    x, flux = spectra.wavenumber[near], spectra.flux[0, near]
    centre = np.average(x, weights=flux)
    return centre, np.sqrt(np.average((x - centre) ** 2, weights=flux))


def test_a_narrow_line_is_as_deep_from_one_side_as_from_both(recipe):
    def spectrum(w):
        return np.exp(-(((w - 0.5) / 0.25) ** 6)) * (1 - 0.9 * line(0.5, 0.002)(w))

    recipe |= {"transform": {"pad_to": 2048}}
    for signal in (record(60.3, 1061, spectrum=spectrum), record(1000.3, 2001, spectrum=spectrum)):
        assert gpufts.reduce(stack(signal), recipe).flux[0, 1024] == pytest.approx(0.1, abs=1e-3)


@pytest.mark.parametrize("zero_fill", [1, 4])
def test_a_level_and_a_slope_leave_the_padded_spectrum_alone(recipe, zero_fill):
    signal = record()
    signal = signal + signal.max() * np.linspace(100, 110, signal.size)
    assert error(gpufts.reduce(stack(signal), recipe | {"transform": {"zero_fill": zero_fill}})) < 2e-4


@pytest.mark.parametrize("samples", [1000, 1024, 1025])
@pytest.mark.parametrize("factor", [1, 2, 4])
def test_zero_filling_gives_the_documented_length_and_moves_no_line(recipe, samples, factor):
    signal = record(100.3, samples, spectrum=line(0.4321, 0.01))
    spectra = gpufts.reduce(stack(signal), recipe | {"transform": {"zero_fill": factor}})
    pad_to = 0.5 / spectra.wavenumber[1]
    assert 1 - 1e-5 <= pad_to / (factor * spectra.max_opd) < 1.07
    assert spectra.wavenumber.size == int(pad_to + 1e-6) + 1
    assert moments(spectra, 0.19, 0.24)[0] == pytest.approx(0.4321 / 2, abs=1e-6)


@pytest.mark.parametrize("tile", [1, 2000, 10**6])
def test_each_row_of_a_batch_has_its_own_zpd(recipe, tile, monkeypatch):
    zpds, recipe = 50.4 + np.arange(-3, 4), recipe | {"transform": {"pad_to": 1024}}
    rows = np.array([record(zpd) for zpd in zpds])
    singly = np.concatenate([gpufts.reduce(stack(row), recipe).flux for row in rows])
    monkeypatch.setattr(sizing, "CPU_TILE_SAMPLES", tile)
    spectra = gpufts.reduce(stack(rows), recipe)
    in_band = porter_tanner(2 * spectra.wavenumber) > 0.03
    np.testing.assert_allclose(spectra.flux[:, in_band], singly[:, in_band], atol=1e-5)
    np.testing.assert_allclose((spectra.records.zpd + spectra.records.shift)[:, 0], zpds, atol=0.01)


@pytest.mark.parametrize("height", [1.5, -10, 30, -100])
@pytest.mark.parametrize("place", [10, 150, 400])
def test_a_spike_is_not_taken_for_zpd(height, place):
    signal = record(200.3, 700)
    signal[place] += height * signal.max()
    assert gpufts.reduce(stack(signal)).records.zpd.item() == pytest.approx(200.3, abs=0.05)


def test_a_zpd_given_by_hand_is_used_and_recorded(tmp_path):
    gpufts.write(gpufts.reduce(stack(record()), {"phase": {"zpd": 50.75}}), tmp_path / "spectra.fits")
    stored = gpufts.read(tmp_path / "spectra.fits")
    assert stored.records.zpd.item() == stored.recipe.phase.zpd == 50.75


def sweeps(number):
    """Forward and reverse sweeps by turns, whose phases differ by 1.2 radians."""
    pair = [record(300.2, 601, lambda w: 0.6 + 0 * w), record(299.1, 601, lambda w: -0.6 + 0 * w)]
    given = stack(np.array([pair * (number // 2)]))
    direction = np.array([[1, -1] * (number // 2)], np.int8)
    return replace(given, records=replace(given.records, direction=direction))


def test_sweeps_are_corrected_apart(recipe):
    spectra = gpufts.reduce(sweeps(2), recipe)
    assert error(spectra) < 5e-4
    assert spectra.quality[spectra.quality["metric"] == "scan_outlier"]["passed"].all()


@pytest.mark.parametrize(
    ("number", "fault"), [(2, "dimmed"), (2, "stretched"), (4, "dimmed"), (4, "stretched")]
)
def test_a_corrupt_sweep_is_flagged(recipe, number, fault):
    spectrum = {"dimmed": lambda w: 0.5 * porter_tanner(w), "stretched": lambda w: porter_tanner(1.1 * w)}
    given = sweeps(number)
    given.signal[0, 1] = record(299.1, 601, spectrum=spectrum[fault])
    with pytest.warns(gpufts.DataWarning, match="outlier"):
        table = gpufts.reduce(given, recipe).quality
    assert 1 in table[(table["metric"] == "scan_outlier") & ~table["passed"]]["scan"]


@pytest.mark.parametrize("laser", [15798.0, 11732.0])
@pytest.mark.parametrize("undersampling", [1, 2, 4])
def test_the_axis_follows_the_files_laser_and_undersampling(tmp_path, laser, undersampling):
    nyquist = laser / undersampling
    signal = record(1000, 2001, spectrum=line(2000 / nyquist, 100 / nyquist)).astype(np.float32)
    settings = {"LWN": laser, "HFL": nyquist, "SSP": undersampling, "AQM": "DN", "PKL": 1000}
    settings |= {"RES": 32.0, "PHR": 64.0, "LFQ": 2900.0, "HFQ": 1000.0, "GBW": None, "PRL": None}
    (tmp_path / "line.0").write_bytes(opus(*data(SAMPLE | INTERFEROGRAM, signal), **settings))
    assert moments(gpufts.reduce(tmp_path / "line.0"), 1400, 2600)[0] == pytest.approx(2000, abs=0.05)


def test_co_adding_scans_whose_steps_differ_broadens_no_line(recipe):
    def scan(step):
        signal = record(200.4, 4200, spectrum=line(0.8 * step, 0.0005 * step)) / step
        return gpufts.Interferograms.from_array(
            signal + record(200.4, 4200, spectrum=line(0.3 * step, 0.05 * step)) / step, step
        )

    centre, width = moments(gpufts.reduce([scan(1.0), scan(1.001)], recipe), 0.3988, 0.4012)
    assert centre == pytest.approx(0.4, abs=1e-6)
    assert width == pytest.approx(0.00025, rel=2e-3)  # on one step for both, it would be 28% more


@pytest.mark.parametrize("shape", [(6,), (6, 1), (1, 6), (2, 3), (3, 2, 1), (1, 2, 3)])
def test_rows_do_not_leak_into_each_other(recipe, shape):
    lines = [line(0.2 + 0.1 * row, 0.03) for row in range(6)]
    rows = np.array([record(100.2 + row, spectrum=spectrum) for row, spectrum in enumerate(lines)])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "an outlier")  # distinct scans do disagree
        spectra = gpufts.reduce(stack(rows.reshape(*shape, -1)), recipe, keep_scans=True)
    truth = [spectrum(2 * spectra.wavenumber) for spectrum in lines]
    np.testing.assert_allclose(spectra.scan_flux.reshape(6, -1), truth, atol=2e-4)
