"""The CUDA kernels through NVIDIA's own compilers, which need no GPU."""

import os
import re
import shutil
import subprocess

import pytest

from gpufts.backend import cuda, libraries
from tests.backend.ops.launching import declared
from tests.optional import require

pytestmark = pytest.mark.compilers

KERNELS = declared()
ARCHITECTURES = ("sm_75", "sm_80", "sm_90", "sm_120")
CUPY_OPTIONS = ("-ftz=true", "--device-as-default-execution-space")  # added by CuPy to every kernel's own
REGISTERS_OF_A_BLOCK = 65536
SOURCES = {file.name: file for file in sorted(libraries.folder().glob("*.cu"))}


def compiled(source, architecture):
    """NVRTC's PTX, and the assembler's report."""
    nvrtc = require("cuda.bindings.nvrtc")

    def text(size_of, read):
        buffer = bytearray(size_of(program)[1])
        read(program, buffer)
        return buffer.rstrip(b"\0").decode()

    options = [*cuda.OPTIONS, *CUPY_OPTIONS, f"-arch={architecture}", "--ptxas-options=-v"]
    _, program = nvrtc.nvrtcCreateProgram(source.encode(), b"kernel.cu", 0, [], [])
    try:
        (status,) = nvrtc.nvrtcCompileProgram(program, len(options), [option.encode() for option in options])
        log = text(nvrtc.nvrtcGetProgramLogSize, nvrtc.nvrtcGetProgramLog)
        assert status == nvrtc.nvrtcResult.NVRTC_SUCCESS, log
        return text(nvrtc.nvrtcGetPTXSize, nvrtc.nvrtcGetPTX), log
    finally:
        nvrtc.nvrtcDestroyProgram(program)


def local_bytes(log):
    """Each function's bytes of stack frame, spill stores and spill loads."""
    pattern = (
        r"properties for (\w+)\D+(\d+) bytes stack frame, (\d+) bytes spill stores, (\d+) bytes spill loads"
    )
    return {name: tuple(map(int, sizes)) for name, *sizes in re.findall(pattern, log)}


def parameters(ptx):
    """The types of each entry's parameters. PTX writes both a pointer and a long long as u64."""
    entries = re.findall(r"\.entry\s+(\w+)\s*\((.*?)\)", ptx, flags=re.DOTALL)
    return {name: re.findall(r"\.param\s+\.(\w+)", listed) for name, listed in entries}


def launched(file):
    """What the launcher passes to each entry of a file."""
    return {
        f"{name}_{real}": ["f64" if kind == "double" else "u64" for kind in kernel.parameters.values()]
        for name, kernel in KERNELS.items()
        for real in ("float", "double")
        if kernel.file == file
    }


def test_every_source_is_declared():
    assert set(SOURCES) == {kernel.file for kernel in KERNELS.values()}


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("name", sorted(SOURCES))
def test_kernel_stays_in_registers_and_takes_what_the_launcher_passes(name, architecture):
    ptx, log = compiled(cuda.source(name), architecture)
    assert "warning" not in log
    assert parameters(ptx) == launched(name)
    assert local_bytes(log).keys() >= launched(name).keys()
    assert set(local_bytes(log).values()) == {(0, 0, 0)}
    assert max(map(int, re.findall(r"Used (\d+) registers", log))) * cuda.BLOCK <= REGISTERS_OF_A_BLOCK


def test_a_stack_frame_and_a_narrow_parameter_are_seen():
    source = """
    extern "C" __global__ void faulty(float* values, int index, double scale) {
        float held[512];
        for (int i = 0; i <= index; ++i) held[int(values[i])] = values[i] * scale;
        values[0] = held[index];
    }"""
    ptx, log = compiled(source, ARCHITECTURES[0])
    assert parameters(ptx) == {"faulty": ["u64", "u32", "f64"]}
    assert local_bytes(log)["faulty"][0] >= 512 * 4


@pytest.mark.parametrize("name", sorted(SOURCES))
def test_source_passes_plain_nvcc(name, tmp_path):
    if not shutil.which("nvcc"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("nvcc is not on the PATH")
    output = tmp_path / "kernel.ptx"
    command = ["nvcc", "-ptx", str(SOURCES[name]), "-o", str(output)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert parameters(output.read_text()) == launched(name)
