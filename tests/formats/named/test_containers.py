import struct

import h5py
import numpy as np
import openpyxl
import pytest
import xarray as xr
from astropy.io import fits
from astropy.table import Table
from scipy.io import netcdf_file, savemat

import gpufts
from gpufts.model.errors import DataWarning, InputError

OPD = (np.arange(128) - 64) * 0.025
COUNTS = np.rint(1e4 * np.exp(-((OPD / 0.6) ** 2)) * np.cos(38 * OPD))


def read(path, **options):
    return gpufts.read(path, {"input": options})


def npz(path, **arrays):
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)


def mat(path, **arrays):
    savemat(path, {"run": arrays}, appendmat=False, do_compression=True)


def mat73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=np.atleast_2d(values).T).attrs["MATLAB_class"] = np.bytes_(
                "double"
            )
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def images(path, **arrays):
    fits.HDUList([fits.PrimaryHDU(), *(fits.ImageHDU(v, name=k) for k, v in arrays.items())]).writeto(path)


def table(path, **arrays):
    Table(arrays).write(path, format="fits")


def xlsx(path, sheets=1, **arrays):
    book = openpyxl.Workbook()
    for number in range(sheets):
        sheet = book.create_sheet(f"run{number}")
        for row in (["A title"], [], list(arrays), *zip(*arrays.values(), strict=True)):
            sheet.append([None, *row])
    book.save(path)


def spc(rows, old=False, x_type=255, y_type=1):
    head = struct.pack("<BcBbIddIBB", 4, b"K", 4, 0, 128, 4000, 400, len(rows), x_type, y_type).ljust(
        512, b"\0"
    )
    if old:
        head = struct.pack("<BchfffBB", 4, b"M", 0, 128, 4000, 400, x_type, y_type).ljust(224, b"\0")
    for exponent, row in enumerate(rows, start=16):
        whole = [int(value * 2 ** (32 - exponent)) for value in row]
        head += struct.pack("<xb30x", exponent)
        head += b"".join(
            struct.pack("<hH", *divmod(n, 65536)) if old else struct.pack("<i", n) for n in whole
        )
    return head


def assert_found(found, signal=COUNTS):
    np.testing.assert_array_equal(np.squeeze(found.signal), signal)
    assert found.step == pytest.approx(0.0025, rel=1e-12)


@pytest.mark.parametrize("save", [npz, mat, mat73, images, table, xlsx])
def test_vectors_are_a_table(tmp_path, save, read_or_refuse):
    save(path := tmp_path / "a", opd_mm=OPD, signal=COUNTS, signal_err=np.ones(128))
    assert_found(found := read(path))
    assert (found.error == 1).all()
    assert read_or_refuse(path.read_bytes()[:-100]) is None


@pytest.mark.parametrize("save", [npz, mat, mat73, images])
@pytest.mark.parametrize("records", [3, 70])
def test_a_matrix_lies_along_its_axis(tmp_path, save, records):
    matrix = np.outer(np.arange(1, records + 1), COUNTS)
    save(tmp_path / "a", x=OPD, data=matrix.T, other=np.ones(50))
    with pytest.raises(InputError, match=r"input\.signal"):
        read(tmp_path / "a", opd="x", unit="mm")
    assert_found(read(tmp_path / "a", opd="x", unit="mm", signal="data"), matrix)


def test_an_unknown_orientation_is_refused(tmp_path):
    mat(tmp_path / "a", data=np.outer(COUNTS, np.ones(20)))
    with pytest.raises(InputError, match=r"input\.columns"):
        read(tmp_path / "a", step="25um")
    assert read(tmp_path / "a", step="25um", columns="scans").signal.shape == (1, 20, 128)


def test_a_sheet_must_be_chosen(tmp_path):
    xlsx(tmp_path / "a", 2, opd_mm=OPD, a=-COUNTS, b=COUNTS)
    with pytest.raises(InputError, match="several sheets"):
        read(tmp_path / "a")
    assert_found(read(tmp_path / "a", signal="run1!b"))


def test_objects_are_not_unpickled(tmp_path):
    npz(tmp_path / "a", y=COUNTS, notes=np.array([{}]))
    with pytest.warns(gpufts.DataWarning, match="never unpickled"):
        assert_found(read(tmp_path / "a", step="25um"))


