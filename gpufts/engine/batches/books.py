"""The state of each measurement of a batch, and the journal, the summary and the stack that follow from it."""

import time
from dataclasses import replace
from pathlib import Path

import msgspec

from gpufts import formats
from gpufts.engine.batches import journal, named, ownership, stacking, summary
from gpufts.engine.batches.planning import Batch
from gpufts.engine.batches.summary import Row
from gpufts.engine.batches.tasks import Result, Task, output_stamp
from gpufts.engine.batches.walking import is_file
from gpufts.model.errors import OutputError, listed, warn

_SUMMARY_SECONDS = 30  # between its updates, so that it is of use after a kill too
_SUMMARY_SHARE = 0.02  # of the time, at most, goes to those updates


class Books:
    """The state of each measurement, by its path."""

    def __init__(self, planned: Batch, record: journal.Journal) -> None:
        self.folder, self.journal, self.summary_due = planned.folder, record, 0.0
        self.registrar = named.Registrar(record)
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
        return self.journal.name_of(task.output)

    def _earlier(self, label: str, task: Task) -> Row:
        """What earlier runs made of a task."""
        entry, stamp = self.journal[self._name(task)], output_stamp(task.output)
        is_current = entry.fingerprint == self.fingerprints[task.source]
        if clash := ownership.clash(task, entry, is_current):
            return Row(label, "failed", clash)
        if is_current and (not task.page or is_file(task.page)):
            is_intact = bool(stamp) and entry.stamp == stamp
            if outputs := self.registrar.finished(entry) if task.named else (task.output,) * is_intact:
                return self._with_stale(_row(label, entry, outputs), task)
        return Row(label, "pending")

    def _with_stale(self, row: Row, task: Task) -> Row:
        """A retrieval takes every file in the folder, so those that no longer hold must be known."""
        if not task.named:
            return row
        entry = self.journal[self._name(task)]
        # An input that has moved is known by its size and time.
        owner = Path(entry.source) if entry.source_stamp == output_stamp(task.source) else task.source
        if not (stale := self.registrar.stale(owner, row.outputs)):
            return row
        note = f"{listed(stale)} {'is' if len(stale) == 1 else 'are'} from an earlier run"
        return _noted(row, f"warning: {note}" if row.outputs else note)

    def start(self, task: Task) -> None:
        """Record that a task is under way."""
        name = self._name(task)
        self.before.setdefault(task.source, (output_stamp(task.output), self.journal[name].claimant))
        self.journal.start(name, task.source)

    def finish(self, task: Task, result: Result) -> Row:
        """Record how it ended."""
        outputs = tuple(file.path for file in result.staged) or (task.output,) * bool(result.stamp)
        fingerprint = self.fingerprints[task.source]
        try:
            if result.staged:
                self.registrar.publish(result.staged, task.source, fingerprint)
        except OutputError as error:
            result, outputs = (
                replace(result, message=" | ".join(filter(None, (str(error), result.message)))),
                (),
            )
        row = self._with_stale(_row(self.rows[task.source].input, result, outputs), task)
        if outputs:
            del self.before[task.source]
            entry = journal.Entry(
                self._name(task),
                source=str(task.source),
                fingerprint=fingerprint,
                stamp=result.stamp,
                message=result.message,
                failed_checks=result.failed_checks,
                seconds=result.seconds,
                source_stamp=output_stamp(task.source),
                time=result.time,
                measured=dict(result.measured),
                limits=dict(result.limits),
                files=tuple(self.journal.name_of(file.path) for file in result.staged),
            )
            self.journal.add(entry)
        elif self.withdraw(task) and not task.named and is_file(task.output):
            row = _noted(row, f"{task.output.name} is from an earlier run")
        self.rows[task.source] = row
        if time.monotonic() > self.summary_due:
            self.write_summary()
        return row

    def withdraw(self, task: Task) -> bool:
        """Whether a task that was started wrote nothing. Then it has no claim to what comes there."""
        stamp, claimant = self.before.pop(task.source, (None, ""))
        if stamp is None or output_stamp(task.output) != stamp:
            return False
        if not (task.named and task.page and is_file(task.page)):  # it may have written that page
            self.journal.add(msgspec.structs.replace(self.journal[self._name(task)], claimant=claimant))
        return True

    def write_stack(self, path: Path, root: Path, unit: str) -> None:
        """Join the outputs of this run and of earlier ones."""
        done = {
            source.relative_to(root).as_posix(): row.output for source, row in self.rows.items() if row.output
        }
        product, left_out = stacking.stacked(done)
        for name, reason in left_out.items():
            self.rows[root / name] = _noted(
                self.rows[root / name], f"warning: not in {path.name}, as {reason}"
            )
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
        """Bring the summary up to date."""
        started = time.monotonic()
        summary.write(self.rows.values(), self.folder)
        self.summary_due = started + max(_SUMMARY_SECONDS, (time.monotonic() - started) / _SUMMARY_SHARE)

    def write_overview(self, path: Path, root: Path) -> None:
        """Write the page of the whole batch."""
        from gpufts.report import overview

        ownership.check_overview(path)
        self.journal.start(path.name, root)
        overview.write(list(self.rows.values()), path, root.name or str(root))
        self.journal.add(journal.Entry(path.name, source=str(root), stamp=output_stamp(path)))


def _row(label: str, facts: Result | journal.Entry, outputs: tuple[Path, ...]) -> Row:
    told = (facts.message, facts.failed_checks, facts.seconds)
    where = (outputs[0] if outputs else None, outputs)
    return Row(
        label, "done" if outputs else "failed", *told, *where, facts.time, facts.measured, facts.limits
    )


def _noted(row: Row, note: str) -> Row:
    return replace(row, message=" | ".join(filter(None, (row.message, note))))
