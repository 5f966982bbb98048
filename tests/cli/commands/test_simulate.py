import numpy as np
import pytest

import gpufts
from gpufts.simulate import simulate

SMALL = "simulate --channels SLWC3,SSWD4 --opd-range -6mm:2cm"


def test_options_reach_the_simulator(shell):
    shell.succeeds(f"{SMALL} --scans 3 --noise 0.1 --glitches 2 --jitter 0.01 --seed 7 -o obs.fits")
    expected = simulate(
        channels=["SLWC3", "SSWD4"], opd_range=(-0.6, 2), scans=3, noise=0.1, glitches=2, jitter=0.01, seed=7
    )
    np.testing.assert_allclose(gpufts.read("obs.fits").signal, expected.observation.signal, rtol=1e-6)


def test_the_printed_options_reproduce_the_truth_file(shell):
    options = shell.succeeds(f"{SMALL} -o obs.fits --truth truth.csv").split("reduce with")[1]
    shell.succeeds(f"reduce obs.fits -o out.csv {options}")
    truth, reduced = gpufts.read("truth.csv"), gpufts.read("out.csv")
    assert truth.channels == reduced.channels
    np.testing.assert_allclose(reduced.wavenumber, truth.wavenumber)
    in_band = truth.wavenumber < 33.95
    np.testing.assert_allclose(reduced.flux[0, in_band], truth.flux[0, in_band], atol=2e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-o obs.fits --truth ./obs.fits", "give --truth another"),
        ("-o obs.fits --truth truth.xyz", "truth.xyz"),
        ("-o obs.csv", "obs.csv"),
        ("-o obs.fits --scans 0", "scans"),
        ("-o obs.fits --glitches 2", "noise"),
    ],
)
def test_wrong_options(shell, options, message):
    assert message in shell.refuses(f"{SMALL} {options}")
