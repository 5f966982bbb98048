"""Whose the files are that a task would replace. A task may replace only what its own input gave."""

import os
from pathlib import Path

from gpufts.engine.batches.journal import Entry, entries_in
from gpufts.engine.batches.tasks import Task, output_stamp
from gpufts.engine.batches.walking import is_file
from gpufts.engine.overwriting import check_not_raw, is_result
from gpufts.model.errors import OutputError

_PAGE_HEAD = 1024  # bytes, within which every report has this:
_PAGE_MARK = b"style-src 'unsafe-inline'; img-src data: blob:"


def clash(task: Task, entry: Entry, is_current: bool) -> str:
    """Why the task may not write, or nothing. `is_current` says that the entry has the task's fingerprint."""
    present = [path for path in (task.output, task.page) if path and is_file(path)]
    if not present:
        return ""
    is_intact = bool(entry.stamp) and entry.stamp == output_stamp(task.output)
    owner = entry.source if is_intact else entry.claimant or entry.source
    # Deleting the journal asks for everything to be redone.
    if not owner and task.output in present and not is_result(str(task.output)):
        return _foreign(task.output)
    if owner and not _is_source(owner, task.source, entry, is_current):
        return f"{present[0]} is the result of {owner}; give both in one batch, or use another folder"
    if task.page and task.page in present and not _is_report(task.page):
        return _foreign(task.page)
    return ""


def check_stack(path: Path, root: Path) -> None:
    """Refuse to replace anything but the stack of the inputs in `root`."""
    if not is_file(path):
        return
    entry = entries_in(path.parent).get(path.name) or Entry(path.name)
    owner = entry.source if entry.stamp == output_stamp(path) else entry.claimant or entry.source
    if not (owner or is_result(str(path))):
        raise OutputError(_foreign(path))
    if owner and os.path.realpath(owner) != os.path.realpath(root):
        raise OutputError(f"{path} is the result of {owner}; delete it, or give the stack another name")
    check_not_raw(str(path), ())


def _foreign(path: Path) -> str:
    return f"{path} is not among this folder's recorded results; move or delete it, or use another folder"


def _is_source(owner: str, source: Path, entry: Entry, is_current: bool) -> bool:
    if owner == str(source) or not is_file(source):  # a missing input fails by itself, and writes nothing
        return True
    if is_file(owner):
        return source.samefile(owner)
    # The owner is gone. Unless it has moved here, its result may be all that is left of it.
    return owner == entry.source and (is_current or entry.source_stamp == output_stamp(source))


def _is_report(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return _PAGE_MARK in file.read(_PAGE_HEAD)
    except OSError:
        return False
