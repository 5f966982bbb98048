import csv
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from gpufts import formats
from gpufts.model.errors import InputError


def headings(path):
    with path.open(encoding="utf-8", newline="") as file:
        return next(csv.reader(file))


@pytest.mark.parametrize(
    ("unit", "heading", "last"),
    [
        ("cm-1", "wavenumber [cm-1]", 19 / 3),
        ("ghz", "frequency [GHz]", 19 / 3 * 29.9792458),
        ("THz", "frequency [THz]", 19 / 3 * 0.0299792458),
        ("µm", "wavelength [um]", 3e4),
        ("nm", "wavelength [nm]", 3e7),
    ],
)
def test_spectra_read_back_in_every_unit(tmp_path, products, unit, heading, last):
    spectra, path = replace(products["spectra"], channels=("a", "b", "c")), tmp_path / "a.csv"
    formats.write(spectra, path, unit=unit)
    assert headings(path) == [heading, "a", "a error", "b", "c"]
    assert np.loadtxt(path, delimiter=",", skiprows=1)[-1, 0] == pytest.approx(last, rel=1e-14)
    found, bins = formats.read(path), slice(int("length" in heading), None)
    np.testing.assert_allclose(found.wavenumber, spectra.wavenumber[bins], rtol=1e-15)
    np.testing.assert_array_equal(found.flux.astype(np.float32), spectra.flux[:, bins])
    np.testing.assert_array_equal(found.error.astype(np.float32), spectra.error[:, bins])


def test_interferograms_read_back_without_their_absent_scans(tmp_path, products):
    product = products["interferograms"]
    formats.write(product, tmp_path / "a.csv")
    found, present = formats.read(tmp_path / "a.csv"), product.records.weight > 0
    assert headings(tmp_path / "a.csv")[2] == headings(tmp_path / "a.csv")[1] + " error"
    np.testing.assert_array_equal(found.error.astype(np.float32)[present], product.error[present])
    np.testing.assert_array_equal(found.signal.astype(np.float32), product.signal)
    np.testing.assert_array_equal(found.records.weight, product.records.weight > 0)
    np.testing.assert_allclose(found.opd, product.opd, rtol=0, atol=1e-18)


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(names=st.lists(st.text(), min_size=3, max_size=3, unique=True))
@example(names=["=1+1", "@a", "-b"])
@example(names=["＝1+1", " =a", "\r＠b"])
@example(names=["a", "a error", "'a"])
@example(names=["time", "opd [cm]", "b (V)"])
@example(names=["1", "0.5", "nan"])
@example(names=["a scan 0", "a scan 1", 'a,"b";=c'])
@example(names=["", "\t=a", "mm"])
@example(names=[":.", "a-", "b_"])
def test_a_name_is_never_a_formula_and_reads_back(names, products, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / "names.csv"
    one_scan = type(products["interferograms"]).from_array(products["observation"].signal, 1.0)
    for product in (products["spectra"], products["interferograms"], one_scan):
        formats.write(replace(product, channels=tuple(names)), path)
        assert not any(cell.lstrip().startswith(tuple("=+-@＝＋－＠")) for cell in headings(path))
        assert formats.read(path).channels == tuple(names)


def test_an_error_column_may_differ_in_letter_case(tmp_path):
    (tmp_path / "a.csv").write_text("Wavenumber,A,a Error\n1,2,3\n")
    found = formats.read(tmp_path / "a.csv")
    assert (found.channels, found.error.tolist()) == (("A",), [[3]])


def test_an_empty_cell_in_a_spectrum_is_nan(tmp_path):
    (tmp_path / "a.csv").write_text(",Wavenumber,a,b\n0,3,1,\n1,2,,\n2,1,3,4\n")
    np.testing.assert_array_equal(
        formats.read(tmp_path / "a.csv").flux, [[3, np.nan, 1], [4, np.nan, np.nan]]
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("wavenumber,a\n1.0,1\n3.0,1\n2.0,1\n", "turns back at line 4"),
        ("frequency,a\n1.0,1\n2.0,1\n", "no known unit"),
        ("wavenumber\n1\n2\n", "no spectrum"),
    ],
)
def test_a_bad_spectrum_is_refused(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        formats.read(tmp_path / "a.csv")
