import gzip
from dataclasses import replace

import h5netcdf
import h5py
import numpy as np
import pytest
import xarray as xr

from gpufts import formats
from gpufts.formats.netcdf.variables import Stored
from gpufts.model.channels import as_image
from gpufts.model.errors import InputError, OutputError
from gpufts.model.products import Interferograms

KINDS = ("observation", "interferograms", "spectra")
RAMP = np.arange(20.0)


@pytest.fixture(scope="module")
def written(products, tmp_path_factory):
    folder = tmp_path_factory.mktemp("netcdf")
    for kind, product in products.items():
        formats.write(product, folder / f"{kind}.nc")
    return {kind: folder / f"{kind}.nc" for kind in KINDS}


@pytest.fixture
def saved(tmp_path):
    """Save a dataset with xarray, and read it with gpufts."""

    def save(dataset, **options):
        dataset.to_netcdf(tmp_path / "saved.nc", engine="h5netcdf", **options)
        return formats.read(tmp_path / "saved.nc")

    return save


@pytest.mark.parametrize("kind", KINDS)
def test_every_field_round_trips_even_through_xarray(kind, products, written, saved, assert_same):
    assert_same(formats.read(written[kind]), products[kind])
    dataset = xr.load_dataset(written[kind], engine="h5netcdf")
    xr.testing.assert_identical(dataset, products[kind].to_xarray())
    assert_same(saved(dataset.transpose(*reversed(list(dataset.dims)))), products[kind])


@pytest.mark.parametrize("kind", KINDS[1:])
def test_an_image_round_trips(kind, products, tmp_path, assert_same):
    image = as_image(products[kind], (3, 1))
    formats.write(image, tmp_path / "a.nc")
    assert_same(formats.read(tmp_path / "a.nc"), image)


def test_xarray_sees_dimensions_coordinates_and_units(products, written):
    spectra, stack = (xr.load_dataset(written[kind]) for kind in ("spectra", "interferograms"))
    assert (spectra.flux.dims, stack.signal.dims) == (("channel", "wavenumber"), ("channel", "scan", "opd"))
    assert [array.units for array in (spectra.flux, spectra.wavenumber, stack.opd)] == ["µV", "cm-1", "cm"]
    assert set(stack.coords) == {"channel", "scan", "opd"}
    assert tuple(spectra.channel.values) == products["spectra"].channels
    assert (spectra.attrs["product"], spectra.formatv, spectra.apodname) == ("spectra", 1, "aNB_15")


def test_arrays_are_contiguous(products, written):
    with h5py.File(written["interferograms"]) as file:
        offset = file["signal"].id.get_offset()
    signal = products["interferograms"].signal
    assert written["interferograms"].read_bytes()[offset:][: signal.nbytes] == signal.tobytes()


@pytest.mark.parametrize("text", ["", " a/b%41 ", "a\0b%41", "\udc80"])
def test_any_text_round_trips(text, products, tmp_path):
    changes = {"channels": (f"{text}.", "", f"b{text}."), "unit": text, "instrument": text}
    formats.write(replace(products["spectra"], checks=(), **changes), tmp_path / "a.nc")
    found = formats.read(tmp_path / "a.nc")
    assert {key: getattr(found, key) for key in changes} == changes


def test_checks_that_measured_nothing_round_trip(products, tmp_path, assert_same):
    product = replace(products["spectra"], checks=products["spectra"].checks[1:2])
    formats.write(product, tmp_path / "a.nc")
    assert_same(formats.read(tmp_path / "a.nc"), product)


def test_a_selection_in_xarray_reads(products, saved):
    spectra, stack = products["spectra"], products["interferograms"]
    found = saved(spectra.to_xarray().isel(channel=1, wavenumber=slice(9, 2, -1)))
    np.testing.assert_array_equal(found.flux, spectra.flux[1:2, 3:10])
    assert (found.channels, set(found.quality.channel)) == (spectra.channels[1:2], {"", spectra.channels[1]})
    found = saved(stack.to_xarray().isel(channel=[2, 0], scan=0))
    np.testing.assert_array_equal(found.signal, stack.signal[[2, 0], :1])
    assert found.records.first.tolist() == [[2], [0]]
    image = Interferograms.from_array(np.arange(120.0).reshape(2, 3, 1, 20), 0.5)
    found = saved(image.to_xarray().isel(column=[1, 2]))
    assert (found.image, found.channels) == ((2, 2), ("r0c1", "r0c2", "r1c1", "r1c2"))


def test_records_that_no_longer_fit_their_samples_are_refused(products, saved):
    with pytest.raises(InputError, match="cropped or reordered"):
        saved(products["interferograms"].to_xarray().isel(opd=slice(None, None, -1)))


def test_an_outsiders_units_packing_and_attributes_are_honoured(saved):
    flux = np.where(RAMP == 3, np.nan, 500 + RAMP / 8)
    dataset = xr.Dataset(
        {"flux": (("wavenumber", "channel"), flux[:, None], {"units": "Jy"}), "ra": ("channel", [1.5])},
        {"wavenumber": ("wavenumber", 29.9792458 * RAMP, {"units": "GHz"}), "channel": [b"5%41"]},
        {"PRODUCT": "spectra", "object": "Mars", "maxopd": np.float32(2)},
    )
    packing = {"dtype": "int16", "scale_factor": 0.125, "add_offset": 500, "_FillValue": -9, "zlib": True}
    found = saved(dataset, encoding={"flux": packing})
    np.testing.assert_allclose([found.wavenumber, found.flux[0]], [RAMP, flux])
    assert (found.channels, found.unit, found.metadata) == (("5%41",), "Jy", {"object": "Mars"})
    assert (found.max_opd, found.channel_info["ra"].tolist()) == (2, [1.5])


