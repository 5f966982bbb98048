import csv
import os
import re
import shutil
import socket
from pathlib import Path

import numpy as np
import pytest
from openpyxl import Workbook

import gpufts
from gpufts import formats
from gpufts.engine.batches import journal, tasks
from gpufts.model.errors import holding
from gpufts.simulate import simulate
from tests.engine.test_together import unlike_measurements
from tests.formats.agilent.test_agilent import SIGNAL, document, pixels
from tests.formats.hcss.test_telemetry import files as timelines

BATCH = "batch raw -o out --step 1um"


def band(path, centre=2000):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    opd = np.arange(-256, 256) * 1e-4
    np.savetxt(path, np.exp(-((opd / 2e-3) ** 2)) * np.cos(2 * np.pi * centre * opd))


def rows(folder="out"):
    with Path(folder, "summary.csv").open(newline="", encoding="utf-8") as file:
        return {row["input"]: row for row in csv.DictReader(file)}


def outcomes():
    return {name: row["outcome"] for name, row in rows().items()}


def peak(path):
    spectra = gpufts.read(path)
    return pytest.approx(spectra.wavenumber[spectra.flux[0].argmax()], abs=10)


def test_outputs_mirror_the_tree(shell):
    band("raw/a/x.0", 1000), band("raw/b/x.0", 2000), band("raw/b/x.1", 3000), band("raw/.hidden/x.0")
    Path("raw/a/loop").symlink_to("..")
    Path("raw/README").write_text("Two days of data.")
    assert "Reduced 3 measurements" in shell.succeeds("batch raw -o raw/out --step 1um")
    assert [peak(f"raw/out/{name}.fits") for name in ("a/x.0", "b/x.0", "b/x.1")] == [1000, 2000, 3000]
    assert rows("raw/out")["raw/README"]["outcome"] == "skipped"
    for output in ("raw/out", "out"):
        shell.succeeds(f"batch raw -o {output} --step 1um")
        assert len(rows(output)) == 4


def test_names_do_not_collide_or_become_formulas(shell):
    band("summary", 1000), band("=1+1", 2000), band("=1+1.csv", 3000)
    before = Path("=1+1.csv").read_bytes()
    shell.succeeds("batch summary =1+1 =1+1.csv -o . --step 1um --format csv")
    assert [peak(name) for name in ("summary~2.csv", "=1+1~2.csv", "=1+1.csv.csv")] == [1000, 2000, 3000]
    assert (Path("=1+1.csv").read_bytes(), set(rows("."))) == (before, {"summary", "'=1+1", "'=1+1.csv"})


def test_another_folder_does_not_replace_results(shell):
    band("raw/x", 1000), band("more/x", 3000)
    shell.succeeds(BATCH)
    assert shell.run("batch more -o out --step 1um")[0] == 1
    assert peak("out/x.fits") == 1000


def test_each_failure_is_a_row(shell):
    band("raw/good"), band("raw/blocked")
    Path("raw/cut.fits").write_bytes(b"SIMPLE  =")
    Path("out/blocked.fits").mkdir(parents=True)
    status, _, err = shell.run(BATCH, "raw/missing")
    assert (status, err.count("failed: ")) == (1, 3)
    assert outcomes() == {"raw/good": "done"} | {
        f"raw/{n}": "failed" for n in ("blocked", "cut.fits", "missing")
    }


def test_only_what_changed_is_redone(shell, monkeypatch):
    band("raw/a"), band("raw/b")
    zpd, instrument = Path("raw/zpd.txt"), Path("fts.toml")
    zpd.write_text("256"), instrument.write_text('name = "one"')

    def reduced(*more):
        return int(
            shell.succeeds(f"{BATCH} --instrument fts.toml --set phase.zpd=raw/zpd.txt", *more).split()[1]
        )

    assert (reduced(), reduced("--threads", "1")) == (2, 0)
    assert outcomes() == {"raw/a": "done", "raw/b": "done", "raw/zpd.txt": "skipped"}
    band("raw/a", 3000)
    assert (reduced(), peak("out/a.fits")) == (1, 3000)
    Path("out/b.fits").unlink()
    assert reduced() == 1
    zpd.write_text("256.0")
    assert reduced() == 2
    instrument.write_text('name = "two"')
    assert reduced() == 2
    monkeypatch.setattr(tasks, "VERSION", "99")
    assert (reduced(), reduced("--apodization", "hann"), reduced("--keep-scans")) == (2, 2, 2)


def test_ctrl_c_leaves_a_summary_and_the_rest_can_follow(shell, monkeypatch):
    band("raw/a"), band("raw/b"), band("raw/c")
    write = formats.write

    def interrupted(product, path, **options):
        if path.name == "b.fits":
            raise KeyboardInterrupt
        return write(product, path, **options)

    monkeypatch.setattr(formats, "write", interrupted)
    assert shell.run(BATCH, "--threads", "1")[0] == 130
    assert list(outcomes().values()) == ["done", "pending", "pending"]
    assert [shell.run(BATCH)[0] for _ in range(2)] == [130, 130]
    assert list(outcomes().values()) == ["done", "pending", "done"]
    monkeypatch.setattr(formats, "write", write)
    assert "Reduced 1 measurement " in shell.succeeds(BATCH)


