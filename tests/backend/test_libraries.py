import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gpufts
from gpufts.backend import libraries, native

ROOT = Path(gpufts.__file__).parents[1]
needs_a_build = pytest.mark.skipif(not native.loaded(), reason="the C++ library is not built")
PROGRAM = """
import sys
sys.meta_path[:] = [each for each in sys.meta_path if "editable" not in repr(each).lower()]
sys.path[:0] = sys.argv[1:]
import numpy as np, gpufts
from gpufts.backend import cuda, native
x = np.arange(-200.0, 200)
gpufts.reduce(gpufts.Interferograms.from_array(np.sinc(x / 9) * np.cos(x), step=1), backend="numpy")
print(native.status(), "__global__" in cuda.source("median.cu"))
"""


@pytest.fixture
def clone(tmp_path):
    """The source without its builds, and beside it an installation. Gives what Python then prints."""
    without = shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
    shutil.copytree(ROOT / "gpufts", tmp_path / "clone/gpufts", ignore=shutil.ignore_patterns("kernels"))
    shutil.copytree(libraries.folder(), tmp_path / "clone/kernels", ignore=without)
    shutil.copytree(libraries.folder(), tmp_path / "site/gpufts/kernels")

    def run(*folders):
        command = [sys.executable, "-I", "-c", PROGRAM, *(tmp_path / each for each in folders)]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        return done.stdout, done.stderr

    return run


@needs_a_build
def test_a_clone_borrows_the_installed_kernels_only_if_they_are_its_own(clone, tmp_path):
    out, err = clone("clone", "site")
    assert (out[:6], out.split()[-1], err) == ("loaded", "True", "")
    with (tmp_path / "clone/kernels/median.cpp").open("a") as file:
        file.write("// edited")
    out, err = clone("clone", "site")
    assert out.startswith("absent")
    assert err.count("DataWarning: running several times slower") == 1
    assert "whose kernels differ from the installed ones; start Python elsewhere" in err


@pytest.fixture
def kernels(tmp_path, monkeypatch):
    """An empty folder in place of the kernels'."""
    monkeypatch.setattr(libraries, "folder", lambda: tmp_path)
    monkeypatch.setattr(libraries, "_builds_of_an_installation", dict)
    monkeypatch.setattr(native, "_best", native._best.__wrapped__)
    return tmp_path


@pytest.mark.parametrize(
    ("content", "cause"), [(None, "were not compiled"), (b"for another system", "do not load")]
)
def test_the_slow_path_says_why(kernels, content, cause):
    if content:
        (kernels / f"_baseline{libraries.EXTENSION_SUFFIXES[-1]}").write_bytes(content)
    x = np.arange(-200.0, 200)
    records = gpufts.Interferograms.from_array(np.sinc(x / 9) * np.cos(x), step=1)
    for run in (gpufts.reduce, gpufts.steps.baseline):
        with pytest.warns(
            gpufts.DataWarning, match=rf"slower without the C\+\+ kernels, as they {cause}.*; install"
        ):
            run(records)


@needs_a_build
@pytest.mark.skipif(not Path("/proc/cpuinfo").exists(), reason="reads /proc")
def test_the_level_is_that_of_the_processor():
    flags = set(Path("/proc/cpuinfo").read_text().split())
    has_avx2 = {"avx2", "fma", "bmi1", "bmi2"} <= flags
    has_avx512 = has_avx2 and {f"avx512{part}" for part in ("f", "dq", "cd", "bw", "vl")} <= flags
    assert list(libraries.usable()) == ["baseline", "avx2", "avx512"][: 1 + has_avx2 + has_avx512]
