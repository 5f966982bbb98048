"""Outputs whose names come from the data, several to an input.

A worker leaves them under temporary names. Only the process that keeps the journal gives them their own, one
input at a time, so two inputs that want one name cannot both have it.
"""

import os
import shutil
import zlib
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path, PurePath

from msgspec.structs import replace

from gpufts.engine.batches import ownership
from gpufts.engine.batches.journal import Entry, Journal, temporary_in
from gpufts.engine.batches.tasks import Staged, output_stamp
from gpufts.engine.batches.walking import is_file
from gpufts.formats import atomic_write, check_destination
from gpufts.model.errors import OutputError


def stage(files: Mapping[str, bytes], folder: Path) -> tuple[Staged, ...]:
    """Write all the files to the disk, or none."""
    if not files:
        raise OutputError("gives no file in this format; choose another")
    for name in map(PurePath, files):
        if name.anchor or not 1 <= len(name.parts) <= 2 or any(part[0] == "." for part in name.parts):
            raise OutputError(
                f"its data would name an output {str(name)!r}; check its header and the site's name"
            )
    staged = tuple(Staged(folder / name, temporary_in(folder), zlib.crc32(files[name])) for name in files)
    try:
        for file, content in zip(staged, files.values(), strict=True):
            with file.temporary.open("xb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
    except OSError as error:
        discard(staged)
        raise _unwritable(folder, error) from None
    return staged


def discard(staged: Iterable[Staged]) -> None:
    """Remove those that still have their temporary names."""
    for file in staged:
        with suppress(OSError):
            file.temporary.unlink()


def _unwritable(place: object, error: OSError) -> OutputError:
    return OutputError(f"{place}: cannot be written ({error.strerror or error}); choose another place")


class Registrar:
    """Gives staged files their names, and knows whose each is."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._earlier: defaultdict[str, list[str]] = defaultdict(list)  # the files of each source
        for entry in journal:
            if entry.checksums:
                self._earlier[entry.source or entry.claimant].append(entry.name)

    def finished(self, entry: Entry) -> tuple[Path, ...]:
        """The files of an input's entry, if every one is as that input left it."""
        paths = tuple(self._journal.folder / name for name in entry.files)
        own = (self._journal[name] for name in entry.files)
        is_whole = all(
            each.fingerprint == entry.fingerprint and each.stamp == output_stamp(path)
            for each, path in zip(own, paths, strict=True)
        )
        return paths if is_whole else ()

    def stale(self, source: Path, current: Sequence[Path]) -> list[str]:
        """The files that earlier runs made of this input, and that it no longer gives."""
        entries = (self._journal[name] for name in self._earlier.get(str(source), ()))
        own = (each.name for each in entries if (each.source or each.claimant) == str(source))
        return [
            name for name in own if (path := self._journal.folder / name) not in current and is_file(path)
        ]

    def publish(self, staged: Sequence[Staged], source: Path, fingerprint: str) -> None:
        """Name all of an input's files, or none if any of them may not or cannot be written."""
        journal = self._journal
        names = [journal.name_of(file.path) for file in staged]
        try:
            for file, name in zip(staged, names, strict=True):
                entry = journal[name]
                if clash := ownership.named_clash(file, source, entry, entry.fingerprint == fingerprint):
                    raise OutputError(clash)
                file.path.parent.mkdir(exist_ok=True)
                check_destination(file.path, [source])
            with ExitStack() as renames:
                for file, name in zip(staged, names, strict=True):
                    journal.start(name, source, file.checksum)
                    shutil.move(file.temporary, renames.enter_context(atomic_write(file.path)))
        except OSError as error:
            raise _unwritable(error.filename or staged[0].path, error) from None
        finally:
            discard(staged)
        made = Entry("", source=str(source), fingerprint=fingerprint, source_stamp=output_stamp(source))
        for file, name in zip(staged, names, strict=True):
            journal.add(replace(made, name=name, stamp=output_stamp(file.path), checksums=(file.checksum,)))
