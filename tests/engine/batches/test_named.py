"""Formats that name their own files. A small stand-in writer takes the place of a network's."""

import os
import shutil
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from distributed import Client

import gpufts
from gpufts import formats
from gpufts.engine.batches import journal
from gpufts.errors import OutputError
from tests.cli.commands.test_batch import outcomes, rows

BATCH = "batch raw -o out --format bin"


@pytest.fixture(autouse=True)
def writer(monkeypatch):
    def named_files(product, format):
        if product.apodization == "hann":
            raise OutputError("is too dim")
        stem, peak = product.metadata["object"], product.wavenumber[product.flux[0].argmax()]
        endings = ("N",) if product.apodization == "hamming" else ("N", "M")
        return {f"{stem}{ending}.BIN": f"{round(peak, -2):.0f} {ending}".encode() for ending in endings}

    monkeypatch.setattr(formats, "named_files", named_files)
    monkeypatch.setattr(formats, "check_named", lambda *_: None)


def record(path, name, centre=2000):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    opd = np.arange(-256, 256) * 1e-4
    burst = np.exp(-((opd / 2e-3) ** 2)) * np.cos(2 * np.pi * centre * opd)
    gpufts.write(replace(gpufts.Interferograms.from_array(burst, 1e-4), metadata={"object": name}), path)


def written(folder="out"):
    found = (path for path in Path(folder).rglob("*") if path.suffix in (".BIN", ".part") and path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text() for path in found}


def test_a_resumed_run_redoes_only_an_input_whose_file_is_missing_or_cut(shell):
    record("raw/a.fits", "1", 1000), record("raw/day/b.fits", "run/2", 3000)
    whole = {"1N.BIN": "1000 N", "1M.BIN": "1000 M", "day/run/2N.BIN": "3000 N", "day/run/2M.BIN": "3000 M"}
    assert ("Reduced 2 " in shell.succeeds(BATCH), written()) == (True, whole)
    assert gpufts.batch("raw", "out", format="bin")[0].outputs == tuple(
        Path(f"out/1{c}.BIN").absolute() for c in "NM"
    )
    assert "Reduced 0 " in shell.succeeds(BATCH)
    Path("out/day/run/2M.BIN").unlink()
    assert "Reduced 1 " in shell.succeeds(BATCH)
    Path("out/1M.BIN").write_text("10")
    assert "Reduced 1 " in shell.succeeds(BATCH)
    Path("out", journal.NAME).unlink()
    assert ("Reduced 2 " in shell.succeeds(BATCH), written()) == (True, whole)


def test_copied_results_and_moved_inputs_keep_their_owners(shell):
    record("raw/a.fits", "1", 1000)
    shell.succeeds(BATCH)
    os.utime("out/1N.BIN", (1, 1))
    record("raw/a.fits", "1", 3000)
    shell.succeeds(BATCH)
    Path("raw").rename("moved")
    assert "Reduced 1 " in shell.succeeds("batch moved -o out --format bin --apodization aNB_15")
    assert written() == {"1N.BIN": "3000 N", "1M.BIN": "3000 M"}
    Path("moved").rename("raw")
    assert "are from an earlier run" in shell.run(f"{BATCH} --apodization hann")[2]


@pytest.mark.parametrize("workers", [0, 2])
def test_two_inputs_cannot_have_one_name(shell, workers):
    record("raw/a.fits", "1", 1000), record("raw/b.fits", "1", 3000)
    local = {"processes": False, "protocol": "inproc://", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=workers, **local) if workers else nullcontext() as client:
        for _ in range(2):
            done, failed = sorted(
                gpufts.batch("raw", "out", format="bin", client=client), key=lambda row: row.outcome
            )
            peak = 1000 if done.input == "raw/a.fits" else 3000
            assert written() == {"1N.BIN": f"{peak} N", "1M.BIN": f"{peak} M"}
            assert f"is the result of {Path(done.input).absolute()}" in failed.message
    Path(done.input).unlink()
    assert (shell.run(BATCH)[0], written()["1N.BIN"]) == (1, f"{peak} N")


