"""Each page's examples run as written, in order, in an empty folder."""

import re
import shlex
import tomllib
from functools import partial
from itertools import pairwise
from pathlib import Path

import pytest

from gpufts.cli import main
from gpufts.model.instrument import load_instrument
from tests.docs.inputs import provide
from tests.docs.pages import MANUAL, examples
from tests.optional import require

CLUSTER = "tcp://HOST:8786"


def run_command(line, capsys):
    """It must succeed, unless its comment says `exits with status N`."""
    expected = int(stated[1]) if (stated := re.search(r"# exits with status (\d+)", line)) else 0
    match shlex.split(line, comments=True):
        case ["gpufts", *arguments, ">", file]:
            Path(file).write_text(run_gpufts(arguments, expected, capsys), encoding="utf-8")
        case ["gpufts", *arguments]:
            run_gpufts(arguments, expected, capsys)
        case [_, *_]:
            pytest.fail(f"{line!r} is neither run here nor listed in CANNOT_RUN")


def run_gpufts(arguments, expected, capsys):
    capsys.readouterr()
    status = main(arguments)
    out, err = capsys.readouterr()
    assert status == expected, f"gpufts {shlex.join(arguments)}\n{out}{err}"
    for option, value in pairwise(arguments):
        if option in ("-o", "--report", "--diagnostics", "--truth", "--save-response"):
            assert Path(value).exists(), f"{value} was not written"
        elif option in ("--stack", "--overview"):
            assert any(Path().glob(f"*/{value}")), f"{value} was not written"
    return out


def take_toml(text):
    """An instrument file must be valid. A block that opens with `# NAME.toml` is saved under that name."""
    if "name" in (content := tomllib.loads(text)):
        load_instrument(content)
    if named := re.match(r"# (\S+\.toml)\n", text):
        Path(named[1]).write_text(text, encoding="utf-8")


@pytest.fixture
def scheduler():
    """The address of a cluster with one worker, in this process and on loopback."""
    from distributed import LocalCluster

    private = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **private) as cluster:
        yield cluster.scheduler_address


CASES = [
    pytest.param(page, gpu, id=page.stem + "-on-a-gpu" * gpu, marks=[pytest.mark.gpu] * gpu)
    for page in MANUAL
    for gpu in (False, True)
    if any(examples(page, gpu=gpu))
]


@pytest.mark.parametrize(("page", "gpu"), CASES)
def test_the_examples_run(page, gpu, tmp_path, monkeypatch, capsys, request):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    namespace = {"__name__": "__main__"}
    for language, text in examples(page, gpu=gpu):
        provide(text, lambda: request.getfixturevalue("data"))
        if "import matplotlib" in text:
            request.addfinalizer(partial(require("matplotlib.pyplot").close, "all"))
        if CLUSTER in text:
            text = text.replace(CLUSTER, request.getfixturevalue("scheduler"))
        if language == "sh":
            run_command(text, capsys)
        elif language == "python":
            exec(compile(text, f"an example in {page.name}", "exec"), namespace)
        else:
            take_toml(text)
