import subprocess
import sys

import numpy as np
import pytest

import gpufts
from gpufts.backend import devices
from gpufts.backend.devices import selfcheck
from gpufts.backend.ops import median
from gpufts.cli import main
from tests.optional import require
from tests.records import error, record, stack


@pytest.fixture
def cuda(auto_looks_for_a_gpu):
    """The real CuPy's runtime, with `auto` allowed to look for a card."""
    return require("cupy").cuda.runtime


def refuses(cause):
    with pytest.raises(gpufts.Error, match=cause):
        gpufts.reduce(stack(record()), backend="cupy")


def test_without_cupy_auto_is_quiet_and_cupy_names_the_extra(monkeypatch, auto_looks_for_a_gpu):
    monkeypatch.delitem(sys.modules, "cupy", raising=False)
    monkeypatch.setattr(sys, "path", [folder for folder in sys.path if "site-packages" not in folder])
    assert devices.choose("auto").name == "numpy"
    refuses(r"not installed.*\[cuda13\]")


def test_without_a_driver_auto_says_why_and_cupy_exits_2(cuda, tmp_path, capsys):
    if cuda.driverGetVersion():
        pytest.skip("this machine has a driver")
    with pytest.warns(gpufts.DataWarning, match="running on the CPU.*no NVIDIA driver"):
        assert error(gpufts.reduce(stack(record()))) < 2e-4
    np.savetxt(tmp_path / "in.txt", record())
    arguments = [
        str(tmp_path / "in.txt"),
        "--step",
        "1",
        "-o",
        str(tmp_path / "out.csv"),
        "--backend",
        "cupy",
    ]
    assert main(["reduce", *arguments]) == 2
    assert "no NVIDIA driver" in capsys.readouterr().err
    assert not (tmp_path / "out.csv").exists()


def test_an_old_driver_and_a_missing_device_are_told_apart(cuda, monkeypatch):
    monkeypatch.setattr(cuda, "driverGetVersion", lambda: 11080)
    refuses("too old.*CUDA 11")

    def no_device():
        raise cuda.CUDARuntimeError(100)

    monkeypatch.setattr(cuda, "driverGetVersion", lambda: 99000)
    monkeypatch.setattr(cuda, "getDeviceCount", no_device)
    refuses("no CUDA device.*nvidia-smi")


def test_a_device_that_fails_its_self_check_is_not_used(cuda, monkeypatch):
    monkeypatch.setattr(devices, "current_cuda_device", lambda: 0)
    monkeypatch.setattr(cuda, "getDeviceProperties", lambda number: {"name": b"a card"})
    monkeypatch.setattr(devices, "device_faults", lambda number: {"FFT": None, "median": "it is off"})
    refuses("median check failed with cupy on a card")
    with pytest.warns(gpufts.DataWarning, match="it is off"):
        assert devices.choose("auto").name == "numpy"


@pytest.mark.parametrize(
    "wrong", [lambda values: values[:, :1], lambda values: np.nan * values, lambda values: 1 / 0]
)
def test_the_self_check_finds_a_wrong_kernel(monkeypatch, wrong):
    monkeypatch.setattr(median, "scan_median", wrong)
    assert [name for name, each in selfcheck.outcomes(devices.Backend()).items() if each.fault] == ["median"]


def test_doctor_reports_on_every_backend(capsys):
    require("torch")
    assert main(["doctor"]) == 0
    report = capsys.readouterr().out
    assert all(part in report for part in ("numpy: works", "\ncupy", "torch on", "from the truth"))
    assert "FAILED" not in report
    assert "TOO FAR" not in report


def test_a_reduction_on_the_cpu_does_not_import_cupy():
    script = (
        "import sys, gpufts; from tests.records import record, stack;"
        "gpufts.reduce(stack(record()), backend='numpy'); print('cupy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
