"""Whole jobs, from files to files, each beside its floor. Run with `python -m benchmarks.jobs [NAME ...]`.

A floor is a bare script: it reads the same files, takes one float32 FFT of each record and writes the kept bins.
Start-up is left out by timing a small and a large job and taking the difference.
"""

import argparse
import os
import shutil
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import scipy.fft
from astropy.io import fits
from threadpoolctl import threadpool_limits

import gpufts
from benchmarks import workloads
from benchmarks.tables import markdown

DATA = Path(os.environ.get("GPUFTS_TEST_DATA", "../shared/data"))
ON_ONE_THREAD = {"backend": "numpy", "threads": 1}
ARCHIVE_RECIPE = {
    "resample": {"step": 0.0025},
    "apodization": {"function": "hann"},
    "transform": {"max_opd": 12.0, "pad_to": 50.0},
}
CUBE_RECIPE = {"input": {"step": 1.0}, "transform": {"pad_to": 1024}}
EM27_RECIPE = {
    "brightness": {"min_level": 0.01},  # the file's level is 0.033
    "site": {"name": "munich", "latitude": 48.151, "longitude": 11.569, "altitude": 0.539},
}


@dataclass(frozen=True)
class Job:
    unit: str
    sizes: tuple[int, int]  # of the small and the large job, in units
    make: Callable  # (folder, size) writes the inputs
    floor: Callable  # this and each of `ways` is (inputs' folder, outputs' folder)
    ways: dict[str, Callable]


def write_bins(rows, points, bins, path):
    with path.open("wb") as file:
        for start in range(0, len(rows), workloads.ROWS_PER_CALL):
            some = np.asarray(rows[start : start + workloads.ROWS_PER_CALL], np.float32)
            file.write(scipy.fft.rfft(some, points).real[:, :bins].tobytes())


def batch(source, output, recipe=None, **options):
    rows = gpufts.batch(source, output, recipe, **ON_ONE_THREAD, **options)
    assert {row.outcome for row in rows} == {"done"}, rows[0]


def copies(path, folder, count):
    for number in range(count):
        shutil.copy(path, folder / f"{number}{path.suffix}")


def folder_floor(source, output):
    from brukeropus import read_opus

    for path in source.iterdir():
        file = read_opus(path)
        halves = np.concatenate([file.igsm.y, file.igrf.y])
        write_bins(halves[: halves.size // 4 * 4].reshape(4, -1), 32_768, 4_933, output / path.name)


def make_em27(folder, count):
    """Each copy has its own minute, as the outputs are named by their time."""
    content = (DATA / "opus/em27-two-channel.0975").read_bytes()
    for minute in range(count):
        (folder / f"{minute}.0975").write_bytes(content.replace(b"08:48:37", b"08:%02d:37" % minute))


def em27_floor(source, output):
    from brukeropus import read_opus

    for path in source.iterdir():
        file = read_opus(path)
        scans = np.concatenate([file.igsm.y, file.igsm_2ch.y]).reshape(4, -1)
        write_bins(scans, 131_072, 36_721, output / path.name)


def make_archive(folder, count):
    gpufts.write(workloads.spire(scans=20).product, first := folder / "first.fits")
    copies(first, folder, count - 1)


def archive_floor(source, output):
    for path in source.iterdir():
        signal = fits.getdata(path, "SIGNAL")
        write_bins(
            signal[:, : signal.shape[1] // 20 * 20].reshape(1_120, -1), 40_000, 3_700, output / path.name
        )


def make_cube(folder, thousands):
    rows = workloads.stack(256, 1024).product.signal[:, 0]
    np.save(folder / "cube.npy", np.resize(rows, (thousands * 1024, 1024)))


def cube_floor(source, output):
    write_bins(np.load(source / "cube.npy"), 2_048, 1_025, output / "cube")


def cube(source, output):
    gpufts.reduce_to_file(
        source / "cube.npy", output / "cube.fits", CUBE_RECIPE, memory="200MB", **ON_ONE_THREAD
    )


JOBS = {
    "folder": Job(
        "file",
        (20, 120),
        partial(copies, DATA / "opus/double-sided-mertz.0"),
        folder_floor,
        {suffix: partial(batch, format=suffix) for suffix in ("fits", "nc", "jdx", "csv")},
    ),
    "em27": Job(
        "file",
        (10, 50),
        make_em27,
        em27_floor,
        {"bin": partial(batch, recipe=EM27_RECIPE, instrument="coccon")},
    ),
    "archive": Job(
        "observation", (1, 4), make_archive, archive_floor, {"fits": partial(batch, recipe=ARCHIVE_RECIPE)}
    ),
    "cube": Job("1,024 rows", (16, 144), make_cube, cube_floor, {"fits": cube}),
}


def timed(function, source, output):
    """The CPU and the wall seconds."""
    shutil.rmtree(output, ignore_errors=True)
    output.mkdir()
    clocks = time.process_time, time.perf_counter
    started = [clock() for clock in clocks]
    function(source, output)
    return [clock() - start for clock, start in zip(clocks, started, strict=True)]


def measure(job, ways, rounds):
    """For the floor and each way, the CPU and the wall seconds of one unit. They take turns, and the best counts."""
    runs = {"floor": job.floor} | {name: job.ways[name] for name in job.ways if not ways or name in ways}
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        sources = [Path(folder, str(size)) for size in job.sizes]
        for source, size in zip(sources, job.sizes, strict=True):
            source.mkdir()
            job.make(source, size)
        turns = [
            [[timed(run, source, Path(folder, "out")) for source in sources] for run in runs.values()]
            for _ in range(rounds)
        ]
    small, large = np.min(turns, axis=0).swapaxes(0, 1)
    return dict(zip(runs, (large - small) / (job.sizes[1] - job.sizes[0]), strict=True))


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.jobs", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"some of {', '.join(JOBS)}")
    parser.add_argument("--to", nargs="*", metavar="FORMAT", help="only these outputs")
    parser.add_argument("--rounds", type=int, default=3, help="the turns that each takes, at least 2")
    options = parser.parse_args()
    rows = []
    for name in options.names or JOBS:
        times = measure(JOBS[name], options.to, max(options.rounds, 2))
        for way, (cpu, wall) in times.items():
            ratios = (f"{own / floor:.2f}" for own, floor in zip((cpu, wall), times["floor"], strict=True))
            rows.append([f"`{name}`, {way}", f"{1e3 * cpu:.3g} ms / {JOBS[name].unit}", *ratios])
    print(markdown(["Job", "CPU time", "Over the floor's", "Wall time over the floor's"], rows))


if __name__ == "__main__":
    main()
