from dataclasses import replace

import pytest
from astropy import units
from astropy.io import fits

from gpufts import formats
from gpufts.formats.fits.units import standard


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("µV cm", "uV cm"),
        ("Volts cm", "V cm"),
        ("counts", "count"),
        ("MJy/sr", "MJy/sr"),
        ("W/m²", "W m-2"),
        ("a.u. cm", ""),
        ("AU", ""),
        ("wibbles", ""),
    ],
)
def test_units_are_standard_and_read_back_as_given(tmp_path, products, given, meant):
    formats.write(replace(products["spectra"], unit=given), path := tmp_path / "a.fits")
    assert units.Unit(fits.getval(path, "BUNIT", "FLUX"), format="fits") == units.Unit(meant)
    assert formats.read(path).unit == given


def test_a_unit_that_was_edited_wins(tmp_path, products):
    formats.write(products["interferograms"], path := tmp_path / "a.fits")
    for name in ("SIGNAL", "ERROR"):
        fits.setval(path, "BUNIT", value="K", extname=name)
    assert formats.read(path).unit == "K"


@pytest.mark.parametrize(("unit", "meant"), [("V/s cm", "V s-1 cm"), ("W/m²/sr cm", "W m-2 sr-1 cm")])
def test_the_transforms_centimetre_is_no_divisor(unit, meant):
    assert units.Unit(standard(unit), format="fits") == units.Unit(meant, format="fits")
