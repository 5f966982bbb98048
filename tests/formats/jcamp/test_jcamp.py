from dataclasses import replace

import jcamp
import numpy as np
import pytest

import gpufts
from gpufts import formats
from gpufts.model.errors import DataWarning, InputError, OutputError
from gpufts.model.products import Spectra

AXIS = 400 + np.arange(200) / 3
HEADER = (
    "##TITLE=t\n##JCAMP-DX=4.24\n##XUNITS=1/CM\n##YUNITS=ABSORBANCE\n##YFACTOR=0.5\n##FIRSTX=10\n##LASTX=1\n"
)
TABLE = HEADER + "##NPOINTS=10\n##XYDATA=(X++(Y..Y))\n{}\n##END=\n"


def spectrum(flux, **fields):
    return Spectra(
        wavenumber=AXIS, flux=flux[None], error=0.1 * np.abs(flux[None]), channels=("a",), **fields
    )


@pytest.mark.parametrize("scale", [1, 1e-12, 1e-20, np.logspace(-12, -20, 200), np.logspace(0, -60, 200), 0])
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 6e-8), (np.float64, 1e-15)])
def test_values_of_any_size_read_back(tmp_path, capsys, scale, dtype, tolerance):
    spectra, path = spectrum((scale * np.sin(AXIS)).astype(dtype), unit="Jy"), tmp_path / "a.jdx"
    formats.write(spectra, path)
    theirs, ours = jcamp.readfile(path), formats.read(path)
    for axis, flux in ((theirs["x"], theirs["y"]), (ours.wavenumber, ours.flux[0])):
        np.testing.assert_allclose(axis, AXIS, rtol=1e-15)
        np.testing.assert_allclose(flux.astype(dtype), spectra.flux[0], rtol=tolerance)
    np.testing.assert_array_equal(ours.error.astype(dtype), spectra.error)
    assert (theirs["xunits"], theirs["yunits"], ours.unit) == ("1/CM", "Jy", "Jy")
    assert not capsys.readouterr().out  # where jcamp reports its failed checks
    assert max(map(len, path.read_text().splitlines())) <= 80


@pytest.mark.parametrize(
    ("unit", "label", "axis"),
    [("GHz", "GHZ", AXIS * 29.9792458), ("um", "MICROMETERS", 1e4 / AXIS), ("nm", "NANOMETERS", 1e7 / AXIS)],
)
def test_the_axis_is_in_the_unit_asked_for(tmp_path, unit, label, axis):
    formats.write(spectrum(np.sin(AXIS)), tmp_path / "a.jdx", unit=unit)
    theirs, ours, order = jcamp.readfile(tmp_path / "a.jdx"), formats.read(tmp_path / "a.jdx"), axis.argsort()
    assert theirs["xunits"] == label
    np.testing.assert_allclose([theirs["x"], theirs["y"]], [axis[order], np.sin(AXIS)[order]], rtol=1e-14)
    np.testing.assert_allclose([ours.wavenumber, ours.flux[0]], [AXIS, np.sin(AXIS)], rtol=1e-14)


def test_channels_gaps_and_the_line_shape_read_back(tmp_path, products):
    flux = products["spectra"].flux.copy()
    flux[1, [0, 7]] = np.nan
    spectra = replace(products["spectra"], flux=flux, channels=("Å $$ 1 ", "a\n##END=", ""))
    formats.write(spectra, tmp_path / "a.jdx")
    for block, row in zip(jcamp.readfile(tmp_path / "a.jdx")["children"], flux, strict=True):
        np.testing.assert_allclose(block["x"], spectra.wavenumber[~np.isnan(row)], rtol=1e-15)
        np.testing.assert_array_equal(block["y"].astype(np.float32), row[~np.isnan(row)])
    found = formats.read(tmp_path / "a.jdx")
    np.testing.assert_array_equal(found.flux.astype(np.float32), flux)
    for name in ("channels", "unit", "instrument", "max_opd", "apodization"):
        assert getattr(found, name) == getattr(spectra, name)


@pytest.mark.parametrize(
    ("quantity", "unit", "value"),
    [("absorbance", "", 50), ("transmittance", "", 50), ("transmittance", "%", 0.5)],
)
def test_a_ratio_says_what_it_is(tmp_path, quantity, unit, value):
    formats.write(
        spectrum(np.full(200, 50.0), unit=unit, metadata={"quantity": quantity}), tmp_path / "a.jdx"
    )
    theirs, ours = jcamp.readfile(tmp_path / "a.jdx"), formats.read(tmp_path / "a.jdx")
    assert (theirs["yunits"], theirs["y"][0]) == (quantity.upper(), pytest.approx(value))
    assert (ours.metadata, ours.unit) == ({"quantity": quantity}, "")


@pytest.mark.parametrize(
    "table",
    [
        "10 1 2 3 3 2\n5 1 0 -1 -2 -3",
        "1.0E+01 1.0E0, 2e+00, 0.3E1 30E-1 2 $$ a comment\n5 1 0 -1 -2 -3",
        "10+1+2+3+3+2+1+0-1-2-3",
        "10ABCCBA@abc",
        "10ABCTB\n5A@abc",
        "10AJJ%jj\n5Ajjjj\n1c",
        "10 A JT % jX\n1 @",
    ],
)
@pytest.mark.parametrize(
    "saving", [str, lambda text: "\ufeff\r\n" + text.replace("\n", "\r\n").replace("TITLE", "Title")]
)
def test_every_compression_gives_the_same_spectrum(tmp_path, table, saving):
    (tmp_path / "a").write_bytes(saving(TABLE.format(table)).encode())
    found = formats.read(tmp_path / "a")
    np.testing.assert_array_equal(
        [found.wavenumber, 2 * found.flux[0]], [range(1, 11), [-3, -2, -1, 0, 1, 2, 3, 3, 2, 1]]
    )


