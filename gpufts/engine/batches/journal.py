"""The record, in the output folder, of what has been started and finished there.

It has a line of JSON for each change, and an output's last line counts. A line that was cut off is ignored.
"""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

import msgspec

from gpufts.formats import atomic_write
from gpufts.model.errors import OutputError, warn

NAME = ".gpufts-batch.jsonl"
_TEMPORARY = ".gpufts-*.part"


class Entry(msgspec.Struct, frozen=True, omit_defaults=True):
    """What is known of one output."""

    name: str  # its path in the folder
    attempts: int = 0  # since it was last finished
    source: str = ""
    fingerprint: str = ""  # of all that it was made from
    stamp: tuple[int, ...] = ()  # of the file as it was written
    message: str = ""
    failed_checks: tuple[str, ...] = ()
    seconds: float = 0.0
    source_stamp: tuple[int, ...] = ()  # by which the source is known after a move
    claimant: str = ""  # the source of an attempt that may have written the file without finishing
    time: datetime | None = None
    measured: dict[str, float] = {}
    limits: dict[str, float] = {}
    files: tuple[str, ...] = ()  # that stand in its place, where the format names them. Each has an entry too
    checksums: tuple[int, ...] = ()  # of such a file: as it was written, and as an attempt may have left it


def entries_in(folder: Path) -> dict[str, Entry]:
    """A folder's entries by name. None if it has no journal."""
    entries = {}
    with suppress(OSError), (folder / NAME).open("rb") as file:
        for line in file:
            with suppress(ValueError, msgspec.ValidationError):
                entry = msgspec.convert(json.loads(line), Entry)
                if entry.measured:  # an archive's entries then share the names of their columns
                    shared = {sys.intern(column): value for column, value in entry.measured.items()}
                    entry = msgspec.structs.replace(entry, measured=shared)
                entries[entry.name] = entry
    return entries


def _line(entry: Entry) -> bytes:
    # The newline comes first, to end a line that a full disk cut off. `json` copes with any file name.
    return b"\n" + json.dumps(msgspec.to_builtins(entry)).encode()


class Journal:
    """The entries of a folder that this process has to itself."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._entries = folder, entries_in(folder)
        self._written_in = {(folder / e.name).parent for e in self._entries.values() if e.attempts} | {folder}
        self.remove_temporary_files()
        with atomic_write(folder / NAME) as temporary:
            temporary.write_bytes(b"".join(map(_line, self._entries.values())))

    def __getitem__(self, name: str) -> Entry:
        return self._entries.get(name) or Entry(name)

    def __iter__(self) -> Iterator[Entry]:
        return iter(self._entries.values())

    def name_of(self, path: Path) -> str:
        """The name of the entry for a path in the folder."""
        return path.relative_to(self.folder).as_posix()

    def start(self, name: str, source: Path, *checksums: int) -> None:
        """Count an attempt. What is known of an earlier output holds until that is replaced."""
        self._written_in.add((self.folder / name).parent)
        old = self[name]
        claim = {
            "attempts": old.attempts + 1,
            "claimant": str(source),
            "checksums": old.checksums + checksums,
        }
        self.add(msgspec.structs.replace(old, **claim))

    def add(self, entry: Entry) -> None:
        """Record an entry, in place of any other of its name."""
        self._entries[entry.name] = entry
        try:
            with (self.folder / NAME).open("ab") as file:
                file.write(_line(entry))
        except OSError as error:
            warn(f"{self.folder / NAME}: cannot be written ({error.strerror}), so some work may be repeated")

    def remove_temporary_files(self) -> None:
        """Remove what killed processes left half written."""
        for folder in self._written_in:
            with suppress(OSError):
                for path in folder.glob(_TEMPORARY):
                    path.unlink(missing_ok=True)


def temporary_in(folder: Path) -> Path:
    """A new name of the kind that a batch removes as it starts and ends."""
    return folder / _TEMPORARY.replace("*", os.urandom(8).hex())


@contextmanager
def opened(folder: Path) -> Iterator[Journal]:
    """The journal of a folder, which is made if need be, and is left without temporary files."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise OutputError(f"{folder}: cannot be made a folder ({cause}); choose another place") from None
    with _locked(folder):
        journal = Journal(folder)
        try:
            yield journal
        finally:
            journal.remove_temporary_files()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """A lock that ends with its process, however that ends."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise OutputError(f"{folder}: another batch is writing here; wait, or choose another") from None
        except OSError:
            pass  # some network file systems have no locks
        yield
    finally:
        os.close(descriptor)