def test_a_full_disk_loses_nothing(shell, monkeypatch):
    band("raw/a")
    shell.succeeds(BATCH)
    band("raw/b")

    def full(descriptor):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        assert "No space" in shell.refuses(BATCH)
    with Path("out", journal.NAME).open("a") as file:
        file.write('\n{"name": "a.fi')
    assert "1 already done" in shell.succeeds(BATCH)


def test_checks_and_warnings_outlast_a_resume(shell):
    Path("raw").mkdir()
    slow = simulate(channels=["SLWC3"], opd_range=(-0.6, 2.0), speed_error=0.3)
    gpufts.write(slow.observation, "raw/slow.fits")
    gpufts.write(gpufts.Interferograms.from_array(np.ones(64), step=1e-4), "raw/flat.fits")
    shell.succeeds("batch raw -o out")
    assert shell.run("batch raw -o out --strict")[0] == 1
    assert "speed_mean" in rows()["raw/slow.fits"]["failed checks"]
    assert rows()["raw/flat.fits"]["message"].startswith("warning: ")


def test_a_mosaic_is_one_measurement(shell):
    Path("raw").mkdir()
    Path("raw/m.dmt").write_bytes(document())
    for x, y in np.ndindex(3, 2):
        Path(f"raw/M_{x:04}_{y:04}.drd").write_bytes(pixels(np.sin(SIGNAL[:4, :4])))
    shell.succeeds("batch raw -o out")
    assert (outcomes(), gpufts.read("out/m.dmt.fits").image) == ({"raw/m.dmt": "done"}, (8, 12))
    Path("raw/M_0001_0001.drd").write_bytes(pixels(np.cos(SIGNAL[:4, :4])))
    assert "Reduced 1 " in shell.succeeds("batch raw -o out")


def test_timelines_are_paired_by_their_clocks(shell):
    Path("raw").mkdir()
    truths = [simulate(channels=["SLWC3"], opd_range=(-0.6, 2.2), clock=n * 1e4, seed=n) for n in range(2)]
    for number, truth in enumerate(truths):
        for path in timelines(Path(), truth.observation):
            shutil.move(path, f"raw/{number}{Path(path).name}")
    done = gpufts.batch("raw", "out")
    assert [row.input for row in done] == ["raw/0sdt.fits", "raw/1sdt.fits"]
    for row, truth in zip(done, truths, strict=True):
        assert truth.errors(gpufts.read(row.output), step=0.0025).max() < 1e-4


@pytest.mark.parametrize(
    "wrong", ["--format xls", "--until never", "--workers 0", "--threads 0", "-o raw", "--fringes raw/a"]
)
def test_what_is_wrong_for_all_is_refused_at_once(shell, wrong):
    band("raw/a"), band("raw/b"), band("raw/c")
    shell.refuses(f"{BATCH} {wrong}")


def test_an_unreachable_scheduler(shell, monkeypatch):
    band("raw/a")
    monkeypatch.setattr("gpufts.engine.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert "no Dask scheduler" in shell.refuses(f"{BATCH} --scheduler 127.0.0.1:{deaf.getsockname()[1]}")


def test_two_batches_cannot_share_a_folder(shell):
    band("raw/a")
    with journal.opened(Path("out")):
        assert "another batch" in shell.refuses(BATCH)


@pytest.mark.parametrize("threads", [1, 2])
def test_files_that_go_together_keep_what_is_their_own(shell, threads):
    Path("raw").mkdir()
    for number, product in enumerate(unlike_measurements()):
        gpufts.write(product, f"raw/{number}.fits")
    Path("raw/1b.fits").write_bytes(b"SIMPLE  =")
    for row in gpufts.batch("raw", "out", threads=threads):
        if row.outcome == "failed":
            with pytest.raises(gpufts.Error, match=re.escape(row.message[:20])), holding([], shared=True):
                gpufts.reduce(row.input)
            continue
        with holding([], shared=True) as warnings:
            alone = gpufts.reduce(row.input)
        found = gpufts.read(row.output)
        assert set(filter(None, row.message.split(" | "))) == {f"warning: {each}" for each in warnings}
        assert set(row.failed_checks) == set(alone.quality.metric[~alone.quality.passed])
        assert found.metadata == alone.metadata
        np.testing.assert_allclose(found.flux, alone.flux, atol=1e-5 * np.abs(alone.flux).max())


def test_files_that_were_only_read_claim_nothing(shell, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    band("raw/a"), band("raw/b")
    with monkeypatch.context() as patch:
        patch.setattr(formats, "write", interrupted)
        assert shell.run(BATCH)[0] == 130
    assert not any(entry.claimant for entry in journal.entries_in(Path("out")).values())


def test_workbooks_are_data_where_there_are_no_others(shell):
    book = Workbook()
    band("raw/text/x")
    for value in np.loadtxt("raw/text/x"):
        book.active.append([value])
    for name in ("log", "text/log", "text/notes/log", "books/x", "books/~$x"):
        Path("raw", name).parent.mkdir(exist_ok=True)
        book.save(f"raw/{name}.xlsx")
    shell.succeeds(BATCH)
    assert [name for name, outcome in outcomes().items() if outcome != "skipped"] == [
        "raw/books/x.xlsx",
        "raw/text/x",
    ]
    assert peak("out/books/x.xlsx.fits") == 2000
