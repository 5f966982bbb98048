"""Batches whose processes are killed."""

import json
import os
import random
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil
import pytest

import gpufts
from gpufts.engine import cluster
from gpufts.engine.batches import journal
from gpufts.simulate import simulate

COUNT = 16
LOOPBACK = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"
KILLER = """
import os
from gpufts.engine import streaming
def deadly(source, path, *more, real=streaming.reduced, **options):
    return os._exit(1) if path.name == "03.fits.fits" else real(source, path, *more, **options)
streaming.reduced = deadly
"""


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """The folders `raw`, and `serial` from an undisturbed run."""
    folder = tmp_path_factory.mktemp("archive")
    (folder / "raw").mkdir()
    for seed in range(COUNT):
        simulation = simulate(channels=["SLWC3"], opd_range=(-0.6, 2.0), noise=0.01, seed=seed)
        gpufts.write(simulation.observation, folder / f"raw/{seed:02}.fits")
    gpufts.batch(folder / "raw", folder / "serial")
    return folder


@pytest.fixture
def start(tmp_path):
    """Starts `python -m ...`, and ends it with the test."""
    env = {**os.environ, "PYTHONPATH": str(Path(gpufts.__file__).parents[1])}
    with ExitStack() as stack:

        def started(line, *more, **variables):
            command = [sys.executable, "-m", *line.split(), *map(str, more)]
            process = stack.enter_context(
                subprocess.Popen(command, cwd=tmp_path, env=env | variables, preexec_fn=hear_ctrl_c)
            )
            stack.callback(process.kill)
            return process

        yield started


def hear_ctrl_c():
    """A shell starts background jobs, and so perhaps pytest, deaf to it."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def outputs(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("*.fits") if path.is_file()}


def assert_as_serial(archive, folder, missing=0):
    assert len(outputs(folder)) == COUNT - missing
    assert [path.name for path in folder.glob(".*")] == [journal.NAME]
    for name in outputs(folder):
        np.testing.assert_array_equal(
            gpufts.read(folder / name).flux, gpufts.read(archive / "serial" / name).flux
        )


def test_kills_at_random_moments(archive, start, tmp_path):
    out, chance, kills = tmp_path / "out", random.Random(0), 0
    while True:
        before = outputs(out)
        process = start("gpufts batch -o out", archive / "raw")
        goal = len(before) + chance.randint(3, 6)
        until(lambda: process.poll() is not None or len(outputs(out)) >= goal)  # noqa: B023
        time.sleep(chance.uniform(0, 0.05))
        process.kill()
        status, after = process.wait(), outputs(out)
        assert sum(after[name] != written for name, written in before.items()) <= 1
        assert all(gpufts.read(out / name).flux.size for name in after)
        if status >= 0 or len(before) == COUNT:
            break
        kills += 1
    assert kills
    assert {row.outcome for row in gpufts.batch(archive / "raw", out)} == {"done"}
    assert_as_serial(archive, out)


def test_a_real_cluster_loses_a_worker(archive, start, tmp_path):
    out, contact = tmp_path / "out", tmp_path / "scheduler.json"
    start(f"dask scheduler {LOOPBACK} --port 0 --scheduler-file", contact)
    until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
    address = json.loads(contact.read_text())["address"]
    workers = [start(f"dask worker {address} {LOOPBACK} --nthreads 1 --no-nanny") for _ in range(2)]
    with cluster.connect(None, address, None) as client:
        client.wait_for_workers(2, timeout=120)
    process = start(f"gpufts batch -o out --scheduler {address}", archive / "raw")
    until(lambda: process.poll() is not None or len(outputs(out)) >= 2)
    workers[0].kill()
    assert len(outputs(out)) < COUNT
    assert process.wait(120) == 0
    assert_as_serial(archive, out)


def test_an_input_that_kills_its_worker(archive, start, tmp_path):
    out, preload = tmp_path / "out", tmp_path / "killer.py"
    preload.write_text(KILLER)
    (out / "05.fits.fits").mkdir(parents=True)
    variables = {"DASK_DISTRIBUTED__WORKER__PRELOAD": repr([str(preload)])}
    process = start("gpufts batch -o out --workers 2", archive / "raw", **variables)
    until(lambda: process.poll() is not None or outputs(out))
    sockets = psutil.Process(process.pid).net_connections()
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
    assert process.wait(120) == 1
    killer, unwritable = (
        line for line in (out / "summary.csv").read_text().splitlines() if ",failed," in line
    )
    assert '03.fits,failed,"killed its worker' in killer
    assert "is a folder" in unwritable
    assert_as_serial(archive, out, missing=2)


def test_workers_take_the_gpus_in_turn(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2,5")
    assert [env["CUDA_VISIBLE_DEVICES"] for env in cluster._environments(3)] == ["2", "5", "2"]


def test_ctrl_c_stops_the_workers_quietly(archive, start, tmp_path, capfd):
    out = tmp_path / "out"
    process = start("gpufts batch -o out --workers 1", archive / "raw")
    until(lambda: process.poll() is not None or len(outputs(out)) >= 2)
    for each in (*psutil.Process(process.pid).children(), process):  # as a terminal does
        each.send_signal(signal.SIGINT)
    assert (process.wait(120), capfd.readouterr().err) == (130, "")
    assert ",pending," in (out / "summary.csv").read_text()
    assert [path.name for path in out.glob(".*")] == [journal.NAME]
