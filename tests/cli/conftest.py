import numpy as np
import pytest

import gpufts
from gpufts.simulate import simulate


@pytest.fixture
def observation(shell):
    """Writes obs.fits."""
    simulation = simulate(channels=["SLWC3", "SSWD4"], opd_range=(-0.6, 2.0))
    gpufts.write(simulation.observation, "obs.fits")
    return simulation


@pytest.fixture
def column(shell):
    """Writes column.txt: at steps of 1 µm, a band at 2,000 cm⁻¹."""
    opd = np.arange(-256, 256) * 1e-4
    np.savetxt("column.txt", np.exp(-((opd / 2e-3) ** 2)) * np.cos(2 * np.pi * 2000 * opd))