@pytest.mark.parametrize("shape", [(), (2, 3)])
def test_a_scaled_fits_image_with_its_own_axis(tmp_path, shape):
    hdu, n = fits.PrimaryHDU(np.multiply.outer(COUNTS, np.ones(shape)).astype("i2")), len(shape) + 1
    hdu.header.update({"BSCALE": 0.5, "BZERO": 7, f"CDELT{n}": 25.0, f"CUNIT{n}": "um", "BUNIT": "V"})
    hdu.writeto(tmp_path / "a")
    assert_found(found := read(tmp_path / "a"), np.broadcast_to(COUNTS / 2 + 7, (*shape, 128)))
    assert (found.unit, found.image) == ("V", shape or None)


@pytest.mark.parametrize("version", [1, 2])
def test_netcdf3_with_a_missing_value(tmp_path, version, read_or_refuse):
    with netcdf_file(tmp_path / "a", "w", version=version) as file:
        file.createDimension("opd", None)
        opd, signal = file.createVariable("opd", "d", ("opd",)), file.createVariable("signal", "i", ("opd",))
        opd[:], opd.units = OPD, "mm"
        signal[:], signal._FillValue = np.where(OPD[9] == OPD, -99999, COUNTS), np.int32(-99999)
    assert_found(read(tmp_path / "a"), np.where(OPD[9] == OPD, np.nan, COUNTS))
    assert read_or_refuse((tmp_path / "a").read_bytes()[:-9]) is None


@pytest.mark.parametrize("old", [False, True])
def test_spc(tmp_path, old, read_or_refuse):
    rows = np.stack([COUNTS + 0.25, -COUNTS])
    (tmp_path / "a").write_bytes(spc(rows, old))
    assert_found(read(tmp_path / "a", step="25um"), rows)
    assert read_or_refuse(spc(rows, old)[:-9], {"input": {"step": 1}}) is None
    found = read_or_refuse(spc(rows, old, 1, 2))
    np.testing.assert_array_equal(found.flux, rows[:, ::-1])
    assert (found.wavenumber[0], found.metadata["quantity"]) == (400, "absorbance")


@pytest.mark.parametrize(("x", "y", "unit"), [("R", "A", "MICROMETERS"), ("X", "Y", "POINTS")])
def test_a_jcamp_interferogram(tmp_path, x, y, unit):
    (tmp_path / "a").write_text(
        f"##TITLE=12 May\n##JCAMP-DX=4.24\n##DATA TYPE=INFRARED INTERFEROGRAM\n##{x}UNITS={unit}\n"
        f"##{y}FACTOR=0.5\n##FIRST{x}=0\n##LAST{x}=3175\n##NPOINTS=128\n##{x}{y}DATA=({x}++({y}..{y}))\n"
        + "".join(f"{25 * n} {2 * value:.0f}\n" for n, value in enumerate(COUNTS))
        + "##END=\n"
    )
    assert_found(read(tmp_path / "a", **({"step": "25um"} if x == "X" else {})))


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
@pytest.mark.parametrize(("name", "axis"), [("igram", "opd"), ("signal", "delay"), ("signal", "opd")])
def test_netcdf_variables_go_by_their_names(tmp_path, engine, name, axis):
    dataset = xr.Dataset({name: (axis, COUNTS)}, {axis: (axis, 10 * OPD, {"unit": "mm"})})
    dataset.to_netcdf(tmp_path / "a.nc", engine=engine)
    found = read(tmp_path / "a.nc")
    assert found.step == pytest.approx(0.025)
    np.testing.assert_array_equal(found.signal, [[COUNTS]])


def test_a_coordinate_says_which_way_a_square_matrix_lies(tmp_path):
    matrix = np.outer(COUNTS, np.arange(1, 129))
    dataset = xr.Dataset({"v": (("delay", "run"), matrix)}, {"delay": ("delay", OPD, {"units": "cm"})})
    dataset.assign_coords(run=np.arange(128)).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    np.testing.assert_array_equal(read(tmp_path / "a.nc").signal[:, 0], matrix.T)


