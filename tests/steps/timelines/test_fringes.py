import numpy as np
import pytest

import gpufts
from gpufts.steps.timelines.fringes import mirror_from_fringes

WAVELENGTH = 632.8e-7


def sweep(samples_per_fringe, fringes=3000):
    """The OPD at each sample, with 5% of speed jitter."""
    time = np.arange(round(samples_per_fringe * fringes)) / samples_per_fringe
    return WAVELENGTH * (time + 0.05 * np.sin(0.05 * time) / 0.05)


@pytest.mark.parametrize("samples_per_fringe", [3.3, 13, 90])
def test_fringes_give_the_opd_despite_drift_and_distortion(samples_per_fringe):
    opd = sweep(samples_per_fringe)
    phase, slow = 2 * np.pi * opd / WAVELENGTH, np.linspace(0, 1, opd.size)
    distortion = 0.05 * np.cos(2 * phase + 1) if samples_per_fringe > 5 else 0
    laser = 5 + 2 * slow**2 + (1 - 0.4 * slow) * np.cos(phase) + distortion
    mirror, _ = mirror_from_fringes(laser, WAVELENGTH, np.zeros((1, opd.size)))
    residual = mirror.position - np.interp(mirror.time, np.arange(opd.size), opd)
    assert np.std(residual) < 1e-3 * WAVELENGTH


def test_a_recording_reduces_to_its_spectrum(tmp_path):
    opd = sweep(13)
    x = opd - 0.4 * opd[-1]
    signal = np.sqrt(2 * np.pi) * 300 * np.exp(-2 * (np.pi * 300 * x) ** 2) * np.cos(2 * np.pi * 3000 * x)
    np.savetxt(tmp_path / "scope.txt", np.c_[signal, np.cos(2 * np.pi * opd / WAVELENGTH)])
    spectra = gpufts.reduce(tmp_path / "scope.txt", {"input": {"fringes": 2, "laser": "632.8nm"}})
    truth = np.exp(-0.5 * ((spectra.wavenumber - 3000) / 300) ** 2)
    assert np.abs(spectra.flux[0] - truth).max() < 1e-3


@pytest.mark.parametrize(
    "signal", [np.ones(5000), np.random.default_rng(0).standard_normal(5000), np.cos(np.arange(60))]
)
def test_a_signal_without_fringes_is_refused(signal):
    with pytest.raises(gpufts.Error, match="--fringes"):
        mirror_from_fringes(signal, WAVELENGTH, signal[None])
