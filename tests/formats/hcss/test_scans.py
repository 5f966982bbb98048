"""HCSS spectra and interferograms, built here from known values."""

import gzip

import numpy as np
import pytest
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st

import gpufts
from gpufts.model.errors import DataWarning
from gpufts.model.products import Flag
from gpufts.simulate import Sky
from tests.formats.hcss.files import (
    DEAD,
    GLITCH,
    GLITCH_LEFT,
    MASTER,
    NOISY,
    TRUNCATED,
    container,
    table,
    write,
)

GHZ = 29.9792458
STEP, END = 0.0025, 800
BANDS = {"SLWC3": (14.91, 33.95), "SSWD4": (31.49, 52.30)}


def spectrum(flux, mask=0, name="SLWC3", first=1500):
    flux = np.asarray(flux, float)
    wave, mask = (first + np.arange(flux.size)) * 0.01 * GHZ, np.full(flux.size, mask, np.int32)
    columns = {"wave": wave, "flux": flux, "error": 0 * flux, "mask": mask}
    return table(name, columns, {"wave": "GHz", "flux": "Jy"}, maxOpd=12.5)


def interferograms(path, masked=slice(0), bits=MASTER, unit="cm"):
    """Four scans that start at different OPDs. The reverse ones descend, and the second holds junk if masked."""
    scans = []
    for number, direction in enumerate(("forward", "reverse") * 2):
        opd = np.arange(-240 + 3 * number, END + 1)[:: 1 if direction == "forward" else -1] * STEP
        tables = []
        for name, band in (BANDS | {"SLWT1": (1, 2)}).items():
            signal, mask = (
                20 - 0.1 * opd**2 + Sky.typical(band).interferogram(opd),
                np.zeros(opd.size, np.int32),
            )
            if number == 1:
                signal[masked], mask[masked] = 1e4, bits
            columns = {"opd": opd * {"cm": 1, "mm": 10}[unit], "signal": signal, "mask": mask}
            tables.append(table(name, columns, {"opd": unit, "signal": "V"}))
        scans.append(container(f"{number + 1:04}", tables, scanDir=direction))
    return write(path, "SDI", scans)


def test_scans_are_averaged_without_their_masked_bins(tmp_path):
    scans = [spectrum([1, 2, 3]), spectrum([3, 4, 5]), spectrum([5, 99, 7], [0, MASTER, 0])]
    path = write(tmp_path / "a.fits", "SDS", [container(f"{n:04}", [s]) for n, s in enumerate(scans, 1)])
    found = gpufts.read(path)
    np.testing.assert_allclose(found.wavenumber, [15, 15.01, 15.02], rtol=1e-12)
    np.testing.assert_allclose(found.flux, [[3, 3, 5]])
    np.testing.assert_allclose(found.error, [[2 / 3**0.5, 1, 2 / 3**0.5]])
    assert (found.scan_flux.shape, found.max_opd, found.unit) == ((1, 3, 3), 12.5, "Jy")


def test_bands_share_an_axis_and_zero_errors_are_unknown(tmp_path):
    tables = [spectrum([1, 2]), spectrum([3, 4], NOISY, "SSWD4", first=1503)]
    found = gpufts.read(write(tmp_path / "a.fits", "SDS", [container("0000", tables)]))
    np.testing.assert_array_equal(found.flux, [[1, 2, *[np.nan] * 3], [*[np.nan] * 3, 3, 4]])
    assert np.isnan(found.error).all()
    assert found.channel_info["status"].tolist() == ["good", "noisy"]


@pytest.mark.parametrize(
    ("stated", "bits", "flags"),
    [
        ({}, MASTER, Flag.MISSING),
        ({}, DEAD, Flag.MISSING),
        ({}, MASTER | TRUNCATED, Flag.CLIPPED),
        ({}, GLITCH, Flag.GLITCH | Flag.REPLACED),
        ({}, GLITCH | GLITCH_LEFT, Flag.GLITCH),
        ({"maskTruncated": DEAD}, DEAD, Flag.CLIPPED),
    ],
)
def test_mask_bits_mean_what_the_file_says(tmp_path, stated, bits, flags):
    path = write(tmp_path / "a.fits", "SDS", [container("0000", [spectrum([1, 2], [0, bits])])], **stated)
    assert gpufts.read(path).flags.tolist() == [[0, flags]]


def test_channels_on_different_grids_are_refused(tmp_path):
    tables = [spectrum([1, 2, 3]), spectrum([1, 2, 3], name="SSWD4", first=1500.4)]
    with pytest.raises(gpufts.Error, match=r"a\.fits.*off the grid"):
        gpufts.read(write(tmp_path / "a.fits", "SDS", [container("0000", tables)]))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"unit": "mm"},
        {"masked": slice(100, 130)},
        {"masked": slice(100, 101), "bits": GLITCH | GLITCH_LEFT},
    ],
    ids=["clean", "mm", "masked", "glitch left in"],
)
def test_interferograms_reduce_to_the_truth(tmp_path, changes):
    with pytest.warns(DataWarning, match="SLWT1.*left out"):
        found = gpufts.read(interferograms(tmp_path / "a.fits", **changes))
    assert (found.channels, found.unit) == (tuple(BANDS), "V")
    assert found.records.direction[0].tolist() == [1, -1, 1, -1]
    assert found.records.first[0].tolist() == [0, 3, 6, 9]
    spectra = gpufts.reduce(found)
    for flux, band in zip(spectra.flux, BANDS.values(), strict=True):
        inside = (spectra.wavenumber >= band[0]) & (spectra.wavenumber <= band[1])
        truth = Sky.typical(band).spectrum(spectra.wavenumber[inside], spectra.max_opd, step=STEP)
        assert np.abs(flux[inside] - truth).max() < 1e-4 * truth.max()


def test_a_cut_file_gives_one_clear_error(tmp_path):
    whole = interferograms(tmp_path / "a.fits").read_bytes()
    with fits.open(tmp_path / "a.fits") as hdus:
        starts = [hdus.fileinfo(number)["hdrLoc"] for number in (1, 2, 5, len(hdus) - 1)]
    packed = gzip.compress(whole, 1)
    cuts = [whole[:size] for size in (100, 1500, *starts, len(whole) // 2, len(whole) - 2880)]
    for content in (*cuts, packed[: len(packed) // 2], packed[:-4]):
        (tmp_path / "cut.fits").write_bytes(content)
        with pytest.raises(gpufts.Error, match=r"^\S*cut\.fits: is cut off or damaged.*again$"):
            gpufts.read(tmp_path / "cut.fits")


@pytest.fixture(scope="module")
def archived(tmp_path_factory):
    path = tmp_path_factory.mktemp("hcss") / "a.fits"
    content = write(path, "SDS", [container("0000", [spectrum([1, 2, 3])])]).read_bytes()
    gpufts.read(path)  # so that its imports do not count as memory
    return content, [
        start for start in range(0, len(content), 80) if content[start + 8 : start + 10] == b"= "
    ]


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(card=st.integers(0, 999), place=st.integers(0, 30), text=st.text("0123456789-.ET' ", min_size=1))
def test_a_mutated_card_reads_or_is_refused(card, place, text, archived, read_or_refuse, mutated, frugal):
    content, cards = archived
    with frugal():
        read_or_refuse(mutated(content, [(cards[card % len(cards)] + place, text.encode())]))
