"""`gpufts ratio` against the ratios that vendors stored, which are read here without gpufts."""

import agilent_format
import numpy as np
import pytest
from brukeropus import read_opus

import gpufts
from gpufts.cli import main

# agilent-format sets an array's shape, which newer versions of NumPy deprecate.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:agilent_format")
CLAMPED = 6  # OPUS's largest absorbance


@pytest.fixture
def ratio(tmp_path):
    def run(*arguments):
        assert main(["ratio", *map(str, arguments), "-o", str(tmp_path / "ratio.nc")]) == 0
        return gpufts.read(tmp_path / "ratio.nc")

    return run


def worst(found, stored, reference):
    """The largest difference where the reference is over 5% of its peak. A NaN of ours there makes it NaN."""
    used = (reference > 0.05 * reference.max(axis=-1, keepdims=True)) & (stored > 1.001 * 10.0**-CLAMPED)
    assert used.mean() > 0.3
    difference = np.abs(found - stored)[used].max()
    print(f"{difference:.1e} in {used.sum()} bins")
    return difference


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("double-sided-mertz.0", "a"),
        ("single-sided.0000", "a"),
        # Of two ratios, the first was edited.
        ("norton-beer.0", "r_2"),
        ("power-nonlinear.0", "a_2"),
        ("no-interferogram.1", "a_2"),
    ],
)
def test_opus(data, ratio, name, key):
    file, found = read_opus(data / "opus" / name), ratio(data / "opus" / name)
    block = getattr(file, key)
    axis, stored = block.x[::-1], (10.0**-block.y if key.startswith("a") else block.y)[::-1]
    bins = np.abs(found.wavenumber - axis[0]).argmin() + np.arange(axis.size)
    np.testing.assert_allclose(found.wavenumber[bins], axis, atol=1e-2)
    assert worst(found.flux[0, bins], stored, np.interp(axis, file.rf.x[::-1], file.rf.y[::-1])) < 1e-3


@pytest.mark.parametrize(
    ("sample", "background", "peer"),
    [
        ("4_noimage_agg256.seq", "background_agg256.seq", agilent_format.agilentImage),
        ("5_mosaic_agg1024.dmt", "background_agg1024.seq", agilent_format.agilentMosaic),
    ],
)
def test_agilent(data, ratio, sample, background, peer):
    sample, background = data / "agilent" / sample, data / "agilent" / background
    found, stored = ratio(sample, background), peer(sample)
    reference = agilent_format.agilentImage(background).data
    np.testing.assert_allclose(found.wavenumber, stored.wavenumbers, atol=1e-3)
    tiled = np.tile(reference, (len(stored.data) // len(reference), 1, 1))
    assert worst(found.flux, 10.0**-stored.data, tiled) < 1e-3


def test_omnic(data, ratio):
    path = data / "omnic" / "10-Z22-Si-S7_0.SPA"
    found, stored = ratio(path, "--absorbance"), np.fromfile(path, "<f4", 11098, offset=1180)[::-1]
    reference = gpufts.reduce(path).flux[1]
    assert worst(10.0 ** -found.flux[0], 10.0**-stored, reference) < 3e-3