def test_a_block_on_another_axis_is_left_out(tmp_path):
    block = TABLE.format("10AS0")
    (tmp_path / "a").write_text(block + block.replace("FIRSTX=10", "FIRSTX=20") + block)
    with pytest.warns(gpufts.DataWarning, match="another axis"):
        assert formats.read(tmp_path / "a").channels == ("t", "t 2")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TABLE.format("10 1 2 3"), "3 values"),
        (TABLE.format("10AJJ%jj\n5Bjjjj"), "check value"),
        (TABLE.format("10As99999999999"), "more values"),
        (TABLE.format("10 1 2 x"), "'x' stands"),
        (TABLE.format("10AS0").replace("1/CM", "SECONDS"), "'SECONDS'"),
        (HEADER + "##PEAK TABLE=(XY..XY)\n1,2\n##END=", "no XYDATA"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, cause):
    (tmp_path / "a").write_text(text)
    with pytest.raises(InputError, match=cause):
        formats.read(tmp_path / "a")


def test_a_cut_file_never_reads(tmp_path, products, read_or_refuse):
    formats.write(products["spectra"], tmp_path / "a.jdx")
    content = (tmp_path / "a.jdx").read_bytes()
    for end in (*range(7, len(content) - 7, 37), len(content) - 7):
        assert read_or_refuse(content[:end]) is None


def test_only_spectra_are_written(tmp_path, products):
    with pytest.raises(OutputError, match="only spectra"):
        formats.write(products["interferograms"], tmp_path / "a.jdx")


def test_long_labels_are_folded_and_read_back(tmp_path):
    name, path = "long name é " * 20 + "end", tmp_path / "a.jdx"
    formats.write(replace(spectrum(np.sin(AXIS), instrument="x" * 200), channels=(name,)), path)
    assert max(map(len, path.read_text().splitlines())) <= 80
    assert (formats.read(path).channels, formats.read(path).instrument) == ((name,), "x" * 200)
    assert jcamp.readfile(path)["y"].size == AXIS.size


def foreign(tmp_path, lines, unit="ABSORBANCE", x_unit="1/CM", **options):
    """Twenty points from 400 to 1350, in a compound file that starts with peaks."""
    (tmp_path / "a.dx").write_text(
        "##TITLE=all\n##JCAMP-DX=5.01\n##DATA TYPE=LINK\n##TITLE=peaks\n##DATA TYPE=INFRARED PEAK TABLE\n"
        "##XUNITS=1/CM\n##XYPOINTS=(XY..XY)\n500,1\n600,2\n##END=\n"
        f"##TITLE=a\n##DATA TYPE=INFRARED SPECTRUM\n##XUNITS={x_unit}\n##YUNITS={unit}\n##XFACTOR=0.5\n"
        "##FIRSTX=400\n##LASTX=1350\n##NPOINTS=20\n##XYDATA=(X++(Y..Y))\n"
        + "\n".join(lines)
        + "\n##END=\n##END=\n"
    )
    return formats.read(tmp_path / "a.dx", {"input": options})


X, Y = 400 + 50 * np.arange(20), 50.5 + np.arange(20)


def in_pairs(x):
    return [f"{x[n]} {Y[n]} {Y[n + 1]}" for n in range(0, 20, 2)]


@pytest.mark.parametrize(
    "lines",
    [
        in_pairs(2 * X),
        in_pairs(X),
        in_pairs(2 * X + 100),
        [line.replace(".", ",") for line in in_pairs(2.0 * X)],
    ],
    ids=["plain", "no factor", "a neighbour's", "decimal commas"],
)
def test_lines_as_other_programs_write_them(tmp_path, lines):
    found = foreign(tmp_path, lines)
    np.testing.assert_array_equal([found.wavenumber, found.flux[0]], [X, Y])


def test_the_x_of_each_line_is_evidence(tmp_path):
    with pytest.raises(InputError, match="do not run from"):
        foreign(tmp_path, in_pairs(2 * X)[::-1])
    with pytest.warns(DataWarning, match="has the X 1950, where .* give 1300"):
        foreign(tmp_path, in_pairs(3 * X))
    uneven = 1 / np.linspace(1 / 400, 1 / 1350, 20)
    found = foreign(tmp_path, [f"{2 * x} {y}" for x, y in zip(uneven, Y, strict=True)])
    np.testing.assert_array_equal(found.wavenumber, uneven)


def test_a_transmittance_that_runs_to_100_is_in_per_cent(tmp_path):
    with pytest.warns(DataWarning, match="in %"):
        assert foreign(tmp_path, in_pairs(2 * X), "TRANSMITTANCE").unit == "%"
    found = foreign(tmp_path, in_pairs(2 * X), "%T")
    assert (found.unit, found.metadata["quantity"]) == ("%", "transmittance")


def test_a_spectrum_along_points_is_an_interferogram(tmp_path):
    found = foreign(tmp_path, in_pairs(2 * X), "VOLTS", "DATA POINTS", step=1)
    np.testing.assert_array_equal(found.signal, [[Y]])
