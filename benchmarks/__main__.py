"""Prints the speed and the error of every contender, and the project's targets, as Markdown."""

import argparse
import sys
from importlib import metadata

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import contenders, targets, workloads
from benchmarks.tables import markdown
from gpufts.backend import native

PACKAGES = ("gpufts", "numpy", "scipy", "torch", "orange-spectroscopy", "spectrochempy")


def race(workload, **turns):
    """The cells of a workload's column, the best times (s), and whether two threads gave one thread's output."""
    cells, entered, outputs = {}, {}, {}
    for name, make in contenders.NAMED.items():
        try:
            entered[name] = make(workload)
        except contenders.UnavailableError as reason:
            cells[name] = str(reason)

    def keeping(name):
        """The first result is judged afterwards, so that a slow contender need not run again for that."""
        return lambda: outputs.setdefault(name, entered[name].run())

    runs = {"floor": workload.floor(), "floor, two threads": workload.floor(threads=2)}
    runs |= {name: keeping(name) for name in entered}
    with threadpool_limits(1):
        times = dict(zip(runs, workloads.best_times(*runs.values(), **turns), strict=True))
    for name, contender in entered.items():
        error = contender.error(outputs[name])
        cells[name] = f"{times[name] / times['floor']:.3g} ({error:.0e})".replace("e-0", "e-")
    cells["The floor"] = f"{1e3 * times['floor']:.3g} ms"
    return cells, times, identical(outputs["gpufts"], outputs["gpufts, two threads"])


def identical(one, other):
    arrays = [name for name in ("flux", "error", "scan_flux") if getattr(one, name) is not None]
    return all(np.array_equal(getattr(one, name), getattr(other, name), equal_nan=True) for name in arrays)


def versions():
    for package in PACKAGES:
        try:
            yield f"{package} {metadata.version(package)}"
        except metadata.PackageNotFoundError:
            yield f"no {package}"


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "--scale", type=float, default=1.0, help="the share of the channels, for a quick look"
    )
    parser.add_argument("--rounds", type=int, default=7, help="the turns that each contender takes")
    parser.add_argument("--allowance", type=float, default=2.0, help="seconds: a slower turn is the last")
    options = parser.parse_args()
    if min(options.scale, options.rounds, options.allowance) <= 0:
        parser.error("--scale, --rounds and --allowance must be positive")
    turns = {"rounds": options.rounds, "allowance": options.allowance}

    columns, rows = {}, []
    for name, make in workloads.NAMED.items():
        print(f"timing {name}", file=sys.stderr)
        workload = make(options.scale)
        columns[f"`{name}`"], times, same = race(workload, **turns)
        rows += targets.speed(name, times, same)
        if name == "spire":
            spire = workload
    print("timing the scaling", file=sys.stderr)
    rows += [*targets.scaling(spire, options.scale, **turns), targets.opus_to_csv(**turns)]

    names = ["The floor", *contenders.NAMED]
    cells = [[name, *(column[name] for column in columns.values())] for name in names]
    print(markdown(["Times the floor (error)", *columns], cells), end="\n\n")
    print(markdown(["Figure", "Measured", "Target", "Met"], rows), end="\n\n")
    print(f"Versions: {', '.join(versions())}.")
    if not native.loaded():
        print("The C++ library is not built, so no row used it.")
    if options.scale != 1:
        print(f"The workloads were scaled by {options.scale}, so these are not the quoted figures.")


if __name__ == "__main__":
    main()
