"""Runs of a Bruker 125HR, each through the command line as a process of its own, for its peak memory."""

import subprocess
import sys

import numpy as np
import pytest

from benchmarks import workloads
from benchmarks.jobs import DATA

DETECTORS, SCANS, SAMPLES, ZPD = 2, 2, 1_564_011, 25_000
TARGET, MOST = 150, 200  # MB: what is asked, and what one thread must not pass again
PROGRAM = """
import runpy, time
try:
    runpy.run_module("gpufts", run_name="__main__")
finally:
    print(time.process_time(), open("/proc/self/status").read().partition("VmHWM:")[2].split()[0])
"""


pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def measure(label, *arguments):
    command = sys.executable, "-c", PROGRAM, *arguments, "--backend", "numpy", "--threads", "1"
    seconds, kibibytes = map(float, subprocess.check_output(command).split()[-2:])
    peak = kibibytes * 1024 / 1e6
    print(f"\n{label}: {seconds:.2f} s of CPU, {peak:.0f} MB")
    assert peak < MOST
    if peak > TARGET:
        pytest.xfail(f"{peak:.0f} MB is over the target of {TARGET}")


@pytest.mark.parametrize("zero_fill", [1, 2])
def test_long_record(tmp_path, zero_fill):
    rows = workloads.stack(DETECTORS * SCANS, 1_600_000, ZPD / 1_600_000).product.signal[..., :SAMPLES]
    np.save(source := tmp_path / "run.npy", rows.reshape(DETECTORS, SCANS, SAMPLES))
    options = f"--step 3.164e-5 --set transform.zero_fill={zero_fill}".split()
    measure(f"zero fill {zero_fill}", "reduce", source, "-o", tmp_path / "run.fits", *options)


def test_tccons_run(tmp_path):
    if not (slices := DATA / "solar/tccon/slices").is_dir():
        pytest.skip("TCCON's benchmark is absent")
    measure("tccon", "batch", slices, "-o", tmp_path, "--instrument", "tccon")
