"""Whose the files are that a task would replace. A task may replace only what its own input gave."""

import os
import zlib
from pathlib import Path

from gpufts.engine.batches.journal import Entry, entries_in
from gpufts.engine.batches.tasks import Staged, Task, output_stamp
from gpufts.engine.batches.walking import is_file
from gpufts.engine.overwriting import check_not_raw, is_result
from gpufts.model.errors import OutputError

_PAGE_HEAD = 1024  # bytes, within which every report has this:
_PAGE_MARK = b"style-src 'unsafe-inline'; img-src data: blob:"
_OVERVIEW_MARK = b'class="gpufts-batch"'


def clash(task: Task, entry: Entry, is_current: bool) -> str:
    """Why the task may not write, or nothing. `is_current` says that the entry has the task's fingerprint."""
    present = [path for path in (None if task.named else task.output, task.page) if path and is_file(path)]
    if not present:
        return ""
    owner = _owner(task.output, entry)
    # Deleting the journal asks for everything to be redone.
    if not owner and task.output in present and not is_result(str(task.output)):
        return _foreign(task.output)
    if owner and not _is_source(owner, task.source, entry, is_current):
        return f"{present[0]} is the result of {owner}; give both in one batch, or use another folder"
    if task.page and task.page in present and not _is_report(task.page):
        return _foreign(task.page)
    return ""


def named_clash(file: Staged, source: Path, entry: Entry, is_current: bool) -> str:
    """Like `clash`, for a file that its format has named.

    Other programs write the same names and layouts, so it is ours only if the journal or its very bytes say so.
    """
    if not is_file(file.path):
        return ""
    owner = _owner(file.path, entry)
    if owner and not _is_source(owner, source, entry, is_current):
        return (
            f"{file.path} is the result of {owner}, whose data give the same name; "
            "leave one of them out, or use another folder"
        )
    if entry.stamp == output_stamp(file.path):
        return ""
    content = file.path.read_bytes()
    is_ours = zlib.crc32(content) in entry.checksums or file.temporary.read_bytes().startswith(content)
    return "" if is_ours else _foreign(file.path)


def _owner(path: Path, entry: Entry) -> str:
    is_intact = bool(entry.stamp) and entry.stamp == output_stamp(path)
    return entry.source if is_intact else entry.claimant or entry.source


def check_stack(path: Path, root: Path) -> None:
    """Refuse to replace anything but the stack of the inputs in `root`."""
    if not is_file(path):
        return
    entry = entries_in(path.parent).get(path.name) or Entry(path.name)
    owner = _owner(path, entry)
    if not (owner or is_result(str(path))):
        raise OutputError(_foreign(path))
    if owner and os.path.realpath(owner) != os.path.realpath(root):
        raise OutputError(f"{path} is the result of {owner}; delete it, or give the stack another name")
    check_not_raw(str(path), ())


def check_overview(path: Path) -> None:
    """Refuse to replace anything but a batch's page. Like the summary, that is of the folder's last batch."""
    if is_file(path) and not _is_report(path, _OVERVIEW_MARK):
        raise OutputError(
            f"{path}: is not a batch's page, and would be replaced; move it, or choose another name"
        )


def _foreign(path: Path) -> str:
    return f"{path} is not among this folder's recorded results; move or delete it, or use another folder"


def _is_source(owner: str, source: Path, entry: Entry, is_current: bool) -> bool:
    if owner == str(source) or not is_file(source):  # a missing input fails by itself, and writes nothing
        return True
    if is_file(owner):
        return source.samefile(owner)
    # The owner is gone. Unless it has moved here, its result may be all that is left of it.
    return owner == entry.source and (is_current or entry.source_stamp == output_stamp(source))


def _is_report(path: Path, mark: bytes = _PAGE_MARK) -> bool:
    try:
        with path.open("rb") as file:
            return mark in file.read(_PAGE_HEAD)
    except OSError:
        return False