def test_tables_may_be_groups_and_times_may_be_dates(tmp_path):
    start, path = np.datetime64("2010-01-01"), tmp_path / "a.nc"
    time = start + np.arange(20) * np.timedelta64(250, "ms")
    xr.Dataset({"signal": (("channel", "time"), [RAMP])}, {"time": time}).to_netcdf(path, engine="h5netcdf")
    mirror = xr.Dataset({"position": ("time", RAMP[4:], {"units": "mm"})}, {"time": time[4:]})
    mirror.to_netcdf(path, "a", group="mechanism", engine="h5netcdf")
    found = formats.read(path)
    np.testing.assert_allclose(found.time, RAMP / 4)
    np.testing.assert_allclose(
        [found.mechanism.time, found.mechanism.position], [RAMP[4:] / 4, RAMP[4:] / 10]
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda d: d.assign_attrs(formatv=2), "version 2.*newer.*upgrade"),
        (lambda d: d.drop_vars("wavenumber"), "no variable wavenumber"),
        (lambda d: d.assign_coords(channel=["a", "a", "b"]), "name of its own"),
        (lambda d: d.assign(error=d.error.assign_attrs(units="kg")), "'kg'"),
        (lambda d: d.rename(flux="rain").drop_attrs(), "could be the signal"),
    ],
)
def test_an_inconsistent_file_is_refused(products, saved, change, cause):
    with pytest.raises(InputError, match=cause):
        saved(change(products["spectra"].to_xarray()))


def test_a_file_that_claims_too_much_is_refused(tmp_path, frugal):
    with h5netcdf.File(tmp_path / "a.nc", "w") as file:
        file.dimensions = {"channel": 100, "wavenumber": 10**9}
        file.create_variable("flux", ("channel", "wavenumber"), "f4", chunks=(1, 100))
    with frugal(), pytest.raises(InputError, match="unpacks to over"):
        formats.read(tmp_path / "a.nc")


def test_a_cut_file_never_reads_and_a_gzipped_one_does(written, read_or_refuse):
    content = written["spectra"].read_bytes()
    assert read_or_refuse(gzip.compress(content)) is not None
    for end in (*range(4, len(content), 997), len(content) - 1):
        assert read_or_refuse(content[:end]) is None


@pytest.mark.parametrize("room", [100, 3000, 9000, 20000])
def test_a_full_disk_is_one_error_and_leaves_nothing(tmp_path, products, room):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(OutputError, match="cannot be written"):
            formats.write(products["spectra"], tmp_path / "a.nc")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("dtype", "odd", "keys", "expected"),
    [
        ("i2", -32767, {}, np.nan),
        (">i4", -2147483647, {"missing_value": -1}, np.nan),
        ("u2", 65535, {}, np.nan),
        ("f4", 9.969209968386869e36, {"missing_value": -1.0}, np.nan),
        ("f4", -999.9, {"missing_value": [-888.8, -999.9]}, np.nan),
        ("f8", -999, {"missing_value": "-999"}, np.nan),
        ("f8", 20, {"valid_range": [0.0, 19.0]}, np.nan),
        ("i2", -1, {"valid_min": 0}, np.nan),
        ("i2", 20, {"valid_max": np.int16(19), "scale_factor": 0.5}, np.nan),
        ("i2", 50, {"valid_range": [0.0, 20.0], "scale_factor": 0.5}, np.nan),
        ("i2", -1, {"_Unsigned": "true", "missing_value": -1}, np.nan),
        ("i2", 40, {"valid_range": [0.0, 20.0], "scale_factor": 0.5}, 20),
        ("i2", -32767, {"valid_range": np.int16([-32768, 32767])}, -32767),
        ("i2", -32767, {"_FillValue": np.int16(-32768)}, -32767),
        ("i2", -32767, {"_Unsigned": "true", "valid_range": np.int16([0, -2])}, 32769),
        ("u1", 255, {}, 255),
        ("f8", 5, {"missing_value": "none"}, 5),
    ],
)
def test_what_the_conventions_call_missing_is_nan_and_nothing_else_is(tmp_path, dtype, odd, keys, expected):
    stored, meant = RAMP.astype(dtype), RAMP * keys.get("scale_factor", 1)
    stored[7], meant[7] = odd, expected
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file["wavenumber"], file["flux"] = RAMP, stored[None]
        file["flux"].attrs.update(keys)
    np.testing.assert_array_equal(formats.read(tmp_path / "a.nc").flux, [meant])


def test_our_own_integers_have_no_default_fill(products, tmp_path):
    formats.write(products["spectra"], tmp_path / "a.nc")
    with h5netcdf.File(tmp_path / "a.nc", "a") as file:
        file.create_variable("channels_code", ("channel",), data=np.full(3, 65535, np.uint16))
    with h5py.File(tmp_path / "a.nc") as file:
        assert Stored(file["channels_code"], 0).read().tolist() == [65535] * 3
