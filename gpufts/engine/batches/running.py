"""`batch`: skip what is finished, do the rest, and keep the journal and the summary up to date."""

import os
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from gpufts import formats
from gpufts.engine.batches import dispatch, flow, journal, ownership, stacking, summary
from gpufts.engine.batches.planning import Batch
from gpufts.engine.batches.summary import Row
from gpufts.engine.batches.tasks import Result, Settings, Task, output_stamp
from gpufts.engine.batches.walking import is_file
from gpufts.engine.tiles.runner import Runner
from gpufts.formats.common.files import PathLike
from gpufts.model.errors import OptionError, listed, warn
from gpufts.model.instrument import InstrumentLike, load_instrument
from gpufts.model.recipe import Recipe, RecipeLike

if TYPE_CHECKING:
    from distributed import Client

_SUMMARY_SECONDS = 30  # between its updates, so that it is of use after a kill too


def batch(
    inputs: PathLike | Sequence[PathLike],
    output: PathLike,
    /,
    recipe: RecipeLike = None,
    *,
    format: str = "fits",
    stack: PathLike | None = None,
    instrument: InstrumentLike | None = None,
    client: "Client | None" = None,
    threads: int | None = None,
    memory: int | str | None = None,
    **options: Any,
) -> list[Row]:
    """Reduce each measurement in some files and folders into the folder `output`, unless it is there already.

    format: the outputs' suffix: "fits", "nc", "csv" or "jdx".
    stack: the name, such as "all.csv", of one more file in `output`, with the spectra of all inputs as its channels.
    threads: for each worker.
    memory: for each machine, whose workers share it.
    client: of a Dask cluster whose workers see the same files. Without one, this process does the work.

    The other arguments are those of `reduce_to_file`. Returns the rows of `summary.csv`, each with `input`,
    `outcome`, `message`, `failed_checks`, `seconds` and `output`. A bad input is a row, not an exception.
    """
    paths = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    if not all(isinstance(path, str | os.PathLike) for path in (*paths, output)):
        raise OptionError("a batch takes the paths of files and folders; give a product to reduce_to_file")
    if client is not None and not hasattr(client, "nthreads"):
        raise OptionError(f"client must be a dask.distributed Client, not {client!r}")
    settings = Settings(
        Recipe(recipe), None if instrument is None else load_instrument(instrument), **options
    )
    budget = Runner.checked(settings.backend, settings.precision, threads, memory).memory
    planned = Batch.planned(paths, output, format, settings, stack=stack)
    return run(planned, nullcontext(client), threads, budget)


def run(
    planned: Batch,
    cluster: AbstractContextManager["Client | None"],
    threads: int | None,
    memory: int | None,
    on_row: Callable[[Row, int], None] = lambda row, to_do: None,
) -> list[Row]:
    """Carry out a batch. `on_row` gets each measurement as it ends, and the number that this run has to do."""
    # The cluster stops first, so that no worker is writing when the folder is tidied.
    with ExitStack() as outer, cluster as client:
        books = _Books(planned, outer.enter_context(journal.opened(planned.folder)))

        def finish(task: Task, result: Result) -> None:
            on_row(books.finish(task, result), len(books.to_do))

        try:
            books.write_summary()
            if client is not None and len(books.fingerprints) > 1:
                for task, result in dispatch.on_cluster(books.to_do, client, threads, memory, books.start):
                    finish(task, result)
            else:  # with a client, the one measurement is spread over the cluster
                try:
                    flow.perform(books.to_do, threads, memory, books.start, finish, books.suspects, client)
                finally:
                    for task in books.to_do:
                        books.withdraw(task)
            if planned.stack:
                books.write_stack(planned.stack, planned.root, planned.settings.unit)
        finally:
            books.write_summary()
    return list(books.rows.values())


