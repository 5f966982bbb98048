"""From the files and folders that a user names to the files that may hold data."""

import os
import re
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from gpufts.engine.batches import journal, summary
from gpufts.formats.common.files import PathLike
from gpufts.formats.registry import FORMATS

_NOT_DATA = re.compile(
    r"(readme.*|(licen[cs]e|copying|changelog|notes?|manifest|(md5|sha\d+)sums?)(\.txt)?|makefile|.*~|.*\.("
    r"md|rst|tex|pdf|ps|eps|rtf|docx?|odt|pptx?|xlsx?|ods|html?|xml|json|ya?ml|toml|ini|cfg|log|db|lnk|"
    r"png|jpe?g|gif|bmp|tiff?|svg|mp4|avi|zip|tar|tgz|7z|rar|py|pyc|ipynb|sh|bat|exe|dll|vi|md5|sha\d+"
    r"))(\.gz)?",
    re.I | re.S,
)
_BY_NAME = "is not data, by its name; to reduce it, name it as an input"
_WORKBOOK = re.compile(r"(?!~\$|readme).*\.xlsx(\.gz)?", re.I | re.S)  # Excel's lock files begin with ~$
# Not those of the formats that go by their files' names: one signature is also that of old Office documents.
_SIGNATURES = re.compile(
    b"|".join(known.signature for known in FORMATS if known.signature and not known.groups)
)


@dataclass(frozen=True)
class Found:
    """A file, or a folder that cannot be listed."""

    path: Path  # absolute
    label: str  # as the user would write it
    skipped: str = ""  # why it is not data
    fault: str = ""


def absolute(path: PathLike) -> Path:
    """The path from the root. Links keep their names, unless `..` leads out of one."""
    return Path(os.path.realpath(path)) if ".." in Path(path).parts else Path(path).absolute()


def is_file(name: object) -> bool:
    """Whether a value, of any type and length, names a file."""
    return isinstance(name, str | Path) and os.path.isfile(name)  # noqa: PTH113 (Path.is_file can raise)


def is_folder(path: PathLike) -> bool:
    """Unlike `Path.is_dir`, this never raises."""
    return os.path.isdir(path)  # noqa: PTH112


class EarlierResults:
    """What the batch made of these inputs in earlier runs, which a shell's `*` or a folder may now take in."""

    def __init__(self, inputs: Sequence[PathLike], folder: Path) -> None:
        self._folder, self._named = (
            Path(os.path.realpath(folder)),
            {Path(os.path.realpath(each)) for each in inputs},
        )

    @cached_property
    def _paths(self) -> set[str]:
        folder, named = self._folder, self._named
        if not is_file(folder / journal.NAME):
            return set()
        made = {folder, folder / summary.NAME}
        for entry in journal.entries_in(folder).values():
            source = Path(os.path.realpath(entry.source or entry.claimant))
            is_of_all = is_folder(source) and any(source in each.parents for each in named)
            if (entry.source or entry.claimant) and (
                is_of_all or named.intersection((source, *source.parents))
            ):
                made.add(folder / entry.name)
        return set(map(os.path.realpath, made))

    def may_lie_in(self, inputs: Sequence[PathLike]) -> bool:
        """Whether any of those is a folder within the output folder."""
        return any(
            is_folder(each) and self._folder in Path(os.path.realpath(each)).parents for each in inputs
        )

    def __contains__(self, given: PathLike) -> bool:
        path, made = os.path.realpath(given), self._paths
        is_page = path.lower().endswith((".html", ".htm"))
        return path in made or (is_page and any(path[:n] in made for n, c in enumerate(path) if c == "."))


def walk(
    inputs: Sequence[PathLike], output: Path | None = None, auxiliary: Collection[Path] = ()
) -> list[Found]:
    """Each file once, in a fixed order. `auxiliary` files, which the recipe reads, are no measurements."""
    found: dict[Path, Found] = {}
    aside = {os.path.realpath(path) for path in auxiliary}
    visited = {os.path.realpath(output)} if output else set()
    for given in inputs:
        path = absolute(given)
        if not is_folder(given):
            found[path] = Found(path, os.fspath(given))
            continue
        for each in _with_workbooks(list(_below(Path(given), visited, aside))):
            found.setdefault(each.path, each)
    return sorted(found.values(), key=lambda each: each.path)


def _with_workbooks(files: list[Found]) -> list[Found]:
    """A workbook is a log where other data lie beside, above or below it. Anywhere else it is the data."""
    books = {each for each in files if each.skipped == _BY_NAME and _WORKBOOK.fullmatch(each.path.name)}
    if not books:
        return files
    with_data = {each.path.parent for each in files if not each.skipped}
    above_data = {parent for folder in with_data for parent in folder.parents}
    logs = {
        each for each in books if each.path.parent in above_data or with_data.intersection(each.path.parents)
    }
    return [replace(each, skipped="") if each in books and each not in logs else each for each in files]


def _below(top: Path, visited: set[str], aside: Collection[str]) -> Iterator[Found]:
    folders, root = deque([top]), absolute(top)
    results = {top / summary.NAME} if is_file(top / journal.NAME) else set()
    while folders:
        folder = folders.popleft()
        real = os.path.realpath(folder)
        if real in visited or Path(real) in Path(os.path.realpath(top)).parents:
            continue
        visited.add(real)
        place = root / folder.relative_to(top)
        try:
            paths = sorted(folder.iterdir())
        except OSError as error:
            yield Found(place, str(folder), fault=f"cannot be listed ({error.strerror}); check its rights")
            continue
        if folder != top and folder / journal.NAME in paths:  # what another batch wrote is not raw data
            results |= {folder / name for name in (*journal.entries_in(folder), summary.NAME)}
        for path in paths:
            if path.name.startswith(".") or path.name == "__MACOSX" or path in results:
                continue
            if not is_folder(path):
                yield Found(place / path.name, str(path), _why_not_data(path, aside))
            elif path.is_symlink():
                folders.append(path)  # last, so that a folder is known by its own name
            else:
                folders.appendleft(path)


def _why_not_data(path: Path, aside: Collection[str]) -> str:
    if not is_file(path):  # a broken link is lost data, and has to fail
        return "is a pipe or a device" if os.path.exists(path) else ""  # noqa: PTH110
    if aside and os.path.realpath(path) in aside:
        return "is read by the recipe"
    if _NOT_DATA.fullmatch(path.name) and not _SIGNATURES.match(head_of(path)):
        return _BY_NAME
    return ""


def head_of(path: Path) -> bytes:
    """A file's first bytes, or none if it cannot be read."""
    try:
        with path.open("rb") as file:
            return file.read(32)
    except OSError:
        return b""
