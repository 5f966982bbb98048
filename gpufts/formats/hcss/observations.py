"""Which files are Herschel's, and which of its timelines make one observation."""

import gzip
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gpufts.formats.common.files import GZIP, opened
from gpufts.formats.common.inputs import Group, InputFile
from gpufts.formats.common.timelines import Timeline
from gpufts.formats.hcss.reading import read
from gpufts.model.errors import Error
from gpufts.model.instrument import Instrument
from gpufts.model.options import Input

_TIMELINES = {"SDT": "detector", "SMECT": "mirror", "NHKT": "housekeeping"}
_WHOLE_PRODUCTS = ("SDI", "SDS")
_CARD, _MOST_CARDS = 80, 10_000


@dataclass(frozen=True)
class _TimelineFile:
    path: Path
    kind: str
    observation: str  # its number, if the header has one


def recognises(stream: Any) -> bool:
    """Whether a FITS file is a product of the Herschel Common Science System."""
    return "HCSS____" in _primary_header(stream)


def measurements(paths: Sequence[Path], instrument: Instrument | None) -> Iterator[Group]:
    """One for each detector timeline, and one, which will fail, for each other timeline that is left over."""
    files = [file for path in paths if (file := _timeline(path, instrument))]
    by_folder, by_number, used = defaultdict(list), defaultdict(list), set()
    for file in files:
        if file.kind != "detector":
            by_folder[file.path.parent].append(file)
            by_number[file.observation].append(file)
    for detector in (file for file in files if file.kind == "detector"):
        number = detector.observation
        near = [f for f in by_folder[detector.path.parent] if not number or f.observation in ("", number)]
        if number:  # an archive may keep each kind in a folder of its own
            kinds = {file.kind for file in near}
            near += [file for file in by_number[number] if file.kind not in kinds]
        used.update(near)
        yield Group(detector.path, timelines=tuple(file.path for file in near))
    yield from (Group(file.path) for file in files if file.kind != "detector" and file not in used)


def _timeline(path: Path, instrument: Instrument | None) -> _TimelineFile | None:
    header = {}
    with suppress(OSError, EOFError, zlib.error), path.open("rb") as file:
        header = _primary_header(gzip.GzipFile(fileobj=file) if file.peek(2).startswith(GZIP) else file)
    stated = header.get("TYPE", "").upper()
    if "HCSS____" not in header or stated in _WHOLE_PRODUCTS:
        return None
    kind = _TIMELINES.get(stated)
    if kind is None:  # only its columns can tell. Whatever is wrong with it is reported when it is reduced
        with suppress(Error), warnings.catch_warnings(action="ignore"), opened(path) as stream:
            found = read(InputFile(path, stream, Input(), instrument, to_reduce=False))
            kind = found.kind if isinstance(found, Timeline) else None
    return _TimelineFile(path, kind, header.get("OBS_ID", "")) if kind else None


def _primary_header(stream: Any) -> dict[str, str]:
    """A FITS file's simple values, without unpacking the rest of it. Nothing for any other file."""
    header: dict[str, str] = {}
    for _ in range(_MOST_CARDS):
        card = stream.read(_CARD).decode("latin-1")
        if not card or card.startswith("END     ") or not (header or card.startswith("SIMPLE  =")):
            break
        header[card[:8].strip()] = card[9:].partition("/")[0].strip(" '")
    return header