class _Books:
    """The state of each measurement, by its path."""

    def __init__(self, planned: Batch, record: journal.Journal) -> None:
        self.folder, self.journal, self.summarised = planned.folder, record, 0.0
        self.before: dict[Path, tuple[tuple[int, ...], str]] = {}  # the output's stamp, and its claimant
        ignores_case = (self.folder / journal.NAME.upper()).exists()
        tasks = planned.tasks(str.casefold if ignores_case else str)
        # Taken before the files are read, so that a change during the run is seen by the next.
        self.fingerprints = {t.source: t.settings.fingerprint(planned.files(m)) for m, t in tasks.items()}
        self.rows = {
            each.main.path: self._earlier(each.main.label, tasks[each])
            if each in tasks
            else Row(
                each.main.label,
                "failed" if each.main.fault else "skipped",
                each.main.fault or each.main.skipped,
            )
            for each in planned.measurements
        }
        pending = (task for task in tasks.values() if self.rows[task.source].outcome == "pending")
        # An input that killed the whole process goes last next time, so it holds up no other.
        self.to_do = sorted(pending, key=lambda task: record[self._name(task)].attempts)
        self.suspects = {task.source for task in self.to_do if record[self._name(task)].attempts}

    def _name(self, task: Task) -> str:
        return task.output.relative_to(self.folder).as_posix()

    def _earlier(self, label: str, task: Task) -> Row:
        """What earlier runs made of a task."""
        entry, stamp = self.journal[self._name(task)], output_stamp(task.output)
        is_current = entry.fingerprint == self.fingerprints[task.source]
        if clash := ownership.clash(task, entry, is_current):
            return Row(label, "failed", clash)
        if stamp and entry.stamp == stamp and is_current and (not task.page or is_file(task.page)):
            return Row(label, "done", entry.message, entry.failed_checks, entry.seconds, task.output)
        return Row(label, "pending")

    def start(self, task: Task) -> None:
        name = self._name(task)
        self.before.setdefault(task.source, (output_stamp(task.output), self.journal[name].claimant))
        self.journal.start(name, task.source)

    def finish(self, task: Task, result: Result) -> Row:
        facts = (result.message, result.failed_checks, result.seconds)
        row = Row(self.rows[task.source].input, "failed", *facts)
        if result.stamp:
            del self.before[task.source]
            name = self._name(task)
            source, fingerprint = str(task.source), self.fingerprints[task.source]
            self.journal.add(
                journal.Entry(name, 0, source, fingerprint, result.stamp, *facts, output_stamp(task.source))
            )
            row = replace(row, outcome="done", output=task.output)
        elif self.withdraw(task) and is_file(task.output):
            row = replace(row, message=f"{row.message} | {task.output.name} is from an earlier run")
        self.rows[task.source] = row
        if time.monotonic() - self.summarised > _SUMMARY_SECONDS:
            self.write_summary()
        return row

    def withdraw(self, task: Task) -> bool:
        """Whether a task that was started wrote nothing. Then it has no claim to what comes there."""
        stamp, claimant = self.before.pop(task.source, (None, ""))
        if stamp is None or output_stamp(task.output) != stamp:
            return False
        self.journal.add(msgspec.structs.replace(self.journal[self._name(task)], claimant=claimant))
        return True

    def write_stack(self, path: Path, root: Path, unit: str) -> None:
        """Join the outputs of this run and of earlier ones."""
        done = {
            source.relative_to(root).as_posix(): row.output for source, row in self.rows.items() if row.output
        }
        product, left_out = stacking.stacked(done)
        for name, reason in left_out.items():
            row = self.rows[root / name]
            notes = filter(None, (row.message, f"warning: not in {path.name}, as {reason}"))
            self.rows[root / name] = replace(row, message=" | ".join(notes))
        if left_out:
            warn(f"{path}: leaves out {listed(list(left_out))}; {summary.NAME} says why")
        if product is None:
            warn(
                f"{path}: is {'from an earlier run' if is_file(path) else 'not written'}, as no spectra can be stacked"
            )
            return
        self.journal.start(path.name, root)
        formats.write(product, path, unit=unit)
        self.journal.add(journal.Entry(path.name, source=str(root), stamp=output_stamp(path)))

    def write_summary(self) -> None:
        summary.write(self.rows.values(), self.folder)
        self.summarised = time.monotonic()
