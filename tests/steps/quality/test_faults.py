"""Each fault fails its own check and no other. A warning that a test does not expect fails it too."""

import numpy as np
import pytest

import gpufts
from tests import bench
from tests.bench import DOUBLE_SIDED, GLOBAR, SINGLE_SIDED, Band

sides = pytest.mark.parametrize("geometry", [SINGLE_SIDED, DOUBLE_SIDED], ids=["single", "double"])
methods = pytest.mark.parametrize("method", ["mertz", "forman"])


def dimmed(which, gain):
    record = bench.burst()
    gains = np.where(np.isin(np.arange(10), which), gain, 1.0)
    return bench.scans(record, 10, 1e-4) + (gains[:, None] - 1) * record


@pytest.mark.parametrize(("which", "gain"), [([0, 4, 5], 0.1), ([1, 2, 6, 9], 0.7), ([1, 2, 6, 9], 0.5)])
def test_many_weak_scans_are_all_outliers(which, gain):
    with pytest.warns(gpufts.DataWarning, match="outlier"):
        spectra = bench.reduce(dimmed(which, gain))
    assert bench.failed(spectra) == {"scan_outlier"}
    assert [scan for _, scan in bench.failed(spectra, "scan_outlier")] == which


def test_three_dark_scans_in_ten_are_left_out():
    with pytest.warns(gpufts.DataWarning, match="no centre burst stands out in scan 0, scan 4, scan 5"):
        spectra = bench.reduce(dimmed([0, 4, 5], 0.0))
    assert bench.failed(spectra) == {"no_light"}
    assert [scan for _, scan in bench.failed(spectra, "no_light")] == [0, 4, 5]
    assert bench.error(spectra) < 2e-3


@sides
@pytest.mark.parametrize("rail", [0.5, 0.7])
@pytest.mark.parametrize("band", [Band(900, 140), Band(2200, 200)])
def test_a_clipped_burst(geometry, rail, band):
    record = bench.scans(bench.burst([band], geometry), 1, 1e-4)
    assert not bench.failed(bench.reduce(record))
    spectra = bench.reduce(record.clip(-rail * record.max(), rail * record.max()))
    assert bench.error(spectra, [band]) > 0.02
    assert bench.failed(spectra) == {"clipping"}


@sides
@pytest.mark.parametrize("share", [0.1, -0.1, 0.04, 0.005])
def test_a_square_term_is_measured_and_fails_above_its_limit(geometry, share):
    record = bench.burst([Band(2500, 300)], geometry)
    spectra = bench.reduce(bench.scans(record + share * record**2 / np.abs(record).max(), 1, 1e-5))
    quality = spectra.quality
    assert quality.value[quality.metric == "non_linearity"].item() == pytest.approx(share, rel=0.2)
    assert bench.failed(spectra) == ({"non_linearity"} if abs(share) > 0.02 else set())


def test_a_second_band_at_low_wavenumbers_is_no_square_term():
    assert not bench.failed(bench.reduce(bench.burst([Band(2500, 300), Band(700, 120, 0.1)])))


@methods
@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize(
    ("short", "expected"), [(8.3, {"short_side"}), (20.3, {"short_side"}), (50.3, set())]
)
def test_a_short_side_needs_some_tens_of_samples(method, backwards, short, expected):
    record = bench.burst(geometry=(3000, 2999 - short if backwards else short))
    assert bench.failed(bench.reduce(record, phase={"method": method})) == expected


@sides
@methods
@pytest.mark.parametrize(("number", "noise"), [(1, 0.0), (1, 0.02), (2, 0.02), (3, 0.005), (10, 0.05)])
def test_noise_is_no_fault(geometry, method, number, noise):
    for seed in range(3 if noise else 1):
        records = bench.scans(bench.burst(geometry=geometry), number, noise, seed)
        assert not bench.failed(bench.reduce(records, phase={"method": method}))


@sides
@methods
@pytest.mark.parametrize(("constant", "curvature"), [(0.3, 0.0), (1.2, 0.0), (-0.5, 1.5)])
def test_a_phase_that_is_removed_is_no_fault(geometry, method, constant, curvature):
    def spectrum(wavenumber):
        phase = constant + curvature * ((wavenumber - 2200) / 1000) ** 2
        return bench.truth(GLOBAR, wavenumber) * np.exp(1j * phase)

    spectra = bench.reduce(bench.synthesized(spectrum, geometry), phase={"method": method})
    assert bench.error(spectra) < 5e-3
    assert not bench.failed(spectra)
