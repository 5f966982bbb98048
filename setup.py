"""Builds the CPU kernels, once for each instruction set. All else is in pyproject.toml."""

import copy
import os
import sysconfig
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# Without traps and errno, loops with comparisons and roots can be vectorized. Results still follow IEEE 754.
GNU = (
    "-std=c++17 -O3 -g0 -fvisibility=hidden -fno-math-errno -fno-trapping-math -fno-wrapv -ffp-contract=fast"
)
AVX2 = "-mavx2 -mfma -mbmi -mbmi2"
FLAGS = {  # for GCC and Clang, and for MSVC
    "any": (f"{GNU} -fopenmp-simd -Wno-psabi", "/std:c++17 /O2 /EHsc /fp:precise /fp:contract /permissive-"),
    "baseline": ("", ""),
    "avx2": (AVX2, "/arch:AVX2"),
    "avx512": (f"{AVX2} -mavx512f -mavx512dq -mavx512cd -mavx512bw -mavx512vl", "/arch:AVX512"),
}
IS_X86 = sysconfig.get_platform().endswith(("x86_64", "amd64"))


class BuildLibraries(build_ext):
    """Plain C libraries, which ctypes loads, so one build serves every version of Python."""

    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()

    def get_export_symbols(self, ext: Extension) -> list[str]:
        return []

    def build_extension(self, ext: Extension) -> None:
        level, dialect = ext.name.rpartition("._")[2], int(self.compiler.compiler_type == "msvc")
        ext.extra_compile_args = f"{FLAGS['any'][dialect]} {FLAGS[level][dialect]}".split()
        own = copy.copy(self)  # as all builds have the same source, each needs a folder for its object
        own.build_temp = str(Path(self.build_temp, level))
        build_ext.build_extension(own, ext)


setup(
    ext_modules=[
        Extension(
            f"gpufts.kernels._{level}",
            ["kernels/library.cpp"],
            depends=sorted(
                path.as_posix() for kind in ("*.cpp", "*.h") for path in Path("kernels").glob(kind)
            ),
            language="c++",
            py_limited_api=True,
            # Without a compiler, the array API definitions run instead. A wheel must not go out that way.
            optional=not os.environ.get("CIBUILDWHEEL"),
        )
        for level in (("baseline", "avx2", "avx512") if IS_X86 else ("baseline",))
    ],
    cmdclass={"build_ext": BuildLibraries},
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
