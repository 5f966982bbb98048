import os
import shutil
import signal
from contextlib import contextmanager
from pathlib import Path

import pytest

import gpufts
from gpufts.cli import signals
from gpufts.engine.batches import running
from tests.cli.commands.test_batch import BATCH, band, peak

REDUCE = "reduce column.txt --step 1um -o out.csv"


@pytest.mark.parametrize("change", ["report", "copy", "raw data deleted"])
def test_a_result_outlasts_another_input_of_its_name(shell, change):
    band("raw/x", 1000), band("more/x", 3000)
    shell.succeeds(BATCH)
    if change == "copy":
        os.utime("out/x.fits", (1, 1))
    elif change == "raw data deleted":
        shutil.rmtree("raw")
    more = ["--report", "r.html"] if change == "report" else []
    assert shell.run("batch more -o out --step 1um", *more)[0] == 1
    assert peak("out/x.fits") == 1000


def test_deleting_the_journal_redoes_results_and_spares_other_files(shell):
    band("raw/x", 1000), band("raw/y", 2000)
    shell.succeeds(BATCH)
    Path("out/.gpufts-batch.jsonl").unlink()
    os.utime("out/x.fits", (1, 1))
    Path("out/y.fits").write_text("my notes")
    assert shell.run(BATCH)[0] == 1
    assert Path("out/x.fits").stat().st_mtime > 1
    assert Path("out/y.fits").read_text() == "my notes"


def test_a_moved_input_still_owns_its_result_and_page(shell):
    band("raw/x")
    shell.succeeds(f"{BATCH} --report r.html")
    Path("raw").rename("moved")
    assert "Reduced 1 " in shell.succeeds("batch moved -o out --step 1um --apodization hann --report r.html")


@pytest.mark.parametrize(("name", "status"), [("summary.csv", 2), ("x.fits", 1), ("x.fits.r.html", 1)])
def test_a_batch_keeps_files_that_it_did_not_write(shell, name, status):
    band("raw/x")
    shell.succeeds(BATCH) if name.endswith("html") else Path("out").mkdir()
    Path("out", name).write_text("mine")
    for _ in range(2):
        found, _, err = shell.run(f"{BATCH} --report r.html")
        assert (found, name in err, Path("out", name).read_text()) == (status, True, "mine")


def test_a_failed_attempt_claims_nothing(shell):
    band("raw/x")
    assert shell.run("batch raw -o out")[0] == 1
    Path("out/x.fits").write_text("mine")
    assert (shell.run(BATCH)[0], Path("out/x.fits").read_text()) == (1, "mine")


def test_an_output_that_was_written_but_not_recorded_is_redone(shell, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    band("raw/x")
    with monkeypatch.context() as patch:
        patch.setattr(running.Books, "finish", interrupted)
        assert shell.run(BATCH)[0] == 130
    assert "Reduced 1 " in shell.succeeds(BATCH)


@pytest.mark.parametrize("output", ["out", "."])
def test_a_batch_of_a_star_can_be_repeated(shell, output):
    band("a"), band("b")
    for account in ("Reduced 2 ", "2 already done"):
        names = map(str, Path().glob("[!.]*"))
        assert account in shell.succeeds(f"batch -o {output} --step 1um --report r.html", *names)


def test_a_replaced_output_keeps_its_mode_and_a_protected_one_stays(shell, column):
    shell.succeeds(REDUCE)
    for mode in (0o600, 0o664):
        Path("out.csv").chmod(mode)
        shell.succeeds(REDUCE)
        assert Path("out.csv").stat().st_mode & 0o777 == mode
    Path("out.csv").chmod(0o444)
    assert "out.csv: is write-protected" in shell.refuses(REDUCE)


@pytest.mark.parametrize("suffix", ["csv", "fits", "nc"])
def test_the_first_of_several_raw_files_is_not_taken_for_the_output(shell, column, suffix):
    scan = gpufts.read("column.txt", {"input": {"step": "1um"}})
    for name in "ab":
        gpufts.write(scan, f"{name}.{suffix}")
    assert "not a result" in shell.refuses(f"reduce -o a.{suffix} b.{suffix}")


@pytest.mark.parametrize("command", ["reduce --step 1um", "lines", "regrid --spacing 1"])
def test_a_column_of_numbers_is_not_replaced(shell, column, command):
    shutil.copy("column.txt", "a.csv")
    assert "not a result" in shell.refuses(f"{command} -o a.csv column.txt")


@pytest.mark.parametrize("suffix", ["csv", "fits", "nc", "jdx"])
def test_our_own_results_are_replaced(shell, column, suffix):
    for more in ["--until phase"] * (suffix != "jdx") + ["--unit um", "--unit GHz", ""]:
        shell.succeeds(f"reduce column.txt --step 1um -o out.{suffix} {more}")


def test_sigterm_while_writing_leaves_nothing(shell, column, monkeypatch):
    def terminate(_):
        assert callable(signal.getsignal(signal.SIGTERM))
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(os, "fsync", terminate)
    assert shell.run(REDUCE) == (143, "", "")
    assert [path.name for path in Path().iterdir()] == ["column.txt"]
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_a_cluster_is_started_whole_before_it_is_stopped():
    events = []

    @contextmanager
    def cluster():
        signal.raise_signal(signal.SIGTERM)
        events.append("started")
        try:
            yield
        finally:
            events.append("stopped")

    with pytest.raises(KeyboardInterrupt), signals.as_interrupts(), signals.started_whole(cluster(), 1):
        events.append("used")
    assert events == ["started", "stopped"]


@pytest.mark.parametrize("line", ["info", "reduce -o o.csv", "batch -o out"])
@pytest.mark.parametrize("options", ["", " --step 1um"], ids=["refused", "read"])
def test_control_characters_are_shown_as_escapes(shell, line, options):
    band(name := "a\x1b]0;title\x07\x9b")
    _, out, err = shell.run(line + options, name)
    assert (out + err).replace("\n", "").isprintable()


def test_python_does_not_put_a_result_in_place_of_raw_data(shell, column):
    recipe, before = {"input": {"step": "1um"}}, Path("column.txt").read_bytes()
    shutil.copy("column.txt", "raw.csv")
    with pytest.raises(gpufts.Error, match="would replace the input"):
        gpufts.write(gpufts.reduce("raw.csv", recipe), "raw.csv")
    with pytest.raises(gpufts.Error, match="not a result"):
        gpufts.reduce_to_file("column.txt", "raw.csv", recipe)
    assert Path("raw.csv").read_bytes() == before

    gpufts.reduce_to_file("column.txt", "out.fits", recipe)
    gpufts.write(gpufts.read("out.fits"), "out.fits")


def test_a_simulation_replaces_only_a_simulation(shell, column):
    simulate = "simulate --channels SLWC3 --scans 2 -o"
    shell.succeeds(f"{simulate} obs.fits")
    shell.succeeds(f"{simulate} obs.fits")
    gpufts.write(gpufts.read("column.txt", {"input": {"step": "1um"}}), "raw.fits")
    assert "not a result" in shell.refuses(f"{simulate} raw.fits")
