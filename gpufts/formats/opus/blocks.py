"""The blocks of a Bruker OPUS file: brukeropus's parsers, behind the checks that they lack."""

import math
import struct
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, BinaryIO

import numpy as np

from gpufts.formats.common.files import damaged
from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError

with warnings.catch_warnings():
    # One of its docstrings has a bad escape, which warns whenever Python has to compile it.
    warnings.filterwarnings("ignore", message=".*invalid escape sequence")
    from brukeropus.file.block import FileBlock, is_data_status_type_match, pair_data_and_status_blocks
    from brukeropus.file.constants import STRUCT_3D_INFO_BLOCK
    from brukeropus.file.parse import parse_directory, parse_header

_ENTRY = 12  # bytes in the directory for each block
_HEADER = 24  # bytes
_MOST_ENTRIES = 2**16
_PARAMETER = struct.Struct("<3sxhh")  # its key, its type and its length in words
_NUMBERS = {0: struct.Struct("<i"), 1: struct.Struct("<d")}  # the other types are text
_TO_WAVENUMBER: dict[str, Callable[[HostArray], HostArray]] = {
    "WN": np.asarray,
    "MI": lambda x: 1e4 / x,
    "LGW": np.exp,
}
INTEGER_POINTS = 2  # a value of DPF
SLICE_RECORD = np.dtype([(field["key"], f"<{field['fmt']}") for field in STRUCT_3D_INFO_BLOCK])


class Parameters(dict[str, Any]):
    """OPUS parameters, by their three-letter keys in lower case."""

    def number(self, key: str, default: float = 0.0) -> float:
        """A parameter that is a finite number, though OPUS may store it as text; or else `default`."""
        try:
            value = float(self[key])
        except (KeyError, ValueError):
            return default
        return value if math.isfinite(value) else default

    def word(self, key: str) -> str:
        """A parameter as text, empty if it is missing."""
        # brukeropus decodes as Latin-1 what Windows wrote in its own code page.
        return str(self.get(key, "")).encode("latin-1").decode("cp1252", errors="replace").strip()


@dataclass(frozen=True)
class Block:
    """An interferogram or a spectrum: float32 values, and the parameters of their axis."""

    label: str
    values: HostArray
    status: Parameters

    @cached_property
    def wavenumber(self) -> HostArray | None:
        """The axis in cm⁻¹, in the stored order, if this is a spectrum."""
        with np.errstate(all="ignore"):
            axis = np.linspace(self.status.number("fxv"), self.status.number("lxv"), self.values.size)
            unit = self.status.word("dxu") or "WN"
            return _TO_WAVENUMBER[unit](axis) if unit in _TO_WAVENUMBER else None


@dataclass(frozen=True)
class SeriesBlock:
    """A 3-D block, not yet parsed. Its status is empty if the file has none for it."""

    label: str
    content: bytes
    status: Parameters


@dataclass(frozen=True)
class Contents:
    """What a file holds. Blocks go by brukeropus's keys: `igsm`, `igrf`, `sm`, `rf`, `igsm_2ch`, `a`, ..."""

    sample: Parameters
    reference: Parameters  # with the sample's value for each key that it lacks
    blocks: Mapping[str, Block]
    series: Mapping[str, SeriesBlock]  # the newest first


def listed_keys(stream: BinaryIO) -> tuple[set[str], set[str]]:
    """The keys of the ordinary and of the 3-D blocks, from the directory alone. A damaged one lists none."""
    try:
        stream.seek(0)
        _, start, capacity, _ = parse_header(stream.read(_HEADER))
        stream.seek(max(start, 0))
        directory = stream.read(min(max(capacity, 0), _MOST_ENTRIES) * _ENTRY)
        blocks = [_of_type(kind) for kind, _, _ in parse_directory(directory)]
    except (struct.error, ValueError):
        blocks = []
    return (
        {_key(block) for block in blocks if block.is_data()},
        {_key(block) for block in blocks if block.is_data_series()},
    )


