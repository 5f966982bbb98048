import shutil
import subprocess
from dataclasses import replace

import array_api_strict
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS
from hypothesis import given, settings
from hypothesis import strategies as st

from gpufts import formats
from gpufts.model.errors import InputError
from gpufts.model.products import Records

KINDS = ("observation", "interferograms", "spectra")
RAMP = np.arange(20.0)


@pytest.fixture(scope="module")
def written(products, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fits")
    for kind, product in products.items():
        formats.write(product, folder / f"{kind}.fits")
    return {kind: folder / f"{kind}.fits" for kind in KINDS}


def image(name, data, **cards):
    hdu = fits.ImageHDU(np.asarray(data), name=name)
    hdu.header.update(cards)
    return hdu


def table(title, units=None, **columns):
    return fits.BinTableHDU(Table(columns, units=units), name=title)


def outsider(path, kind, *hdus, **cards):
    """A file with only what the layout requires. `hdus` replace those of the same name."""
    required = {
        "observation": [
            image("SIGNAL", [RAMP]),
            image("TIME", RAMP),
            table("MECHANISM", time=RAMP, position=RAMP),
        ],
        "interferograms": [image("SIGNAL", [[RAMP]]), image("OPD", RAMP)],
        "spectra": [image("FLUX", [RAMP]), image("WAVENUMBER", RAMP)],
    }[kind]
    primary = fits.PrimaryHDU()
    primary.header.update({"PRODUCT": kind, "FORMATV": 1, "INSTRUME": "x", **cards})
    by_name = {hdu.name: hdu for hdu in (*required, table("CHANNELS", NAME=["5%41"]), *hdus)}
    fits.HDUList([primary, *by_name.values()]).writeto(path / "outside.fits")
    return formats.read(path / "outside.fits")


@pytest.mark.parametrize("kind", KINDS)
def test_every_field_round_trips(kind, products, written, assert_same):
    assert_same(formats.read(written[kind]), products[kind])


@pytest.mark.skipif(not shutil.which("fitsverify"), reason="fitsverify is not installed")
def test_files_follow_the_standard(written):
    result = subprocess.run(["fitsverify", *written.values()], capture_output=True, text=True, check=False)
    assert result.stdout.count("0 warning(s) and 0 error(s)") == len(KINDS), result.stdout + result.stderr


def test_other_tools_see_the_axis_and_the_line_shape(products, written):
    spectra = products["spectra"]
    with fits.open(written["spectra"]) as hdus:
        assert (hdus[0].header["MAXOPD"], hdus[0].header["APODNAME"]) == (spectra.max_opd, "aNB_15")
        axis = WCS(hdus["FLUX"].header).spectral.pixel_to_world(np.arange(20))
        assert hdus["QUALITY"].columns.names == ["metric", "channel", "scan", "value", "limit", "passed"]
    np.testing.assert_allclose(axis.to_value("cm-1"), spectra.wavenumber, rtol=1e-14)


def test_arrays_of_another_library_are_written(tmp_path, products, assert_same):
    product = products["interferograms"]
    device = array_api_strict.Device("device1")
    moved = {key: array_api_strict.asarray(a, device=device) for key, a in product.records.arrays().items()}
    signal = array_api_strict.asarray(product.signal, device=device)
    formats.write(replace(product, signal=signal, records=Records(**moved)), tmp_path / "a.fits")
    assert_same(formats.read(tmp_path / "a.fits"), product)


@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(text=st.text())
def test_any_text_round_trips(text, products, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / "text.fits"
    changes = {"channels": (f"{text}.", f"{text}a", f"b{text}."), "unit": text, "instrument": text}
    formats.write(replace(products["spectra"], **changes), path)
    found = formats.read(path)
    assert {key: getattr(found, key) for key in changes} == changes


def test_an_outsiders_units_scaling_and_cards_are_honoured(tmp_path):
    found = outsider(
        tmp_path,
        "observation",
        image("SIGNAL", np.array([RAMP], np.int16), BSCALE=1e-6, BZERO=500.0, BLANK=3, BUNIT="V"),
        image("TIME", RAMP.astype(np.int32), BUNIT="ms"),
        table("MECHANISM", {"Time": "ms", "POSITION": "um"}, Time=RAMP, POSITION=RAMP),
        table("HOUSEKEEPING", {"speed": "mm/s"}, time=[0], speed=[0.5]),
        OBJECT="Mars",
    )
    np.testing.assert_array_equal(found.signal[0], np.where(RAMP == 3, np.nan, 500 + 1e-6 * RAMP))
    np.testing.assert_allclose(
        [found.time, found.mechanism.time, 10 * found.mechanism.position], [RAMP / 1e3] * 3
    )
    np.testing.assert_allclose(found.housekeeping.speed, [0.05])
    assert (found.channels, found.unit, found.metadata) == (("5%41",), "V", {"object": "Mars"})


def test_a_descending_opd_is_flipped_with_its_records(tmp_path):
    opd = image("OPD", (3 - 0.1 * RAMP).astype(np.float32), BUNIT="mm")
    found = outsider(tmp_path, "interferograms", opd, table("RECORDS", ZPD=[4.5], last=[17]))
    np.testing.assert_allclose(found.opd, 0.11 + 0.01 * RAMP, rtol=1e-6)
    np.testing.assert_array_equal(found.signal[0, 0], [0, 0, *RAMP[17::-1]])
    assert [found.records.arrays()[key].item() for key in ("zpd", "first", "last")] == [14.5, 2, 19]


def test_rows_of_records_may_come_in_any_order(tmp_path):
    records = table("RECORDS", channel=[0, 0], scan=[1, 0], weight=[2, 3])
    found = outsider(tmp_path, "interferograms", image("SIGNAL", [[RAMP, RAMP]]), records)
    assert found.records.weight.tolist() == [[3, 2]]


def test_an_outsiders_spectra_and_quality(tmp_path):
    quality = table("QUALITY", metric=["m"], channel=[""], scan=[1], value=[2.0], limit=[1.0])
    axis = image("WAVENUMBER", 29.9792458 * RAMP[::-1], BUNIT="GHz")
    found = outsider(tmp_path, "spectra", axis, quality)
    np.testing.assert_allclose([found.wavenumber, found.flux[0, ::-1]], [RAMP, RAMP])
    assert np.isnan(found.error).all()
    assert found.quality.tolist() == [("m", "", 1, 2.0, 1.0, False)]


@pytest.mark.parametrize(
    ("kind", "hdus", "cards", "cause"),
    [
        ("spectra", [], {"FORMATV": 2}, "version 2.*upgrade"),
        ("spectra", [], {"PRODUCT": "cube"}, "another kind"),
        ("spectra", [], {"MAXOPD": "far"}, "MAXOPD"),
        ("spectra", [image("ERROR", RAMP)], {}, "ERROR has the shape"),
        ("spectra", [image("WAVENUMBER", RAMP, BUNIT="kg")], {}, "'kg'"),
        ("spectra", [table("CHANNELS", name=["a", "a"])], {}, "name of its own"),
        ("observation", [table("CHANNELS", name=["a", "b"])], {}, "SIGNAL has the shape"),
        ("observation", [image("TIME", RAMP % 9)], {}, "TIME must .* index 9"),
        ("observation", [table("MECHANISM", time=RAMP)], {}, "no column position"),
        ("observation", [table("MECHANISM", time=RAMP, position=RAMP * np.nan)], {}, "finite position"),
        ("interferograms", [image("OPD", RAMP + (RAMP > 9))], {}, "not evenly spaced .*index 10"),
        ("interferograms", [image("SIGNAL", [[RAMP[:14]]])], {}, "14 samples"),
        ("interferograms", [table("RECORDS", last=[20])], {}, "first or last"),
        ("interferograms", [table("RECORDS", zpd=[1, 2])], {}, "one row for each"),
    ],
)
def test_an_inconsistent_file_is_refused(tmp_path, kind, hdus, cards, cause):
    with pytest.raises(InputError, match=cause):
        outsider(tmp_path, kind, *hdus, **cards)


def test_a_plain_image_that_is_too_small_is_refused(tmp_path):
    fits.writeto(tmp_path / "a.fits", np.eye(3))
    with pytest.raises(InputError, match="no array of 15"):
        formats.read(tmp_path / "a.fits")


def test_a_header_that_claims_too_much_is_refused(tmp_path, written):
    content = (
        written["spectra"].read_bytes().replace(b"NAXIS1  = " + b"20".rjust(20), b"NAXIS1  = " + b"9" * 20)
    )
    (tmp_path / "a.fits").write_bytes(content)
    with pytest.raises(InputError, match="claim more"):
        formats.read(tmp_path / "a.fits")


@pytest.mark.parametrize("kind", KINDS)
def test_a_cut_file_never_reads(kind, written, read_or_refuse):
    content = written[kind].read_bytes()
    for end in range(0, len(content), 1440):  # between extensions too
        assert read_or_refuse(content[:end]) is None


@settings(derandomize=True, deadline=None, max_examples=120, database=None)
@given(
    kind=st.sampled_from(KINDS),
    changes=st.lists(
        st.tuples(
            st.integers(0, 20), st.integers(0, 1400), st.binary(max_size=3) | st.sampled_from([b"-9", b"0"])
        ),
        min_size=1,
        max_size=4,
    ),
)
def test_a_mutated_file_reads_or_is_refused(kind, changes, written, read_or_refuse, mutated):
    places = [(2880 * block + offset, new) for block, offset, new in changes]
    read_or_refuse(mutated(written[kind].read_bytes(), places))
