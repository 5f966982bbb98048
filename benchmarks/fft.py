"""The C++ FFT against the libraries, on one thread. Run with `python -m benchmarks.fft`.

Each figure is a library's CPU time for `rfft` in float32 over ours, so ours wins above 1. A library that is not
installed is left out. Only SciPy is a dependency: ducc0 is GPL, and MKL is proprietary and for x86 alone.
"""

import time
from functools import partial
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import scipy.fft
from threadpoolctl import threadpool_limits

from benchmarks.tables import markdown
from gpufts.backend.ops import native_fft

LENGTHS = 2**11, 2**13, 2**15, 40_000, 2**17, 2**18, 2**19, 2**20, 2**21, 3_110_400, 2**22
ROWS = 1, 2, 4, 8, 40, 512
MOST_POINTS, POINTS_PER_TURN, TURNS = 2**24, 2**21, 3


def libraries():
    found = {"SciPy": scipy.fft.rfft}
    if find_spec("ducc0"):
        found["ducc0"] = partial(import_module("ducc0.fft").r2c, axes=(1,))
    if find_spec("mkl_fft"):
        found["MKL"] = import_module("mkl_fft").rfft
    return found


def ours(rows):
    return native_fft.spectrum(rows, 0, rows.shape[-1], range(rows.shape[-1] // 2 + 1))


def seconds(function, rows):
    calls, started = max(POINTS_PER_TURN // rows.size, 1), time.process_time()
    for _ in range(calls):
        function(rows)
    return (time.process_time() - started) / calls


def main():
    others, table = libraries(), []
    np.empty(30 * 2**20, np.uint8)  # as in the engine, glibc then reuses what is freed
    with threadpool_limits(1):
        for length in LENGTHS:
            table.append([f"{length:,}"])
            for count in ROWS:
                if count * length > MOST_POINTS:
                    table[-1].append("")
                    continue
                rows = np.random.default_rng(0).random((count, length), np.float32)
                turns = [[seconds(each, rows) for each in (ours, *others.values())] for _ in range(TURNS)]
                own, *theirs = np.min(turns, axis=0)
                cell = " / ".join(f"{each / own:.2f}" for each in theirs)
                is_ours = native_fft.takes_alone(rows, length) or native_fft.takes(rows, length)
                table[-1].append(f"**{cell}**" if is_ours else cell)
    print(f"{' / '.join(others)}, over ours. Ours is used where the figures are bold.\n")
    print(markdown(["Points", *(f"{count} row{'s' * (count > 1)}" for count in ROWS)], table))


if __name__ == "__main__":
    main()
