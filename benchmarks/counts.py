"""Prints what `spire` and `image` ask of a CUDA device, step by step, as Markdown. These are counts, not timings.

It needs the software device on the path, as CONTRIBUTING.md says.
"""

import argparse
import os
from collections import Counter
from unittest.mock import patch

from benchmarks import workloads
from benchmarks.tables import markdown
from gpufts.steps import pipeline

TRANSFERS = "transfers"


def counted(workload, device):
    """The cells of a workload's column, from its second run: the first compiles, and checks the device."""

    def tagged(name, *arguments, run=pipeline.run):
        device.state["tag"] = name
        try:
            return run(name, *arguments)
        finally:
            device.state["tag"] = None

    workload.reduce(backend="cupy")
    device.trace.clear()
    device.loaded.clear()
    before, samples = Counter(device.counts), workload.product.signal.size
    with patch.object(pipeline, "run", tagged):
        workload.reduce(backend="cupy")
    used, launches, moved = device.counts - before, Counter(), Counter()
    for _, size, step in device.trace:
        launches[step or TRANSFERS] += 1
        moved[step or TRANSFERS] += size
    cells = {f"`{step}`": f"{launches[step]} ({moved[step] / samples:.0f})" for step in launches}
    return cells | {
        "All": f"{launches.total()} ({moved.total() / samples:.0f})",
        "Samples": f"{samples:,}",
        "Different kernels of CuPy's and ours": str(len(device.loaded)),
        "Bytes a sample to the device": f"{used['H2D bytes'] / samples:.1f}",
        "Bytes a sample back": f"{used['D2H bytes'] / samples:.1f}",
        "Waits": str(sum(count for name, count in used.items() if name.startswith("sync"))),
    }


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.counts", description=__doc__)
    parser.add_argument(
        "--scale", type=float, default=0.25, help="the share of the channels; the default fits one tile"
    )
    scale = parser.parse_args().scale
    os.environ.setdefault("SOFTGPU_BYTES", "4e9")
    try:
        import softgpu
    except ImportError:
        parser.error("the software device is not on the path; see CONTRIBUTING.md")
    softgpu.install(poison=False)
    columns = {f"`{name}`": counted(workloads.NAMED[name](scale), softgpu) for name in ("spire", "image")}
    labels = dict.fromkeys(label for column in columns.values() for label in column)
    labels = sorted(labels, key=lambda label: not label.startswith("`"))
    rows = [[label, *(column.get(label, "") for column in columns.values())] for label in labels]
    print(markdown(["Launches (device bytes a sample)", *columns], rows))


if __name__ == "__main__":
    main()