@pytest.mark.parametrize("obstacle", ["another program's", "put in place of ours", "folder"])
def test_nothing_is_written_if_one_file_may_not_be(shell, obstacle):
    record("raw/a.fits", "1")
    if obstacle == "put in place of ours":
        shell.succeeds(BATCH)
        Path("out/1N.BIN").unlink()
    Path("out").mkdir(exist_ok=True)
    Path("out/1M.BIN").mkdir() if obstacle == "folder" else Path("out/1M.BIN").write_text("theirs")
    before = written()
    for _ in range(2):
        status, _, err = shell.run(BATCH)
        assert (status, "1M.BIN" in err, written()) == (1, True, before)


@pytest.mark.parametrize("name", ["../1", "/1", "a/b/1", ".1"])
def test_a_name_cannot_leave_the_folder(shell, name):
    record("raw/a.fits", name)
    assert (shell.run(BATCH)[0], written(".")) == (1, {})


def test_files_that_an_input_no_longer_gives_are_called_stale(shell):
    record("raw/a.fits", "1")
    shell.succeeds(BATCH)
    assert shell.run(f"{BATCH} --apodization hann")[0] == 1
    assert rows()["raw/a.fits"]["message"] == "is too dim | 1N.BIN, 1M.BIN are from an earlier run"
    for _ in range(2):
        shell.succeeds(f"{BATCH} --apodization hamming")
        assert rows()["raw/a.fits"]["message"] == "warning: 1M.BIN is from an earlier run"
    Path("out/1M.BIN").unlink()
    shell.succeeds(f"{BATCH} --apodization hamming")
    assert rows()["raw/a.fits"]["message"] == ""


def test_files_that_were_named_but_not_recorded_are_redone(shell, monkeypatch):
    def interrupted(self, entry, add=journal.Journal.add):
        if entry.stamp:
            raise KeyboardInterrupt
        add(self, entry)

    record("raw/a.fits", "1", 1000)
    with monkeypatch.context() as patch:
        patch.setattr(journal.Journal, "add", interrupted)
        assert shell.run(f"{BATCH} --report r.html")[0] == 130
    record("raw/a.fits", "1", 3000)
    shell.succeeds(f"{BATCH} --report r.html")
    assert written() == {"1N.BIN": "3000 N", "1M.BIN": "3000 M"}


def test_a_full_disk_leaves_no_part_of_a_set(shell, monkeypatch):
    def move(source, target, move=shutil.move):
        if Path(source).read_text().endswith("M"):
            raise OSError(28, "No space left on device")
        move(source, target)

    record("raw/a.fits", "1")
    monkeypatch.setattr(shutil, "move", move)
    status, _, err = shell.run(BATCH)
    assert (status, "No space" in err, written()) == (1, True, {})


@pytest.mark.parametrize("output", ["raw/out", "."])
def test_outputs_are_not_taken_for_inputs(shell, output):
    record("raw/a.fits", "run/1"), record("b.fits", "run/2")
    for account in ("Reduced 2 ", "2 already done"):
        names = map(str, Path().glob("[!.]*"))
        assert account in shell.succeeds(f"batch -o {output} --format bin --report r.html", *names)
        assert set(rows(output)) == {"raw/a.fits", "b.fits"}
    if output == "raw/out":
        shell.succeeds(BATCH)
        assert [name for name, outcome in outcomes().items() if outcome != "skipped"] == ["raw/a.fits"]


def test_the_instrument_gives_the_format_and_what_cannot_work_is_refused(shell):
    record("raw/a.fits", "1")
    Path("fts.toml").write_text('name = "sun"\nformat = "bin"')
    line = "batch raw -o out --instrument fts.toml"
    for wrong in ("--stack all.csv", "--until phase"):
        assert "--format fits" in shell.refuses(f"{line} {wrong}")
    shell.succeeds(f"{line} --format fits")
    assert (written(), Path("out/a.fits.fits").exists()) == ({}, True)
    shell.succeeds(line)
    assert len(written()) == 2
