import numpy as np
import pytest

import gpufts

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
