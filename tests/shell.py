from dataclasses import dataclass
from pathlib import Path

import pytest

from gpufts.cli import main


@dataclass
class Shell:
    """Runs command lines in this process, in an empty folder."""

    capsys: pytest.CaptureFixture

    def run(self, line, *more):
        status = main([*line.split(), *more])
        return (status, *self.capsys.readouterr())

    def succeeds(self, line, *more):
        """The command's output."""
        status, out, err = self.run(line, *more)
        assert status == 0, err
        return out

    def refuses(self, line, *more):
        """The command's one message. No file may have changed."""
        before = _files()
        status, out, err = self.run(line, *more)
        assert (status, out, _files()) == (2, "", before)
        assert err.startswith("error: ")
        assert err.count("\n") == 1
        return err


def _files():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}
