"""Inputs and results that stay on disk must give what those in memory do."""

import gzip
import os
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray
from astropy.io import fits

import gpufts
from gpufts import formats
from gpufts.engine import cluster
from gpufts.engine.tiles import scratch, sizing
from gpufts.formats.common import lazy
from gpufts.model.arrays import lazy as lazy_arrays
from gpufts.model.channels import arrays_of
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


def saved(cube, form):
    if form.endswith("npy"):
        np.save(form, np.asfortranarray(cube).astype(">f4") if form == "fortran.npy" else cube)
    elif form == "transposed.nc":
        gpufts.write(stack(cube), "plain.nc")
        with xarray.open_dataset("plain.nc") as dataset:
            dataset.transpose("opd", ...).to_netcdf(form, encoding={"signal": {"zlib": True}})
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
    Path("in.fits.gz").write_bytes(gzip.compress(Path(saved(cube, "in.fits")).read_bytes()))
    for source, recipe in (
        ("in.fits.gz", None),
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
