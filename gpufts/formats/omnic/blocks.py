"""The blocks of an OMNIC file, and the header that describes its data."""

import math
import re
import struct
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from gpufts.formats.common.files import damaged
from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError, warn
from gpufts.model.times import dated

TITLE, BLOCK_COUNT, DIRECTORY = slice(30, 286), 294, 304
_COLLECTED, _EPOCH = slice(296, 300), datetime(1899, 12, 31, tzinfo=UTC)  # s since then
_ENTRY = struct.Struct("<HII6x")  # key, offset, length
HEADER, DATA, HISTORY, BENCH = 2, 3, 27, 106
INTERFEROGRAMS = {"sample": 102, "reference": 103}
HEADER_FIELDS = struct.Struct("<4x3I2f8x2I4x2I4xfI16x2f")
SAMPLE_GAIN = 44  # a place in the bench's block

WAVENUMBERS, DATA_POINTS = 1, 2  # units of the axis
QUANTITIES = {11: "reflectance", 12: "log(1/R)", 16: "transmittance", 17: "absorbance", 20: "kubelka-munk"}
SINGLE_BEAM = 15
FOLDING_LIMITS = (1.0, 1e6)  # cm⁻¹; outside these, the laser or the spacing is damaged
_LOST_BYTES = 64  # no detector gives as many zeros in a row
_BLANKED = 0.1  # the share of a spectrum that its user may have set to zero at one end


@dataclass(frozen=True)
class Header:
    """The description of the main data block, and of the interferograms behind it."""

    points: int
    axis_unit: int
    quantity: int
    first: float
    last: float
    zpd: int
    scans: int
    fft_length: int
    long_side: int  # how far after ZPD the transform went, in units of `step`
    reference_gain: float
    window_code: int
    laser: float  # cm⁻¹; it sets the stored spectrum's grid, and need not be the one that took the samples
    spacing: float  # in half wavelengths of the laser

    @property
    def step(self) -> float | None:
        """The OPD in cm that the header counts in, if the file gives a possible one."""
        return self.step_with(self.laser)

    def step_with(self, laser: float) -> float | None:
        """The OPD between samples in cm, if this laser gives a possible one."""
        usable = self.spacing > 0 and FOLDING_LIMITS[0] < laser / self.spacing < FOLDING_LIMITS[1]
        return self.spacing / (2 * laser) if usable else None

    @property
    def band(self) -> tuple[float, float] | None:
        """The ends of the stored spectrum in cm⁻¹, if the main block is one."""
        ends = (self.first, self.last)
        usable = self.axis_unit == WAVENUMBERS and all(map(math.isfinite, ends)) and self.first != self.last
        return (min(ends), max(ends)) if usable else None


def blocks_of(content: bytes) -> dict[int, memoryview]:
    """The first block of each key."""
    (count,) = struct.unpack_from("<H", content, BLOCK_COUNT)
    blocks: dict[int, memoryview] = {}
    written = len(content.rstrip(b"\0"))
    for number in range(count):
        key, start, size = _ENTRY.unpack_from(content, DIRECTORY + number * _ENTRY.size)
        if start + size > len(content):
            raise damaged(f"its directory claims more than its {len(content)} bytes")
        if key == HEADER and key in blocks:
            raise InputError("is an OMNIC group of several spectra; save each as a .spa file in OMNIC")
        zeros = start + size - written if size else 0
        if zeros >= _LOST_BYTES and key in (DATA, *INTERFEROGRAMS.values()):
            axis_unit = int.from_bytes(blocks.get(HEADER, b"")[8:12], "little")
            is_last = start + size == len(content)
            if key != DATA or axis_unit == DATA_POINTS or not is_last or zeros > _BLANKED * size:
                raise damaged(f"it holds only zeros from byte {written} on, where its data should be")
            warn(
                f"the OMNIC file ends in {zeros // 4} zeros of its spectrum: they were blanked, or it is cut off"
            )
        if size:
            blocks.setdefault(key, memoryview(content)[start : start + size])
    return blocks


def date_of(content: bytes) -> dict[str, str]:
    """The metadata for when the data were collected."""
    seconds = int.from_bytes(content[_COLLECTED], "little")
    return dated(_EPOCH + timedelta(seconds=seconds)) if 0 < seconds < 2**32 - 1 else {}


def text_of(block: bytes | memoryview) -> str:
    """The text before the first zero byte."""
    return bytes(block).partition(b"\0")[0].decode("cp1252", errors="replace").strip()


def values_of(block: bytes | memoryview) -> HostArray:
    """A block as float32."""
    return np.frombuffer(block, "<f4", len(block) // 4)


def number_at(blocks: dict[int, memoryview], key: int, place: int) -> float:
    """The float at a byte of a block, or 0 if the file lacks it."""
    values = values_of(blocks.get(key, b""))[place // 4 :]
    return float(values[0]) if values.size else 0.0


def main_values(blocks: dict[int, memoryview], header: Header) -> HostArray:
    """The data that the header describes."""
    values = values_of(blocks.get(DATA, b""))
    if not 2 <= header.points <= values.size:
        raise damaged(f"its header claims {header.points} points, and it holds {values.size}")
    return values[: header.points]


def setting(history: str, key: str) -> str:
    """The last value in the processing history of a key, which is a pattern because OMNIC translates it."""
    found = re.findall(rf"(?im)^[ \t]*{key}[ \t]*:(.*)$", history)
    return found[-1].strip() if found else ""
