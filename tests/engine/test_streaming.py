"""Inputs and results that stay on disk must give what those in memory do."""

import gzip
import os
import shutil
import subprocess
import threading
import tracemalloc
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray
from astropy.io import fits

import gpufts
from gpufts import formats
from gpufts.backend import devices
from gpufts.engine import cluster, streaming
from gpufts.engine.tiles import scratch, sizing
from gpufts.engine.tiles.job import Job
from gpufts.formats import fits as fits_format
from gpufts.formats.common import lazy
from gpufts.model.arrays import lazy as lazy_arrays
from gpufts.model.channels import arrays_of
from gpufts.simulate import simulate
from tests.records import error, record, stack

STEP = {"input": {"step": 1.0}}


@pytest.fixture(autouse=True)
def everything_is_large(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(lazy, "LEAST_VALUES", 1)
    monkeypatch.setattr(lazy_arrays, "PIECE_BYTES", 30_000)
    monkeypatch.setattr(sizing, "CPU_TILE_SAMPLES", 9000)
    monkeypatch.setattr(scratch, "_SHARE", 10**9)


@pytest.fixture(scope="module")
def cube():
    rows = np.array([record(zpd) for zpd in np.linspace(48, 54, 70)], np.float32)
    return rows.reshape(7, 5, 2, -1)


def assert_same(path, expected):
    result = gpufts.read(path)
    assert result.channels == expected.channels
    for ours, theirs in zip(arrays_of(result), arrays_of(expected), strict=True):
        np.testing.assert_array_equal(ours, theirs)


def compress(path, name):
    with fits.open(path, memmap=False) as hdus:
        image = hdus[name]
        tile = (1, *image.shape[1:])
        hdus[name] = fits.CompImageHDU(
            image.data, image.header, compression_type="GZIP_2", quantize_level=0, tile_shape=tile
        )
        hdus.writeto("compressed.fits")
    Path("compressed.fits").replace(path)


def saved(cube, form):
    if form.endswith(".gz"):
        Path(form).write_bytes(gzip.compress(Path(saved(cube, form[:-3])).read_bytes(), 1))
    elif form == "tiled.fits":
        gpufts.write(stack(cube), form)
        compress(form, "SIGNAL")
    elif form.endswith("npy"):
        np.save(form, np.asfortranarray(cube).astype(">f4") if form == "fortran.npy" else cube)
    elif form == "transposed.nc":
        gpufts.write(stack(cube), "plain.nc")
        with xarray.open_dataset("plain.nc") as dataset:
            dataset.transpose("opd", ...).to_netcdf(
                form, engine="h5netcdf", encoding={"signal": {"zlib": True}}
            )
    else:
        gpufts.write(stack(cube), form)
    return form


@pytest.mark.parametrize("image", [True, False])
@pytest.mark.parametrize(
    ("form", "output"),
    [
        ("in.fits", "out.nc"),
        ("in.nc", "out.fits"),
        ("transposed.nc", "out.fits"),
        ("in.npy", "out.fits"),
        ("fortran.npy", "out.nc"),
        ("in.fits.gz", "out.fits"),
        ("fortran.npy.gz", "out.fits"),
        ("tiled.fits", "out.fits"),
    ],
)
def test_a_streamed_cube_gives_the_spectra_of_one_in_memory(cube, form, output, image):
    cube = cube if image else cube.reshape(35, 2, -1)
    assert isinstance(formats.load(saved(cube, form), STEP, None).signal, lazy_arrays.LazyArray)
    before = set(Path().iterdir())
    assert gpufts.reduce_to_file(form, output, STEP, keep_scans=True, threads=2).passed.all()
    assert set(Path().iterdir()) == before | {Path(output)}
    assert_same(output, gpufts.reduce(stack(cube), keep_scans=True))
    assert error(gpufts.read(output)) < 2e-4


def test_scaled_reversed_and_ragged_records_with_gaps_are_streamed(cube, monkeypatch):
    product = stack(cube.reshape(35, 2, -1))
    product.records.last[3] = 500
    gpufts.write(replace(product, error=np.ones_like(product.signal)), "in.fits")
    with fits.open("in.fits") as hdus:
        hdus["OPD"].data = -hdus["OPD"].data
        hdus["SIGNAL"].data = np.rint(hdus["SIGNAL"].data * 1e9).astype(np.int32)
        hdus["SIGNAL"].data[30, 1, 300] = hdus["SIGNAL"].header["BLANK"] = -(2**31)
        hdus.writeto("counts.fits")
    with pytest.warns(gpufts.DataWarning, match="not numbers"):
        gpufts.reduce_to_file("counts.fits", "out.fits", until="phase")
    monkeypatch.setattr(lazy, "LEAST_VALUES", 2**40)
    with pytest.warns(gpufts.DataWarning, match="not numbers"):
        assert_same("out.fits", gpufts.reduce("counts.fits", until="phase"))


def test_what_cannot_be_streamed_is_loaded(cube):
    saved(cube, "in.fits")
    for source, recipe in (
        (["in.fits", "in.fits"], None),
        ("in.fits", {"cut": {"ends": 2}}),
    ):
        gpufts.reduce_to_file(source, "out.csv", recipe)
        assert error(gpufts.read("out.csv")) < 2e-4
    np.testing.assert_array_equal(gpufts.read("in.fits").signal, cube)
    assert gpufts.diagnose("in.fits").flux.shape[0] == 4 * 35


def test_a_mosaic_is_streamed(data, monkeypatch):
    path = data / "agilent" / "5_mosaic_agg1024.dmt"
    gpufts.reduce_to_file(path, "out.nc")
    monkeypatch.setattr(lazy, "LEAST_VALUES", 2**40)
    assert_same("out.nc", gpufts.reduce(path))


@pytest.mark.parametrize("suffix", ["fits", "nc"])
def test_no_large_array_is_held(monkeypatch, suffix):
    monkeypatch.setattr(sizing, "CPU_TILE_SAMPLES", 2**16)
    monkeypatch.setattr(lazy_arrays, "PIECE_BYTES", 2**19)
    gpufts.write(stack(np.tile(record(samples=8000).astype(np.float32), (1000, 1))), f"in.{suffix}")
    tracemalloc.start()
    gpufts.reduce_to_file(f"in.{suffix}", f"out.{suffix}", threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.5 * 1000 * 8000 * 4


def test_a_file_that_shrinks_meanwhile_is_named(cube):
    product = formats.load(saved(cube, "in.npy"), STEP, None)
    os.truncate("in.npy", 50_000)
    with pytest.raises(gpufts.Error, match=r"in\.npy.*shorter"):
        gpufts.reduce_to_file(product, "out.fits")
    assert list(Path().iterdir()) == [Path("in.npy")]


def test_one_cube_is_spread_over_a_cluster(cube):
    with cluster.connect(2, None, 1) as client:
        gpufts.reduce_to_file(saved(cube, "in.fits"), "out.fits", client=client)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 2
    assert_same("out.fits", gpufts.reduce(stack(cube)))


@pytest.mark.parametrize("options", [{}, {"keep_scans": True}, {"until": "phase"}])
@pytest.mark.skipif(not hasattr(os, "O_TMPFILE"), reason="only Linux can name a nameless file")
def test_results_go_to_a_fits_file_once(cube, monkeypatch, options):
    expected, copied = gpufts.reduce(stack(cube), **options), []
    write_image = fits_format.write_image
    monkeypatch.setattr(
        fits_format, "write_image", lambda *given: copied.append(given[1]) or write_image(*given)
    )
    gpufts.reduce_to_file(stack(cube), "out.fits", **options)
    assert set(copied) <= {"WAVENUMBER", "OPD", "PROVENANCE"}
    assert_same("out.fits", expected)
    Path("usual").touch()
    assert Path("out.fits").stat().st_mode == Path("usual").stat().st_mode
    if shutil.which("fitsverify"):
        assert (
            subprocess.run(["fitsverify", "-q", "out.fits"], capture_output=True, check=False).returncode == 0
        )


@pytest.mark.parametrize("obstacle", ["no links", "a long header", "a second output"])
def test_results_are_copied_where_their_file_cannot_become_the_output(cube, monkeypatch, obstacle):
    def refuse(*_, **__):
        raise PermissionError

    product = replace(stack(cube), metadata={"object": "x" * 3000} if obstacle == "a long header" else {})
    if obstacle == "no links":
        monkeypatch.setattr(os, "link", refuse)
    with streaming.reduced(product, "out.fits") as result:
        gpufts.write(result, "out.fits")
        gpufts.write(replace(result, unit="V"), "other.fits")
    assert sorted(path.name for path in Path().iterdir()) == ["other.fits", "out.fits"]
    assert [gpufts.read(name).unit for name in ("out.fits", "other.fits")] == [result.unit, "V"]
    for name in ("out.fits", "other.fits"):
        assert_same(name, gpufts.reduce(product))


def test_reading_and_writing_overlap_the_work_of_a_device(cube, monkeypatch):
    """The third tile is worked on only once the fourth is being read and the first is being written."""
    reading, writing, worked = threading.Event(), threading.Event(), []
    read, work, store = Job._read, Job._worked, Job.store

    def reads(job, start, size):
        if start >= 3 * size:
            reading.set()
        return read(job, start, size)

    def stores(*given):
        writing.set()
        assert len(worked) > 2 or third.wait(20)
        return store(*given)

    def works(*given):
        if len(worked) == 2:
            assert reading.wait(20)
            assert writing.wait(20)
            third.set()
        worked.append(1)
        return work(*given)

    expected, third = gpufts.reduce(stack(cube)), threading.Event()
    monkeypatch.setattr(devices.Backend, "threaded", False)
    monkeypatch.setattr(sizing, "device_tile", lambda *_: 6)
    for name, function in (("_read", reads), ("_worked", works), ("store", stores)):
        monkeypatch.setattr(Job, name, function)
    gpufts.reduce_to_file(saved(cube, "in.fits"), "out.fits")
    np.testing.assert_allclose(gpufts.read("out.fits").flux, expected.flux, atol=1e-6 * expected.flux.max())


def test_scaled_integers_in_compressed_tiles_are_streamed(cube):
    counts = np.rint(cube / np.abs(cube).max() * 30_000).astype(np.int16)
    gpufts.write(stack(counts), "in.fits")
    with fits.open("in.fits") as hdus:
        hdus["SIGNAL"] = fits.CompImageHDU((counts + np.int32(32768)).astype(np.uint16), name="SIGNAL")
        hdus.writeto("rice.fits")
    signal = formats.load("rice.fits", None, None).signal
    assert isinstance(signal, lazy_arrays.LazyArray)
    np.testing.assert_array_equal(signal, counts + 32768.0)


def peak_of(function, *arguments, **options):
    function(*arguments, **options)  # for its imports
    tracemalloc.start()
    try:
        function(*arguments, **options)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("form", ["in.fits", "tiled.fits"])
def test_spectra_are_apodized_and_described_in_pieces(monkeypatch, form):
    monkeypatch.setattr(sizing, "CPU_TILE_SAMPLES", 2**13)
    monkeypatch.setattr(lazy_arrays, "PIECE_BYTES", 2**16)
    # Enough to outweigh astropy's headers, of which 2 MB wait for the garbage collector whatever the file's size.
    flux, hann = np.ones((512, 1900), np.float32), {"apodization": {"function": "hann"}}
    flux[:, 900] = np.arange(512)
    spectra = gpufts.Spectra(
        channels=tuple(map(str, range(512))),
        wavenumber=np.arange(1900.0),
        flux=flux,
        error=np.full_like(flux, np.nan),
        max_opd=0.5,
        apodization="boxcar",
    )
    gpufts.write(spectra, form)
    if form == "tiled.fits":
        compress(form, "FLUX")
    expected = gpufts.reduce(spectra, hann)
    assert peak_of(gpufts.reduce_to_file, form, "out.fits", hann, threads=1) < spectra.flux.nbytes
    assert peak_of(formats.load, form, None, None) < 0.5 * spectra.flux.nbytes
    assert_same("out.fits", expected)
    assert Path("out.fits").stat().st_size < 1.1 * spectra.flux.nbytes


@pytest.mark.parametrize("form", ["in.fits", "in.nc"])
def test_damaged_timelines_are_read_a_few_channels_at_a_time(monkeypatch, tmp_path, form):
    whole = simulate(channels=["SLWC3", "SSWD4", "SLWB2"], opd_range=(-0.6, 2.0), noise=0.01).observation
    whole.signal[1, 300:302] = np.nan
    whole.signal[2] = np.minimum(whole.signal[2], np.sort(whole.signal[2])[-8])
    gpufts.write(replace(whole, flags=np.zeros(whole.signal.shape, np.uint8)), form)
    monkeypatch.setattr(sizing, "cpu_tile", lambda _: 1)
    with warnings.catch_warnings(action="ignore", category=gpufts.DataWarning):
        expected = gpufts.reduce(gpufts.read(form))
        assert isinstance(formats.load(form, None, None).signal, lazy_arrays.LazyArray)
        monkeypatch.delattr(lazy_arrays.LazyArray, "__array__")
        gpufts.reduce_to_file(form, "out.fits")
    monkeypatch.undo()
    assert_same(tmp_path / "out.fits", expected)


@pytest.mark.gpu
def test_a_device_works_on_a_cube_from_file_to_file(cube, monkeypatch):
    monkeypatch.setattr(sizing, "device_tile", lambda *_: 8)
    gpufts.reduce_to_file(saved(cube, "in.fits"), "out.fits", backend="cupy")
    assert error(gpufts.read("out.fits")) < 2e-4
