import os
import shutil
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest

from gpufts.backend import cuda, devices
from gpufts.backend.devices import kernel_cache
from gpufts.model.errors import BackendError
from tests.optional import require
from tests.shell import Shell

# Where CuPy is installed without a card, `auto` would say so in every process that a test starts.
if not shutil.which("nvidia-smi"):
    os.environ["CUDA_VISIBLE_DEVICES"] = ""


def pytest_runtest_setup(item):
    if item.get_closest_marker("gpu"):
        try:
            devices.current_cuda_device()
        except BackendError as error:
            pytest.skip(f"needs a card, or the software device that CONTRIBUTING.md describes: {error}")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.get_closest_marker("gpu") and os.environ.get("GPUFTS_REQUIRE_GPU"):
        report.outcome = "failed"
    return report


@pytest.fixture(scope="session", autouse=True)
def auto_means_numpy():
    """What a test expects must not come from the GPU that it tests. Yields the function that it replaces."""
    original = devices.may_have_gpu
    with patch.object(devices, "may_have_gpu", lambda: False):
        yield original


@pytest.fixture
def auto_looks_for_a_gpu(auto_means_numpy, monkeypatch):
    if os.environ.get("CUDA_VISIBLE_DEVICES") == "":
        monkeypatch.delenv("CUDA_VISIBLE_DEVICES")
    monkeypatch.setattr(devices, "may_have_gpu", auto_means_numpy)


@pytest.fixture(scope="session")
def data():
    """The folder of real files, which may not be kept in this repository."""
    folder = Path(os.environ.get("GPUFTS_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        reason = f"no real data in {folder}; point GPUFTS_TEST_DATA at it"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


@pytest.fixture(params=["numpy", "strict", "torch", pytest.param("cupy", marks=pytest.mark.gpu)])
def to_library(request):
    """Turns a NumPy array into one of each library: read-only for NumPy, off the default device for strict."""
    if request.param == "numpy":
        return read_only
    if request.param == "strict":
        request.getfixturevalue("strict_flags")
        xp = require("array_api_strict")
        return lambda array: xp.asarray(np.array(array), device=xp.Device("device1"))
    return lambda array: require(request.param).asarray(np.array(array))


@pytest.fixture
def strict_flags():
    import array_api_strict

    with array_api_strict.ArrayAPIStrictFlags(boolean_indexing=False, data_dependent_shapes=False):
        yield


def read_only(array):
    view = np.array(array)
    view.flags.writeable = False
    return view


@pytest.fixture(scope="session")
def noisy():
    """A short, noisy observation with glitches."""
    from gpufts.simulate import simulate

    channels = ["SLWC3", "SSWD5", "SSWD4"]
    return simulate(
        channels=channels, opd_range=(-0.6, 2.2), noise=0.01, glitches=1, zpd_error=0.001
    ).observation


@pytest.fixture
def shell(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    # Or else stderr would tell of the kernels that tests in other processes compile.
    monkeypatch.setattr(kernel_cache, "size", lambda: 0)
    return Shell(capsys)


@pytest.fixture
def cupy():
    """CuPy, on a device that has passed its self-check."""
    import cupy

    devices.choose("cupy")
    return cupy


@pytest.fixture
def launches(cupy, monkeypatch):
    """The entries of our own kernels, as they are launched."""
    entries, compiled = [], cuda._compiled
    monkeypatch.setattr(cuda, "_compiled", lambda name, entry: entries.append(entry) or compiled(name, entry))
    return entries
