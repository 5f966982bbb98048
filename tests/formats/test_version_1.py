"""Files that were written with format version 1 must open, whole, for ever. Never write them again."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from astropy.io import fits

import gpufts
from gpufts.model.channels import arrays_of
from gpufts.model.instrument import load_instrument
from gpufts.model.products import Housekeeping, Mechanism, Records
from gpufts.model.quality import Check

FOLDER = Path(__file__).with_name("version_1")


def ramp(*shape, dtype=np.float32):
    return np.arange(np.prod(shape)).reshape(shape).astype(dtype)


def contents(leading):
    """What each file was made from: every optional part, with values that follow from their places."""
    names = ("SLWC3", "β = 1") if len(leading) == 1 else ("r0c0", "r0c1")
    common = {
        "channels": names,
        "channel_info": {"band_low": np.array([14.9, 31.5]), "status": np.array(["good", "noisy"])},
        "unit": "V",
        "instrument": "bench",
        "metadata": {"object": "Orion", "obs_id": 1342238709},
        "recipe": gpufts.Recipe({"phase": {"method": "mertz"}, "apodization": {"function": "hann"}}),
        "calibration": load_instrument({"name": "bench", "mechanism": {"zpd": 0.8, "step_factor": 4}}),
        "steps": ("baseline",),
        "version": "0.1.0",
        "checks": (Check("glitch_fraction", ramp(*leading, 3, dtype=float) / 16, 0.1),),
    }
    records = Records.whole(ramp(*leading, 3, 16))
    records.zpd[...], records.direction[..., 1], records.weight[..., 2] = 4.25, -1, 2
    time = 1.7e9 + np.arange(16) / 80
    return {
        "observation": gpufts.Observation(
            signal=ramp(*leading, 16),
            flags=ramp(*leading, 16, dtype=np.uint8) % 16,
            time=time,
            mechanism=Mechanism(time=time, position=ramp(16, dtype=float), lvdt=-ramp(16, dtype=float)),
            housekeeping=Housekeeping(
                time=time[:2], scan=np.array([1, 2]), temperature=np.array([4.5, 4.75])
            ),
            **common,
        ),
        "interferograms": gpufts.Interferograms(
            signal=ramp(*leading, 3, 16),
            error=ramp(*leading, 3, 16) / 8,
            flags=ramp(*leading, 3, 16, dtype=np.uint8) % 16,
            phase=ramp(*leading, 3, 5) / 32,
            records=records,
            step=0.0025,
            start=-0.01,
            registered=True,
            **common,
        ),
        "spectra": gpufts.Spectra(
            wavenumber=0.5 * np.arange(30, 38),
            flux=ramp(*leading, 8),
            error=ramp(*leading, 8) / 8,
            flags=ramp(*leading, 8, dtype=np.uint8),
            imaginary=-ramp(*leading, 8),
            imaginary_error=ramp(*leading, 8) / 4,
            scan_flux=ramp(*leading, 3, 8),
            records=records,
            max_opd=0.75,
            apodization="hann",
            **common,
        ),
    }


EXPECTED = contents((2,)) | {"image": contents((1, 2))["spectra"]}
PLAIN = "channels unit instrument metadata recipe calibration steps version step start registered max_opd apodization"


@pytest.mark.parametrize("suffix", ["fits", "nc"])
@pytest.mark.parametrize("name", EXPECTED)
def test_a_stored_product_opens_whole(name, suffix):
    product, expected = gpufts.read(FOLDER / f"{name}.{suffix}"), EXPECTED[name]
    assert type(product) is type(expected)
    for field in PLAIN.split():
        assert getattr(product, field, None) == getattr(expected, field, None)
    np.testing.assert_equal(arrays_of(product), arrays_of(expected))
    np.testing.assert_equal(dict(product.channel_info), expected.channel_info)
    for field in ("time", "wavenumber", "mechanism", "housekeeping"):
        ours, theirs = (getattr(each, field, None) for each in (product, expected))
        np.testing.assert_equal(getattr(ours, "__dict__", ours), getattr(theirs, "__dict__", theirs))


def test_a_newer_version_is_refused(tmp_path):
    paths = [shutil.copy(FOLDER / name, tmp_path) for name in ("spectra.fits", "spectra.nc")]
    fits.setval(paths[0], "FORMATV", value=2)
    with h5py.File(paths[1], "r+") as file:
        file.attrs["formatv"] = 2
    for path in paths:
        with pytest.raises(gpufts.Error, match=r"format version 2.*newer.*upgrade"):
            gpufts.read(path)
