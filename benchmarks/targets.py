"""The figures that the project sets itself, each as a row: what, the measurement, the target, whether it is met."""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import workloads
from gpufts.model.channels import select
from gpufts.model.instrument import load_instrument

OPUS_FILE = "opus/double-sided-mertz.0"
SCALING = 1.3  # the most by which the time per sample may grow
MEMORY_SLACK = 1.1  # for the names and records that each channel has


def at_most(label, value, limit, note=""):
    return label, f"{value:.2f}{note}", f"≤ {limit}", _verdict(value <= limit)


def at_least(label, value, limit, note="", also=True):
    return label, f"{value:.2f}{note}", f"≥ {limit}", _verdict(value >= limit and also)


def speed(name, times, identical):
    """The rows of one workload, from the best time of each contender."""
    floor, ours = times["floor"], times["gpufts"]
    yield at_most(f"`{name}`, times the floor", ours / floor, 2.5 if name == "spire" else 3)
    if name == "spire":
        yield at_most("`spire` without the C++ library, times the floor", times["gpufts, no C++"] / floor, 8)
    elif "Orange-Spectroscopy" in times:
        yield at_least(f"`{name}`, times faster than Orange", times["Orange-Spectroscopy"] / ours, 4)
    else:
        yield f"`{name}`, times faster than Orange", "Orange is absent", "≥ 4", ""
    output = "identical" if identical else "DIFFERENT"
    note = f" (the floor: {floor / times['floor, two threads']:.2f}), {output} output"
    gain = ours / times["gpufts, two threads"]
    yield at_least(f"`{name}`, times faster on two threads", gain, 1.7, note, also=identical)


def scaling(spire, scale, **turns):
    """The time per sample, and the memory, of a workload and of one ten times its size."""
    few, image, long = (
        workloads.scaled(16, scale, 2),
        workloads.scaled(1638, scale),
        workloads.scaled(64, scale),
    )

    def some_scans(count):
        return workloads.spire(workloads.scaled(4, scale, 1), count)

    cases = [
        ("`spire`", "channels", few, partial(with_channels, spire)),
        ("`image`", "channels", image, lambda count: workloads.stack(count, 1024)),
        ("`spire`", "scans", workloads.scaled(20, scale, 4), some_scans),
        ("`long`", "samples a record", 16_384, lambda count: workloads.stack(long, count)),
    ]
    for name, what, count, make in cases:
        pair = make(count), make(10 * count)
        label = f"{name}, {count:,} to {10 * count:,} {what}"
        small, large = workloads.best_times(*map(_on_one_thread, pair), **turns)
        yield at_most(f"{label}: growth of the time per sample", large / small / 10, SCALING)
        if what == "channels":
            small, large = map(working_memory, pair)
            note = f" ({small / 1e6:.1f} to {large / 1e6:.1f} MB)"
            yield at_most(f"{label}: growth of the working memory", large / small, MEMORY_SLACK, note)


def with_channels(spire, count):
    """Timelines picked evenly from both arrays, and repeated under new names where there are too few."""
    product = select(spire.product, np.linspace(0, len(spire.product.channels) - 1, count).astype(int))
    names, instrument = tuple(f"C{row}" for row in range(count)), product.calibration.to_dict()
    described = {channel["name"]: channel for channel in instrument["channels"]}
    instrument["channels"] = [
        described[old] | {"name": new} for old, new in zip(product.channels, names, strict=True)
    ]
    return replace(spire, product=replace(product, channels=names, calibration=load_instrument(instrument)))


def working_memory(workload):
    """The peak of Python's and NumPy's allocations beyond the input and the output, in bytes."""
    tracemalloc.start()
    try:
        _spectra = _on_one_thread(workload)()  # held, so that it counts as output
        output, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    return peak - output


def opus_to_csv(**turns):
    label = "One OPUS file to CSV as a whole process, s"
    data = Path(os.environ.get("GPUFTS_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (data / OPUS_FILE).is_file():
        return label, f"skipped: GPUFTS_TEST_DATA has no {OPUS_FILE}", "≤ 1", ""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "gpufts", "reduce", data / OPUS_FILE, "-o", Path(folder, "out.csv")]
        (time,) = workloads.best_times(
            lambda: subprocess.run(command, check=True, capture_output=True), **turns
        )
    return at_most(label, time, 1)


def _on_one_thread(workload):
    return lambda: workload.reduce(backend="numpy", threads=1)


def _verdict(met):
    return "yes" if met else "**no**"
