"""Blocks of parameters and of data as the bytes of an OPUS file."""

import struct
from collections.abc import Mapping
from typing import TypeAlias

from gpufts.model.arrays import HostArray

Values: TypeAlias = Mapping[str, int | float | str | None]  # a key whose value is None is left out

_HEADER, _ENTRY = struct.Struct("<4sd3i"), struct.Struct("<3I")
_MAGIC, _VERSION = b"\n\n\xfe\xfe", 920622.0
_DIRECTORY, _CAPACITY = 0x3400, 32
_LONGEST_TEXT = 47  # bytes; Fortran readers have buffers of a fixed size
# The types of text: 3 is a choice by its code, 4 is one by its name, and 2 is any other.
_TEXT_TYPES = dict.fromkeys(("AQM", "SGN", "APF", "VEL", "DXU"), 3) | dict.fromkeys(
    ("SRC", "APT", "BMS", "DTC"), 4
)


def packed(blocks: Mapping[int, Values | HostArray]) -> bytes:
    """A file with those blocks, by their types. Data are little-endian float32."""
    bodies = [
        _parameters(block) if isinstance(block, Mapping) else block.data.cast("B")
        for block in blocks.values()
    ]
    room = _CAPACITY * _ENTRY.size
    directory, place = _ENTRY.pack(_DIRECTORY, room // 4, _HEADER.size), _HEADER.size + room
    for kind, body in zip(blocks, bodies, strict=True):
        directory += _ENTRY.pack(kind, len(body) // 4, place)
        place += len(body)
    header = _HEADER.pack(_MAGIC, _VERSION, _HEADER.size, _CAPACITY, len(blocks) + 1)
    return b"".join([header, directory.ljust(room, b"\0"), *bodies])


def _parameters(values: Values) -> bytes:
    found = []
    for key, value in values.items():
        if value is None:
            continue
        if isinstance(value, str):
            text = value.encode("cp1252", errors="replace")[:_LONGEST_TEXT]
            kind, body = _TEXT_TYPES.get(key, 2), text.ljust(len(text) // 4 * 4 + 4, b"\0")
        else:
            kind, body = (
                (0, struct.pack("<i", value)) if isinstance(value, int) else (1, struct.pack("<d", value))
            )
        found.append(struct.pack("<4shh", key.encode(), kind, len(body) // 2) + body)
    return b"".join([*found, b"END".ljust(8, b"\0")])
