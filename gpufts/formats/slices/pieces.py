"""One file of a 125HR's run, known by its directory and its parameters. Its samples are not read here."""

import re
import struct
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from gpufts.formats.common.files import damaged, opened, size_of
from gpufts.formats.opus.blocks import Parameters, parameters_in
from gpufts.model.errors import Error

NAME = re.compile(r"b(\d{1,18})\.0(?:\.gz)?", re.I)

_HEADER, _ENTRY = struct.Struct("<4s8x3i"), struct.Struct("<3I")
_MAGIC, _MOST_BLOCKS = b"\n\n\xfe\xfe", 40
# The types of blocks.
_DATA = {"sample": 0x807, "sample2": 0x8807}
_STATUS, _INSTRUMENT, _ACQUISITION, _DIRECTORY = 0x10, 0x20, 0x30, 0x3400
_IN_DATA_SLICE = {_ACQUISITION, *_DATA.values(), *(kind | _STATUS for kind in _DATA.values())}
_IN_LAST_FILE = {_INSTRUMENT, _ACQUISITION, 0x40, 0x60, 0xA0}


@dataclass(frozen=True)
class Piece:
    """A slice of samples, or the last file of a run, or a file that cannot be read."""

    path: Path
    number: int
    settings: Parameters = field(default_factory=Parameters)
    data: dict[str, tuple[int, Parameters]] = field(default_factory=dict)  # each channel's byte and status
    fault: str = ""

    @property
    def is_last(self) -> bool:
        """Whether it ends a run."""
        return not (self.data or self.fault)

    @property
    def status(self) -> Parameters:
        """That of the first detector."""
        return next(iter(self.data.values()))[1]

    @property
    def place(self) -> tuple[int, int]:
        """The number of its scan, from 1, and of its first sample, from 0."""
        return int(self.status.number("nsn")), int(self.status.number("fxv"))

    @property
    def samples(self) -> int:
        """For each detector."""
        return int(self.status.number("npt"))

    def repeats(self, other: "Piece") -> bool:
        """Whether both are copies of one file."""
        return not self.fault and (self.settings, self.data) == (other.settings, other.data)


def recognises(stream: BinaryIO) -> bool:
    """Whether an OPUS file has only samples, or only the settings that go with them."""
    kinds = (_blocks(stream) or {}).keys()
    has_samples = not kinds.isdisjoint(_DATA.values())
    return kinds <= _IN_DATA_SLICE if has_samples else _INSTRUMENT in kinds and kinds <= _IN_LAST_FILE


def piece_of(path: Path, number: int) -> Piece | None:
    """None for an OPUS file of another kind."""
    try:
        with opened(path) as stream:
            if (blocks := _blocks(stream)) is None:
                raise damaged("it has no OPUS directory")
            return _piece(path, number, stream, blocks) if recognises(stream) else None
    except Error as error:
        return Piece(path, number, fault=str(error))


def _blocks(stream: BinaryIO) -> dict[int, tuple[int, int]] | None:
    """The first byte and the length of each block, by its type."""
    stream.seek(0)
    try:
        magic, start, _, count = _HEADER.unpack(stream.read(_HEADER.size))
        if magic != _MAGIC or start < 0 or count < 1:
            return None
        stream.seek(start)
        entries = [_ENTRY.unpack(stream.read(_ENTRY.size)) for _ in range(min(count, _MOST_BLOCKS))]
    except struct.error:
        return None
    found = {kind % 2**30: (place, 4 * words) for kind, words, place in entries}
    return {kind: block for kind, block in found.items() if kind not in (0, _DIRECTORY)}


def _piece(path: Path, number: int, stream: BinaryIO, blocks: dict[int, tuple[int, int]]) -> Piece:
    if (claimed := max(map(sum, blocks.values()))) > size_of(stream):
        raise damaged(f"it has {size_of(stream):,} of its {claimed:,} bytes")

    def parameters(kind: int) -> Parameters:
        start, size = blocks.get(kind, (0, 0))
        stream.seek(start)
        return parameters_in(stream.read(size), lambda: hex(kind))

    settings = Parameters(item for kind in sorted(_IN_LAST_FILE) for item in parameters(kind).items())
    data = {
        name: (blocks[kind][0], parameters(kind | _STATUS)) for name, kind in _DATA.items() if kind in blocks
    }
    piece = Piece(path, number, settings, data)
    for name, (_, status) in data.items():
        agrees = all(status.get(key) == piece.status.get(key) for key in ("npt", "nsn", "fxv"))
        if not (agrees and 0 < 4 * piece.samples <= blocks[_DATA[name]][1]):
            raise damaged("its samples do not match their description")
    return piece
