"""Every command that takes --backend, on the GPU."""

import os
import re
from pathlib import Path

import numpy as np
import pytest

import gpufts
from gpufts.backend.devices import kernel_cache
from gpufts.backend.ops import median
from gpufts.cli.display import display
from gpufts.engine import examination
from tests.backend.ops.launching import declared
from tests.gpu.agreement import assert_same
from tests.gpu.test_recipes import rows, sky
from tests.records import stack

pytestmark = pytest.mark.gpu


@pytest.fixture
def expected(shell):
    gpufts.write(sky(), "in.fits")
    return gpufts.reduce("in.fits")


def test_demo(shell, launches):
    out = shell.succeeds("demo --backend cupy")
    assert "with cupy on" in out
    assert float(re.search(r"Largest error in band: (\S+)", out)[1]) < 2e-5
    assert "resample_less_level_float" in launches


def test_reduce_with_a_report_and_diagnostics(shell, expected, launches):
    shell.succeeds("reduce in.fits -o out.nc --backend cupy --report out.html --diagnostics phase.csv")
    assert_same(gpufts.read("out.nc"), expected)
    assert "resample_less_level_float" in launches
    assert 'id="phase"' in Path("out.html").read_text("utf-8")


def test_auto_takes_the_gpu_and_numpy_never_does(shell, expected, launches, auto_looks_for_a_gpu):
    shell.succeeds("reduce in.fits -o out.fits --backend numpy --report out.html --diagnostics phase.csv")
    assert not launches
    assert "with cupy on" in shell.succeeds("reduce in.fits -o out.fits")
    assert "resample_less_level_float" in launches


def test_report(shell, expected, launches):
    shell.succeeds("report in.fits -o out.html --backend cupy --precision double")
    assert "resample_less_level_double" in launches


@pytest.mark.parametrize("workers", ["", "--workers 1"])
def test_batch(shell, expected, workers):
    Path("copy.fits").write_bytes(Path("in.fits").read_bytes())
    shell.succeeds(f"batch in.fits copy.fits -o out --backend cupy {workers}")
    for name in ("in", "copy"):
        assert_same(gpufts.read(f"out/{name}.fits.fits"), expected)


@pytest.mark.parametrize("more", ["--memory 400kB", "--workers 1"])
def test_a_cube_goes_from_file_to_file(shell, more, monkeypatch):
    monkeypatch.setattr("gpufts.formats.common.lazy.LEAST_VALUES", 0)
    cube = stack(np.tile(rows(6, 1), (4, 1, 1, 1)))
    gpufts.write(cube, "cube.fits")
    shell.succeeds(f"reduce cube.fits -o out.fits --backend cupy {more}")
    assert_same(gpufts.read("out.fits"), gpufts.reduce(cube))


@pytest.mark.parametrize("suffix", ["fits", "nc", "csv", "jdx"])
def test_a_product_on_the_gpu_is_written(cupy, shell, suffix):
    gpufts.reduce_to_file(stack(cupy.asarray(rows())), f"out.{suffix}")
    expected = gpufts.reduce(stack(rows())).flux
    inside = expected > 0.05
    np.testing.assert_allclose(gpufts.read(f"out.{suffix}").flux[inside], expected[inside], atol=1e-5)


def test_doctor_checks_and_times_the_card(shell):
    out = shell.succeeds("doctor")
    card = out[out.index("cupy on") :].partition("\n\n")[0]
    assert all(
        word in card for word in (": works", "sm_", "NVRTC", "resample: ok", "median: ok", "GB/s back")
    )
    assert re.search(r"cupy: \d+ ms, \S+ from the truth, \S+ from numpy\n", out)
    assert out.startswith("```")
    assert out.endswith("```\n")


def test_doctor_names_a_wrong_kernel(cupy, shell, monkeypatch):
    monkeypatch.setattr(median, "_on_gpu", lambda values: values[:, :1])
    out = shell.succeeds("doctor")
    assert re.search(r"cupy on .*: faulty", out)
    assert out.count("FAILED") == out.count("median: FAILED") == 1


def test_kernels_are_counted_as_they_compile(cupy, capsys):
    before = set(kernel_cache.folder().iterdir())
    with display("cupy"):
        for _ in range(2):
            cupy.RawKernel(f'extern "C" __global__ void f() {{}} // {os.urandom(8).hex()}', "f").compile()
    added = len(set(kernel_cache.folder().iterdir()) - before)  # other tests may be compiling too
    said = capsys.readouterr().err
    assert said.startswith("Compiling GPU kernels")
    assert 2 <= int(re.search(r"Compiled (\d+) GPU kernels", said)[1]) <= added


def test_doctor_runs_every_source_file_that_sound_data_need(cupy, launches):
    for job in examination.small_jobs().values():
        job.run("numpy")
        assert "TOO FAR" not in job.run("cupy")
    kernels = declared()
    used = {kernels[entry.rpartition("_")[0]].file for entry in launches}
    assert {kernel.file for kernel in kernels.values()} - used == {"repair.cu"}
