import json
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from typer.testing import CliRunner

import gpufts
from gpufts.cli.app import app
from gpufts.model.channels import as_image, map_arrays
from gpufts.model.errors import DataWarning, InputError
from gpufts.model.products import default_names
from gpufts.model.recipe import Recipe

NAMES = default_names((2, 3))


@pytest.fixture(scope="module")
def images(products):
    def image(product):
        doubled = map_arrays(product, lambda array: np.concatenate([array, array[::-1]]))
        return as_image(replace(doubled, channels=NAMES, channel_info={"gain": np.arange(6.0)}), (2, 3))

    return {kind: image(product) for kind, product in products.items()}


@pytest.mark.parametrize("kind", ["observation", "interferograms", "spectra"])
def test_an_image_keeps_its_shape_in_fits(tmp_path, images, assert_same, kind):
    gpufts.write(images[kind], tmp_path / "a.fits")
    assert_same(gpufts.read(tmp_path / "a.fits"), images[kind])
    assert fits.getdata(tmp_path / "a.fits", 1).shape == images[kind].data.shape
    facts = json.loads(CliRunner().invoke(app, ["info", str(tmp_path / "a.fits"), "--json"]).stdout)
    assert (facts["shape"]["row"], facts["shape"]["column"]) == (2, 3)
    if shutil.which("fitsverify"):
        result = subprocess.run(
            ["fitsverify", tmp_path / "a.fits"], capture_output=True, text=True, check=False
        )
        assert "0 warning(s) and 0 error(s)" in result.stdout


def test_a_cube_has_a_wcs(tmp_path, images):
    gpufts.write(images["spectra"], tmp_path / "a.fits")
    wcs = WCS(fits.getheader(tmp_path / "a.fits", "FLUX"))
    assert list(wcs.wcs.ctype) == ["WAVN", "COLUMN", "ROW"]
    assert wcs.spectral.pixel_to_world(6).to_value("cm-1") == pytest.approx(2)


def test_csv_lists_the_pixels_row_by_row(tmp_path, images):
    gpufts.write(images["spectra"], tmp_path / "a.csv")
    found = gpufts.read(tmp_path / "a.csv")
    assert found.channels == NAMES
    np.testing.assert_array_equal(found.flux.astype(np.float32), images["spectra"].flux.reshape(6, 20))


def foreign(path, names=None, **cards):
    primary = fits.PrimaryHDU(header=fits.Header({"PRODUCT": "interferograms", **cards}))
    hdus = [primary, fits.ImageHDU(np.arange(240.0).reshape(2, 3, 2, 20), name="SIGNAL")]
    hdus.append(fits.ImageHDU(np.arange(20) / 8, name="OPD"))
    if names:
        hdus.append(fits.BinTableHDU(np.array(list(names), [("name", "S1")]), name="CHANNELS"))
    fits.HDUList(hdus).writeto(path, overwrite=True)
    return gpufts.read(path)


def test_another_programs_image_need_not_list_its_pixels(tmp_path):
    found = foreign(tmp_path / "a.fits")
    assert (found.channels, found.records.zpd.shape) == (NAMES, (2, 3, 2))
    np.testing.assert_array_equal(found.signal, np.arange(240).reshape(2, 3, 2, 20))
    assert foreign(tmp_path / "a.fits", "abcdef").channels == tuple("abcdef")
    with pytest.warns(DataWarning, match="6 pixels"):
        assert foreign(tmp_path / "a.fits", "a").channels == NAMES
    with pytest.raises(InputError, match="cut off"):
        foreign(tmp_path / "a.fits", CREATOR="gpufts 1.0")


def test_a_grid_of_mirror_positions_is_never_taken_for_opd(tmp_path, products):
    product = replace(
        products["interferograms"], recipe=Recipe({"resample": {"grid": "mpd"}}), steps=("resample",)
    )
    gpufts.write(product, tmp_path / "a.csv")
    with pytest.raises(InputError, match="step_factor"):
        gpufts.read(tmp_path / "a.csv")
    gpufts.write(product, tmp_path / "a.fits")
    assert gpufts.read(tmp_path / "a.fits").recipe.resample.grid == "mpd"
    with fits.open(tmp_path / "a.fits") as hdus:
        assert hdus["OPD"].header["GRID"] == "mpd"
        del hdus["PROVENANCE"]
        hdus.writeto(tmp_path / "b.fits")
    with pytest.raises(InputError, match="mirror positions"):
        gpufts.read(tmp_path / "b.fits")