def test_hdf5_datasets_in_a_group(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["run/opd_cm"], file["run/v"] = OPD, COUNTS * (1 + 2j)
    found = read(tmp_path / "a.h5")
    assert found.step == pytest.approx(0.025)
    np.testing.assert_array_equal([found.signal, found.imaginary], [[[COUNTS]], [[2 * COUNTS]]])


def test_the_clock_of_a_stack_shows_a_lost_sample(tmp_path):
    npz(tmp_path / "a", time=np.delete(np.arange(129) / 8, 50), v=np.tile(COUNTS, (70, 1)))
    with pytest.raises(InputError, match=r"'time' shows .* index 50"):
        read(tmp_path / "a", step=1)


@pytest.mark.parametrize("name", ["a.npz", "a.npy"])
def test_a_marker_in_an_array_is_missing(tmp_path, name):
    stack = np.tile(COUNTS, (70, 1))
    stack[3, 9] = 9.9e37
    (np.savez if name.endswith("z") else np.save)(tmp_path / name, stack)
    with pytest.warns(DataWarning, match="overload"):
        found = read(tmp_path / name, step=1, columns="scans")
    np.testing.assert_array_equal(found.signal, [np.where(stack > 1e30, np.nan, stack)])


@pytest.mark.parametrize("order", ["<", ">"])
def test_matlab_4(tmp_path, order, read_or_refuse):
    def variable(name, precision, values):
        head = struct.pack(f"{order}5i", 1000 * (order == ">") + precision, 128, 1, 0, len(name) + 1)
        return head + name + b"\0" + values.astype(order + {0: "f8", 30: "i2"}[precision]).tobytes()

    (tmp_path / "a").write_bytes(content := variable(b"opd_mm", 0, OPD) + variable(b"A", 30, COUNTS))
    assert_found(read(tmp_path / "a"))
    assert read_or_refuse(content[:-2]) is None


def test_formulas_with_no_values_are_named(tmp_path):
    book = openpyxl.Workbook()
    for row in [("opd (mm)", "a"), *(("=ROW()/40", count) for count in COUNTS)]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.warns(DataWarning), pytest.raises(InputError, match="formulas in column 1"):
        read(tmp_path / "a.xlsx")


def test_a_npy_matrix_with_records_in_columns_is_questioned(tmp_path):
    np.save(tmp_path / "a.npy", np.outer(COUNTS, np.arange(1, 17)))
    with pytest.warns(DataWarning, match="transpose"):
        read(tmp_path / "a.npy", step=1)
    bursts = np.outer(np.arange(1, 301), np.sinc(OPD * 20))
    np.save(tmp_path / "a.npy", bursts)
    np.testing.assert_array_equal(read(tmp_path / "a.npy", step=1).signal[:, 0], bursts)


def spc_pairs(axes, rows, x_type=1, y_type=2):
    """Each subfile has its own X values."""
    content = struct.pack("<BcBbIddIBB", 0xC4, b"K", 4, -128, 0, 0, 0, len(rows), x_type, y_type).ljust(
        512, b"\0"
    )
    for axis, row in zip(axes, rows, strict=True):
        content += struct.pack("<xb14xI12x", -128, len(row)) + np.r_[axis, row].astype("<f4").tobytes()
    return content


def test_spc_traces_with_their_own_axes(tmp_path):
    axis = 400.0 + np.arange(128) ** 2
    (tmp_path / "a").write_bytes(spc_pairs([axis, axis], [COUNTS, -COUNTS]))
    np.testing.assert_array_equal(read(tmp_path / "a").wavenumber, axis)
    np.testing.assert_array_equal(read(tmp_path / "a").flux, [COUNTS, -COUNTS])
    (tmp_path / "a").write_bytes(spc_pairs([axis, axis + 1], [COUNTS, -COUNTS]))
    with pytest.raises(InputError, match="its own axis"):
        read(tmp_path / "a")


def test_what_an_spc_axis_shows(tmp_path):
    path, count = tmp_path / "a", np.arange(128)
    path.write_bytes(spc_pairs([25 * (count - 64)], [COUNTS], 2, 5))  # volts along micrometres
    assert_found(read(path))
    path.write_bytes(spc_pairs([np.delete(count, 9)], [np.delete(COUNTS, 9)], 22, 1))
    with pytest.warns(DataWarning, match="lacks 1 of its 128"):
        read(path, step=1)
    path.write_bytes(spc_pairs([count], [COUNTS], 0, 2))  # an absorbance is no interferogram
    with pytest.raises(InputError, match="axis of type 0"):
        read(path, step=1)
    path.write_bytes(spc_pairs([count + 400], [80 + OPD], 1, 128))
    with pytest.warns(DataWarning, match="in %"):
        assert read(path).unit == "%"
