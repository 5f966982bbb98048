import subprocess
import sys
from pathlib import Path

import pytest

import gpufts
from gpufts.engine.reduction import Reduction
from gpufts.model.errors import warn

REDUCE = "reduce column.txt --step 1um -o out.csv"


@pytest.mark.parametrize("arguments", [[], ["--help"], ["reduce", "--help"]])
def test_help_imports_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "gpufts", *arguments]
    done = subprocess.run(command, cwd=Path(gpufts.__file__).parents[1], capture_output=True, text=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert (done.returncode, done.stdout[:13]) == (0, "Usage: gpufts")
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "astropy", "rich"}


def test_version(shell):
    assert shell.succeeds("--version") == f"gpufts {gpufts.__version__}\n"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("reduse", "reduse"),
        ("reduce a.fits", "--output"),
        ("reduce a.fits -o b.fits --ranges 1:2", "see gpufts reduce --help"),
        ("reduce a.fits -o b.fits --threads many", "--threads"),
    ],
)
def test_wrong_usage(shell, line, message):
    assert message in shell.refuses(line)


def fail_with(monkeypatch, exception):
    def reduce(*_, **__):
        raise exception

    monkeypatch.setattr(Reduction, "of", reduce)


def test_running_out_of_memory(shell, column, monkeypatch):
    fail_with(monkeypatch, MemoryError)
    assert "out of memory" in shell.refuses(REDUCE)


def test_ctrl_c_is_quiet(shell, column, monkeypatch):
    fail_with(monkeypatch, KeyboardInterrupt)
    assert shell.run(REDUCE) == (130, "", "")
    assert not Path("out.csv").exists()


def test_each_warning_is_one_line(shell, column, monkeypatch):
    reduce = Reduction.of

    def with_warnings(*arguments, **options):
        for message in ("[bold]one", "two", "[bold]one"):
            warn(message)
        return reduce(*arguments, **options)

    monkeypatch.setattr(Reduction, "of", with_warnings)
    status, _, err = shell.run(REDUCE)
    assert (status, err) == (0, "warning: [bold]one\nwarning: two\n")
