"""200 small observations on one and two workers. Run with `python -m pytest -s benchmarks/test_batch.py`."""

import shutil
import time
from contextlib import nullcontext

import psutil

import gpufts
from gpufts.engine.batches import planning, running, tasks
from gpufts.engine.cluster import connect
from gpufts.simulate import simulate

FILES, EARLY = 200, 20


def measure(folder, workers):
    """The seconds without and with the cluster's start and stop, and all processes' MB at two files."""
    settings = tasks.Settings(gpufts.Recipe(), None, "numpy", "single", False, None, "cm-1")
    planned = planning.Batch.planned([folder / "raw"], folder / f"out{workers}", "fits", settings)
    rows, resident, this = [], [], psutil.Process()

    def on_row(row, _count):
        rows.append(row)
        if len(rows) in (EARLY, FILES):
            resident.append(sum(p.memory_info().rss for p in (this, *this.children(recursive=True))) / 1e6)

    launched = time.perf_counter()
    with connect(workers, None, 1) as client:
        started = time.perf_counter()
        running.run(planned, nullcontext(client), 1, None, on_row=on_row)
        working = time.perf_counter() - started
    assert {row.outcome for row in rows} == {"done"}
    return working, time.perf_counter() - launched, *resident


def test_two_workers_against_one(tmp_path):
    (tmp_path / "raw").mkdir()
    first = tmp_path / "raw/0.fits"
    gpufts.write(simulate(channels=["SLWC3", "SSWD4"], noise=0.01).observation, first)
    for number in range(1, FILES):
        shutil.copy(first, first.with_stem(str(number)))
    one, two = measure(tmp_path, 1), measure(tmp_path, 2)
    for name, (working, whole, early, late) in {"one": one, "two": two}.items():
        print(f"\n{name}: {working:.1f} s, {whole:.1f} s with start-up; {early:.0f} MB, then {late:.0f} MB")
    print(f"speed-up: {one[0] / two[0]:.2f}, and {one[1] / two[1]:.2f} with start-up")
