"""The progress bars, on a real terminal."""

import os
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import gpufts
from tests.cli.commands.test_batch import band

pty = pytest.importorskip("pty")

# A bar waits a second before it shows, and these jobs are over by then.
IMPATIENT = (
    "import sys; from gpufts.cli import display, main; display._PATIENCE = 0; sys.exit(main(sys.argv[1:]))"
)
HIDE_CURSOR, SHOW_CURSOR = "\x1b[?25l", "\x1b[?25h"


def on_terminal(line, *, piped=False):
    """The status, all that the terminal was sent, and stdout if that is a pipe."""
    ours, theirs = pty.openpty()
    env = {"PYTHONPATH": str(Path(gpufts.__file__).parents[1]), "TERM": "xterm", "COLUMNS": "100"}
    command, sent = [sys.executable, "-c", IMPATIENT, *line.split()], b""
    stdout = subprocess.PIPE if piped else theirs
    with subprocess.Popen(
        command, stdin=theirs, stdout=stdout, stderr=theirs, env=os.environ | env
    ) as process:
        os.close(theirs)
        with os.fdopen(ours, "rb", buffering=0) as terminal, suppress(OSError):  # Linux ends it with an error
            while chunk := terminal.read(4096):
                sent += chunk
        out = process.stdout.read().decode() if piped else ""
    return process.returncode, sent.decode(), out


def screen(sent):
    """The lines that stay, after the moves and erasures that a bar uses."""
    lines, row = [""], 0
    for part in re.split(r"(\x1b\[[\d;?]*[A-Za-z]|\n)", sent.replace("\r", "")):
        row += (part == "\n") - (part == "\x1b[1A")
        lines += [""] * (row + 1 - len(lines))
        if part == "\x1b[2K":
            lines[row] = ""
        elif not part.startswith(("\x1b", "\n")):
            lines[row] += part
    return [line for line in lines if line]


def counts(sent):
    return [tuple(map(int, pair)) for pair in re.findall(r"(\d+)/(\d+)", sent)]


def test_a_batch_counts_its_files_and_leaves_only_its_messages(shell):
    band("raw/a"), band("raw/c")
    Path("raw/[b]").write_bytes(b"SIMPLE  =")
    status, sent, _ = on_terminal("batch raw -o out --step 1um --backend numpy")
    assert (status, counts(sent)[-1]) == (1, (3, 3))
    assert sent.rindex(SHOW_CURSOR) > sent.rindex(HIDE_CURSOR)
    failure, account, wrote = screen(sent)
    assert failure.startswith("failed: raw/[b]: ")
    assert account.startswith("Reduced 2 measurements")
    assert wrote == "Wrote out/summary.csv"


@pytest.mark.parametrize(
    ("line", "label", "first"),
    [
        ("reduce obs.fits -o out.fits --backend numpy", "Reducing", "Read obs.fits"),
        ("info . --csv", "Reading", "file,"),
    ],
)
def test_a_bar_goes_away_and_stays_out_of_a_pipe(shell, observation, line, label, first):
    status, sent, out = on_terminal(line, piped=True)
    done, total = counts(sent)[-1]
    assert (status, label in sent, done, screen(sent)) == (0, True, total, [])
    assert out.startswith(first)
    assert "\x1b" not in out
