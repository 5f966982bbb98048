"""OMNIC and Agilent files against the spectra stored in them, which are read here without gpufts."""

import shutil

import agilent_format
import numpy as np
import pytest

import gpufts

# agilent-format sets an array's shape, which newer versions of NumPy deprecate.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:agilent_format")


def distance(found, stored):
    assert found.shape == stored.shape
    return np.abs(found - stored).max() / stored.max()


def stored_spectrum(path, start, points):
    return np.fromfile(path, "<f4", points, offset=start)[::-1]


def test_omnic_gives_thermos_spectrum(data):
    spectra = gpufts.reduce(data / "omnic" / "spectre.SPA")
    assert spectra.channels == ("sample",)
    np.testing.assert_allclose(spectra.wavenumber, np.linspace(400.1635, 3999.7061, 3734), atol=1e-3)
    assert distance(spectra.flux[0], stored_spectrum(data / "omnic" / "spectre.SPA", 2636, 3734)) < 1e-3


def test_an_omnic_interferogram_alone_gives_the_same(data):
    spectra = gpufts.reduce(data / "omnic" / "interfero.SPA")
    flux = spectra.flux[0, (spectra.wavenumber > 400) & (spectra.wavenumber < 4000)]
    assert distance(flux, stored_spectrum(data / "omnic" / "spectre.SPA", 2636, 3734)) < 1e-3


@pytest.mark.parametrize(
    ("name", "ends", "points", "as_transmittance", "limit"),
    [
        ("10-Z22-Si-S7_0.SPA", (649.904, 6000.041), 11098, lambda stored: 10**-stored, 1e-3),
        ("summit.spa", (400.1569, 4000.1223), 7468, lambda stored: stored / 100, 5e-3),
    ],
    ids=["unlike gains", "a diode laser"],
)
def test_omnic_channels_give_the_stored_ratio(data, name, ends, points, as_transmittance, limit):
    path = data / "omnic" / name
    spectra = gpufts.reduce(path)
    assert spectra.channels == ("sample", "reference")
    np.testing.assert_allclose(spectra.wavenumber, np.linspace(*ends, points), atol=1e-3)
    entries = np.fromfile(path, "<u2,<u4,<u4,V6", 16, offset=304)
    start = next(start for key, start, *_ in entries.tolist() if key == 3)
    found, stored = spectra.flux[0] / spectra.flux[1], as_transmittance(stored_spectrum(path, start, points))
    assert distance(found, stored) < limit
    assert np.median(np.abs(found - stored)) < 2e-4


@pytest.mark.parametrize(
    ("background", "sample", "peer"),
    [
        ("background_agg256.seq", "4_noimage_agg256.dat", agilent_format.agilentImage),
        ("background_agg1024.bsp", "5_mosaic_agg1024.dmt", agilent_format.agilentMosaic),
    ],
)
def test_agilent_images_give_the_stored_spectra(data, background, sample, peer):
    background, sample = data / "agilent" / background, data / "agilent" / sample
    reference, stored = gpufts.reduce(background), agilent_format.agilentImage(background)
    np.testing.assert_allclose(reference.wavenumber, stored.wavenumbers, atol=1e-3)
    assert distance(reference.flux, stored.data) < 3e-4
    flux = gpufts.reduce(sample).flux
    tiled = np.tile(reference.flux, (len(flux) // len(reference.flux), 1, 1))
    assert distance(flux / tiled, 10 ** -peer(sample).data) < 3e-4


@pytest.mark.parametrize("ending", [".dat", ".dms", "_0000_0001.dmd"])
def test_each_stored_copy_of_a_mosaic_is_the_same_image(data, ending):
    stored = agilent_format.agilentMosaic(data / "agilent" / "5_mosaic_agg1024.dmt")
    found = gpufts.read(data / "agilent" / f"5_Mosaic_agg1024{ending}")
    np.testing.assert_array_equal([found.flux], [stored.data])
    np.testing.assert_allclose(found.wavenumber, stored.wavenumbers)


@pytest.mark.parametrize(
    "name",
    [
        "omnic/spectre.SPA",
        "opus/em27-two-channel.0975",
        "agilent/4_noimage_agg256.seq",
        "agilent/4_noimage_agg256.bsp",
        "agilent/5_mosaic_agg1024.dmt",
        "agilent/5_Mosaic_agg1024_0000_0001.drd",
    ],
)
def test_a_cut_file_is_refused_by_name(data, tmp_path, name):
    shutil.copytree(data / "agilent", tmp_path, copy_function=shutil.copyfile, dirs_exist_ok=True)
    tmp_path.chmod(0o700)
    content, path = (data / name).read_bytes(), tmp_path / (data / name).name
    for end in (100, 600, len(content) // 2, len(content) * 9 // 10):
        path.write_bytes(content[:end])
        with pytest.raises(gpufts.Error, match=f"{path.name}: is cut off"):
            gpufts.reduce(path)


def test_a_mosaic_without_its_last_tile_says_so(data, tmp_path):
    for name in ("5_mosaic_agg1024.dmt", "5_Mosaic_agg1024_0000_0000.drd"):
        shutil.copyfile(data / "agilent" / name, tmp_path / name)
    with pytest.warns(gpufts.DataWarning, match="only 1 of the mosaic's 2 tiles"):
        assert gpufts.read(tmp_path / "5_mosaic_agg1024.dmt").image == (4, 4)
