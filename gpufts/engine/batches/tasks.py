"""One measurement's work, as a worker gets it: paths and settings, and no arrays."""

import hashlib
import json
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpufts import formats
from gpufts.engine import streaming
from gpufts.engine.sources import Source, gather
from gpufts.formats.common.timelines import Timeline, join
from gpufts.model.errors import DataWarning, Error, OutputError
from gpufts.model.instrument import Instrument
from gpufts.model.recipe import Recipe
from gpufts.model.version import VERSION

if TYPE_CHECKING:
    from distributed import Client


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

    @property
    def page(self) -> Path | None:
        """Where its report goes, if it has one."""
        return Path(f"{self.output}.{self.settings.report}") if self.settings.report else None


@dataclass(frozen=True)
class Result:
    """How a task ended."""

    message: str
    failed_checks: tuple[str, ...] = ()
    seconds: float = 0.0
    stamp: tuple[int, ...] = ()  # of the output, if it was written


def perform(task: Task, threads: int | None, memory: int | None, client: "Client | None" = None) -> Result:
    """Reduce and write. Whatever goes wrong is in the result."""
    started, faults = time.perf_counter(), []
    failed_checks: tuple[str, ...] = ()
    with warnings.catch_warnings(record=True, action="always", category=DataWarning) as caught:
        try:
            quality = _reduce(task, threads, memory, client)
            failed_checks = tuple(dict.fromkeys(quality["metric"][~quality["passed"]].tolist()))
        except (Error, OSError) as error:
            faults.append(str(error))
        except MemoryError:
            faults.append("out of memory; try fewer workers, a narrower --range, or less padding")
        except Exception as error:  # a fault of ours with one file must not end the night's work
            faults.append(f"unexpected {type(error).__name__} ({error}); please report it")
    notes = dict.fromkeys([*faults, *(f"warning: {each.message}" for each in caught or ())])
    message = " | ".join(" ".join(note.removeprefix(f"{task.source}: ").split()) for note in notes)
    seconds = time.perf_counter() - started
    return Result(message, failed_checks, seconds, () if faults else output_stamp(task.output))


def _reduce(task: Task, threads: int | None, memory: int | None, client: "Client | None") -> Any:
    try:
        task.output.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(
            f"{task.output}: its folder cannot be made ({error.strerror}); choose another place"
        ) from None
    formats.check_output(task.output, [task.source])
    options = {**vars(task.settings), "threads": threads, "memory": memory, "client": client}
    recipe, unit, _ = (options.pop(name) for name in ("recipe", "unit", "report"))
    if task.page is None:
        return streaming.reduce_to_file(_source(task), task.output, recipe, unit=unit, **options)

    from gpufts.engine import reporting

    reporting.check_page(task.page, [task.source, *task.timelines])
    products = gather(_source(task), recipe, task.settings.instrument)
    with streaming.reduced(products, task.output, recipe, **options) as result:
        formats.write(result, task.output, unit=unit)
        reporting.write_report(result, products, task.page, recipe, task.settings.instrument, unit)
        return result.quality


def _source(task: Task) -> Source:
    """The file, or a detector timeline joined with those of the others that were recorded beside it."""
    recipe, instrument = task.settings.recipe, task.settings.instrument
    if not task.timelines:
        return (
            join([formats.load(task.source, recipe, instrument, to_reduce=True)])[0]
            if task.mixed
            else task.source
        )
    detector, *others = (formats.load(path, recipe, instrument) for path in (task.source, *task.timelines))
    assert isinstance(detector, Timeline)
    beside = [each for each in others if isinstance(each, Timeline) and each.overlap(detector) >= 0]
    # With no mirror among them, `join` says how the times differ.
    return join([detector, *(beside if any(each.kind == "mirror" for each in beside) else others)])[0]
