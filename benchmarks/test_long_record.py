"""One run of a Bruker 125HR through `gpufts reduce`, as a process of its own, for its peak memory."""

import subprocess
import sys

import numpy as np
import pytest

from benchmarks import workloads

DETECTORS, SCANS, SAMPLES, ZPD = 2, 2, 1_564_011, 25_000
TARGET, MOST = 150, 320  # MB: what is asked, and what one thread must not pass again
PROGRAM = """
import runpy, time
try:
    runpy.run_module("gpufts", run_name="__main__")
finally:
    print(time.process_time(), open("/proc/self/status").read().partition("VmHWM:")[2].split()[0])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("zero_fill", [1, 2])
def test_long_record(tmp_path, zero_fill):
    rows = workloads.stack(DETECTORS * SCANS, 1_600_000, ZPD / 1_600_000).product.signal[..., :SAMPLES]
    np.save(source := tmp_path / "run.npy", rows.reshape(DETECTORS, SCANS, SAMPLES))
    options = f"--step 3.164e-5 --set transform.zero_fill={zero_fill} --backend numpy --threads 1".split()
    command = sys.executable, "-c", PROGRAM, "reduce", source, "-o", tmp_path / "run.fits", *options
    seconds, kibibytes = map(float, subprocess.check_output(command).split()[-2:])
    peak = kibibytes * 1024 / 1e6
    print(f"\nzero fill {zero_fill}: {seconds:.2f} s of CPU, {peak:.0f} MB")
    assert peak < MOST
    if peak > TARGET:
        pytest.xfail(f"{peak:.0f} MB is over the target of {TARGET}")