@lru_cache(maxsize=256)
def _of_type(kind: tuple[int, ...]) -> Any:
    """An empty block, to ask what its type means."""
    return FileBlock(b"", kind, 0, 0)


def parse(content: bytes) -> Contents:
    """The parameters and the data in a file's bytes."""
    try:
        with np.errstate(all="ignore"):
            return _contents(content)
    except InputError:
        raise
    except (struct.error, KeyError, TypeError, ValueError, OverflowError) as error:
        raise damaged("its OPUS blocks cannot be parsed") from error


def _contents(content: bytes) -> Contents:
    _, start, capacity, _ = parse_header(content)
    if start < 0 or capacity <= 0 or start + capacity * _ENTRY > len(content):
        raise damaged("it ends before its directory does")
    entries = parse_directory(content[start : start + capacity * _ENTRY])
    if any(size < 0 or start + size > len(content) for _, size, start in entries):
        raise damaged(f"its directory claims more than its {len(content)} bytes")
    if sum(size for _, size, _ in entries) > 2 * len(content):
        raise damaged("its blocks overlap")
    blocks = [FileBlock(content, *entry) for entry in entries]

    # Reports and logs are of no use here, so a fault in one does not matter.
    used = [block for block in blocks if block.is_param() or block.is_data()]
    sample, reference = Parameters(), Parameters()
    for block in used:
        if block.is_param():
            block.data = parameters_in(block.bytes, block.get_label)
        else:
            block.parse()
        if block.parse_error:
            raise damaged(f"the block {block.get_label()!r} cannot be parsed")
        if block.is_param() and not block.is_data_status():
            (reference if block.is_rf_param() else sample).update(block.data)

    data: dict[str, Block] = {}
    for block, status in pair_data_and_status_blocks(used):  # the newest first
        data.setdefault(_key(block), _block(block, Parameters(status.data)))
    for block in used:
        if block.is_data() and _key(block).startswith("ig") and _key(block) not in data:
            raise damaged(f"the block {block.get_label()!r} does not match its description")
    return Contents(sample, Parameters(sample | reference), data, _series(blocks))


def _series(blocks: list[Any]) -> dict[str, SeriesBlock]:
    series: dict[str, SeriesBlock] = {}
    newest_first = sorted(blocks, key=lambda block: -block.start)
    for block in newest_first:
        if block.is_data_series():
            own = (
                each
                for each in newest_first
                if each.is_data_status() and is_data_status_type_match(block, each)
            )
            status = Parameters(next((each.data for each in own), {}))
            series.setdefault(_key(block), SeriesBlock(block.get_label(), block.bytes, status))
    return series


def _key(block: Any) -> str:
    return block.get_data_key().removesuffix("_c")


def parameters_in(content: bytes, label: Callable[[], str]) -> Parameters:
    """brukeropus's parser is slower, and would loop for ever on a parameter of negative length."""
    place, found = 0, Parameters()
    try:
        while place < len(content) and not content.startswith(b"END", place):
            key, kind, words = _PARAMETER.unpack_from(content, place)
            if words < 0:
                raise damaged("a parameter has a negative length")
            start, place = place + _PARAMETER.size, place + _PARAMETER.size + 2 * words
            found[key.decode().lower()] = (
                _NUMBERS[kind].unpack_from(content, start)[0]
                if kind in _NUMBERS
                else content[start:place].partition(b"\0")[0].decode("latin-1")
            )
    except (struct.error, UnicodeDecodeError):
        raise damaged(f"the block {label()!r} cannot be parsed") from None
    return found


def _block(block: Any, status: Parameters) -> Block:
    count = int(status["npt"])
    if count < 1:
        raise damaged(f"the block {block.get_label()!r} has no points")
    # A block may be padded after its points; a compact one has a preamble before them.
    stored = block.data[-count:] if block.is_compact_data() else block.data[:count]
    if status.number("dpf") == INTEGER_POINTS:
        stored = stored.view(np.int32)
    return Block(block.get_label(), (stored * status.number("csf", 1.0)).astype(np.float32), status)
