"""One measurement's work, as a worker gets it: paths and settings, and no arrays."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from gpufts.model.instrument import Instrument
from gpufts.model.recipe import Recipe
from gpufts.model.version import VERSION


@dataclass(frozen=True)
class Settings:
    """All that shapes an output, apart from the data."""

    recipe: Recipe
    instrument: Instrument | None
    backend: str = "auto"
    precision: str = "single"
    keep_scans: bool = False
    until: str | None = None
    unit: str = "cm-1"
    report: str | None = None  # how the name of the page beside each output ends

    def fingerprint(self, files: Sequence[Path]) -> str:
        """A digest that changes with these settings, the version, or any of the files."""
        plain = {
            **vars(self),
            "recipe": self.recipe.to_dict(),
            "instrument": self.instrument and self.instrument.to_dict(),
        }
        stamps = [(path.name, stamp(path)) for path in files]
        return hashlib.sha256(json.dumps([VERSION, plain, stamps], sort_keys=True).encode()).hexdigest()


def stamp(path: Path) -> tuple[int, ...]:
    """A file's size and times, or nothing if it is missing. The last time shows an edit that hid the first."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return ()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def output_stamp(path: Path) -> tuple[int, ...]:
    """Without the last time, so that results can be moved, linked or protected and still count."""
    return stamp(path)[:2]


@dataclass(frozen=True)
class Task:
    """Paths are absolute, as a worker has its own working directory."""

    source: Path
    timelines: tuple[Path, ...]
    output: Path
    settings: Settings
    mixed: bool = False  # the batch has several formats, so an input option may be meant for others
    named: str = ""  # a format that names its own files. They go beside `output`, which is then never written

    @property
    def page(self) -> Path | None:
        """Where its report goes, if it has one."""
        return Path(f"{self.output}.{self.settings.report}") if self.settings.report else None


class Staged(NamedTuple):
    """A whole file under a temporary name."""

    path: Path  # where it is to go
    temporary: Path
    checksum: int


@dataclass(frozen=True)
class Result:
    """How a task ended."""

    message: str
    failed_checks: tuple[str, ...] = ()
    seconds: float = 0.0
    stamp: tuple[int, ...] = ()  # of the output, if it was written
    staged: tuple[Staged, ...] = ()  # in place of that, for a format that names its own files
    time: datetime | None = None
    measured: Mapping[str, float] = field(default_factory=dict)
    limits: Mapping[str, float] = field(default_factory=dict)
