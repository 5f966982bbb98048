from dataclasses import replace

import numpy as np
import pytest

import gpufts
from gpufts.simulate import simulate
from tests.analysis.emission import STEP, in_band, record

AXIS = np.arange(1.0, 200)


def save(name, flux):
    np.savetxt(
        name, np.column_stack([AXIS, flux]), delimiter=",", header="wavenumber [cm-1],beam", comments=""
    )


def test_regrid_and_ratio(shell):
    save("empty.csv", 100 + AXIS)
    save("full.csv", 10 + 0.1 * AXIS)
    shell.succeeds("regrid empty.csv --spacing 0.75 -o fine.fits")
    assert np.diff(gpufts.read("fine.fits").wavenumber) == pytest.approx(0.75)
    shell.succeeds("ratio full.csv fine.fits --absorbance -o out.csv")
    np.testing.assert_allclose(gpufts.read("out.csv").flux, 1, atol=1e-6)
    assert "replace the input" in shell.refuses("ratio full.csv empty.csv -o empty.csv")


def test_calibrate_saves_its_response_and_uses_it_again(shell):
    for kelvin in (77, 291, 350):
        save(f"T={kelvin}.csv", (kelvin - 20) * np.sqrt(AXIS))
    loads = "--load T=77.csv=77 --load T=350.csv=350K --law rayleigh-jeans"
    shell.succeeds(f"calibrate T=291.csv {loads} --save-response r.fits -o radiance.csv")
    shell.succeeds("calibrate T=291.csv --response r.fits --to temperature -o out.fits")
    np.testing.assert_allclose(gpufts.read("out.fits").flux, 291)
    assert "FILE=KELVIN" in shell.refuses("calibrate T=291.csv --load cold.csv -o out.fits")
    assert "two or more" in shell.refuses("calibrate T=291.csv -o out.fits")


def test_calibrate_takes_interferograms_and_a_recipe(shell):
    for kelvin in (250, 293, 333):
        np.savetxt(f"{kelvin}.txt", record(kelvin, 1200, 200.4))
    np.savetxt("slipped.txt", record(250, 1200, 201.4))
    common, loads = f"--step {STEP!r} --to temperature", "--load 293.txt=293 --load 333.txt=333"
    shell.succeeds(f"calibrate 250.txt {common} {loads} --range 650:1650 --save-response r.nc -o first.fits")
    shell.succeeds(f"calibrate 250.txt {common} --response r.nc -o again.nc")
    first, again = gpufts.read("first.fits"), gpufts.read("again.nc")
    np.testing.assert_allclose(in_band(first), 250, atol=0.05)
    np.testing.assert_array_equal(again.flux, first.flux)
    assert again.imaginary.shape == again.flux.shape
    assert "Failed check calibration_imaginary" in shell.succeeds(
        f"calibrate slipped.txt {common} --response r.nc -o slipped.fits"
    )
    assert ".fits or .nc" in shell.refuses(
        f"calibrate 250.txt {common} {loads} --save-response r.csv -o out.nc"
    )


def test_calibrate_takes_timelines(shell):
    observation = simulate(channels=["SLWC3"], opd_range=(-0.6, 2.0)).observation
    for kelvin in (10, 30, 80):
        gpufts.write(
            replace(observation, signal=observation.signal.astype(float) * (kelvin - 40) / 40),
            f"{kelvin}.fits",
        )
    loads = "--load 30.fits=30 --load 80.fits=80 --law rayleigh-jeans"
    shell.succeeds(f"calibrate 10.fits {loads} --to temperature --range 17:30 -o out.fits")
    np.testing.assert_allclose(gpufts.read("out.fits").flux, 10, atol=0.01)
