import signal
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import h5netcdf
import numpy as np
import pytest
import xarray as xr

from gpufts import formats
from gpufts.formats.common import lazy as lazy_files
from gpufts.formats.netcdf.pages import Pages
from gpufts.model.arrays import lazy
from gpufts.model.channels import as_image
from gpufts.model.products import Spectra


@pytest.fixture
def cube():
    flux = np.random.default_rng(0).random((120, 1000), np.float32)
    spectra = Spectra(
        wavenumber=np.arange(1000.0),
        flux=flux,
        error=np.broadcast_to(np.float32(np.nan), flux.shape),
        channels=tuple(map(str, range(120))),
    )
    return as_image(spectra, (10, 12))


def test_files_of_one_structure_share_nothing_else(products, tmp_path, assert_same):
    first = replace(products["spectra"], checks=())

    def round_trip(number):
        names = tuple(f"{letter * 3000 * number}{letter}" for letter in "abc")
        product = replace(
            first, flux=first.flux + number, channels=names, metadata={"object": "x" * 9000 * number}
        )
        formats.write(product, tmp_path / f"{number}.nc")
        assert_same(formats.read(tmp_path / f"{number}.nc"), product)

    with ThreadPoolExecutor(2) as threads:
        list(threads.map(round_trip, [3, 1, 2, 4]))


@pytest.mark.parametrize("stored", [np.asarray, np.ascontiguousarray])
def test_an_unknown_error_takes_no_room_on_disk_or_in_memory(cube, stored, tmp_path, monkeypatch):
    formats.write(replace(cube, error=stored(cube.error)), path := tmp_path / "a.nc")
    assert path.stat().st_size < 1.1 * cube.flux.nbytes
    xr.testing.assert_identical(xr.load_dataset(path), cube.to_xarray())
    assert formats.read(path).error.flags.writeable
    monkeypatch.setattr(lazy_files, "LEAST_VALUES", cube.flux.size)
    error = formats.read(path).error
    assert (error.shape, error.dtype, error.strides) == (cube.flux.shape, np.float32, (0, 0, 0))
    assert np.isnan(error).all()


def test_one_known_error_in_the_last_piece_is_kept(cube, tmp_path, monkeypatch):
    monkeypatch.setattr(lazy, "PIECE_BYTES", 100_000)
    error = cube.error.copy()
    error[-1, -1, -1] = 1
    formats.write(replace(cube, error=error), tmp_path / "a.nc")
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "a.nc").error, error)


def test_another_program_can_fill_in_the_error_and_add_a_variable(cube, tmp_path):
    formats.write(cube, path := tmp_path / "a.nc")
    with h5netcdf.File(path, "a") as file:
        file["error"][1, 2] = 5
        file.create_variable("imaginary", ("row", "column", "wavenumber"), data=-cube.flux)
    found = formats.read(path)
    assert (np.nansum(found.error), found.error[1, 2, 0]) == (5000, 5)
    np.testing.assert_array_equal([found.flux, found.imaginary], [cube.flux, -cube.flux])


def test_a_lazy_array_is_written_in_pieces(cube, tmp_path, monkeypatch):
    monkeypatch.setattr(lazy, "PIECE_BYTES", 100_000)
    rows, counts = cube.flux.reshape(120, -1), []

    def read(start, stop):
        counts.append(stop - start)
        return rows[start:stop]

    formats.write(replace(cube, flux=lazy.LazyArray((10, 12), (1000,), rows.dtype, read)), tmp_path / "a.nc")
    assert counts == [24] * 5
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "a.nc").flux, cube.flux)


def test_ctrl_c_while_hdf5_writes_leaves_nothing_and_harms_no_later_file(cube, tmp_path, monkeypatch):
    write, waiting = Pages.write, [signal.SIGINT]

    def interrupted(self, content):
        if waiting:
            signal.raise_signal(waiting.pop())
        write(self, content)

    monkeypatch.setattr(Pages, "write", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            formats.write(cube, tmp_path / "a.nc")
    finally:
        signal.signal(signal.SIGINT, before)
    assert not list(tmp_path.iterdir())
    formats.write(cube, tmp_path / "a.nc")
    np.testing.assert_array_equal(formats.read(tmp_path / "a.nc").flux, cube.flux)
