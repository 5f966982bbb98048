"""Builds of the C++ library against each other. Run with `python -m benchmarks.compilers LIBRARY ...`.

Each figure is the CPU time of a whole reduction on one thread, over that with the first library.
"""

import argparse
import time
from collections import defaultdict
from pathlib import Path
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import contenders, workloads
from benchmarks.tables import markdown
from gpufts.backend import libraries, native


def seconds(run, library):
    """Of the whole reduction, and within each kernel."""
    spent, call = defaultdict(float), native.call

    def timed(kernel, *arguments):
        started = time.thread_time()
        call(kernel, *arguments)
        spent[kernel] += time.thread_time() - started

    with patch.object(native, "_best", lambda: (library, "")), patch.object(native, "call", timed):
        started = time.process_time()
        run()
        return {"all": time.process_time() - started, **spent}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.compilers", description=__doc__)
    parser.add_argument("paths", nargs="+", type=Path, metavar="LIBRARY")
    parser.add_argument("--scale", type=float, default=0.5, help="the share of the channels")
    parser.add_argument("--rounds", type=int, default=5, help="the turns that each takes; the best counts")
    parser.add_argument("--kernels", action="store_true", help="also give a row for each kernel")
    options = parser.parse_args()
    builds, rows = [libraries.load(path.absolute()) for path in options.paths], []
    for name in ("spire", "image", "long"):
        run = contenders.ours(workloads.NAMED[name](options.scale)).run
        with threadpool_limits(1):
            turns = [[seconds(run, build) for build in builds] for _ in range(options.rounds)]
        for part in turns[0][0] if options.kernels else ["all"]:
            first, *others = np.min([[each[part] for each in turn] for turn in turns], axis=0)
            rows.append([f"`{name}`, {part}", f"{1e3 * first:.3g} ms", *(f"{t / first:.2f}" for t in others)])
    print(markdown(["Workload", *(path.name for path in options.paths)], rows))


if __name__ == "__main__":
    main()
