import shutil
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
import xarray as xr

from gpufts.formats.common import lazy as lazy_files
from gpufts.formats.netcdf.store import NetcdfStore
from gpufts.formats.netcdf.variables import Stored
from gpufts.model.arrays import lazy

FLUX = np.arange(10 * 12 * 100.0).reshape(10, 12, 100)
FLUX[7, 3, 50] = np.nan  # so that one block of integers becomes floats


@pytest.fixture
def reader(tmp_path, monkeypatch):
    """Of compressed spectra whose axes are stored in another order, in bands of two rows."""
    monkeypatch.setattr(lazy_files, "LEAST_VALUES", 1)
    monkeypatch.setattr(lazy, "PIECE_BYTES", 5000)

    def make(chunks):
        dataset = xr.Dataset({"flux": (("wavenumber", "row", "column"), FLUX.transpose(2, 0, 1))})
        encoding = {"flux": {"zlib": True, "chunksizes": chunks, "dtype": "i2", "_FillValue": -1}}
        dataset.to_netcdf(tmp_path / "a.nc", engine="h5netcdf", encoding=encoding)
        with (tmp_path / "a.nc").open("rb") as stream, h5py.File(stream) as file:
            return NetcdfStore(file, stream).channels("FLUX", 2)

    return make


def check(read):
    for start, stop in ((0, 1), (99, 100), (7, 61), (61, 120)):
        np.testing.assert_array_equal(read(start, stop), FLUX.reshape(120, -1)[start:stop])


@pytest.mark.parametrize("chunks", [(1, 10, 12), (33, 7, 5), (100, 1, 12), (100, 10, 12)])
def test_compressed_spectra_are_read_in_pieces_and_unpacked_once(reader, chunks, monkeypatch):
    read, whole, sizes = reader(chunks), Stored.read, []

    def counted(self, index):
        sizes.append((values := whole(self, index)).size)
        return values

    monkeypatch.setattr(Stored, "read", counted)
    check(read)
    assert sum(sizes) <= 1.2 * FLUX.size
    assert max(sizes) <= max(2500, np.prod(chunks))
    assert len(sizes) > 1


def test_without_room_for_a_copy_the_file_itself_is_read(reader, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
    check(reader((1, 10, 12)))


def test_a_disk_that_fills_up_under_the_copy_does_no_harm(reader):
    resource, read = pytest.importorskip("resource"), reader((1, 10, 12))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (9000, limits[1]))
    try:
        check(read)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
