"""The .bsp or .dmt file of an Agilent image: a compound document with the axes and the settings."""

import io
import re
import struct
from dataclasses import dataclass

import olefile

from gpufts.formats.common.files import damaged
from gpufts.model.errors import InputError

_SECTOR_SHIFTS = (9, 12)
_FIELD = b"\x04\0\0\0"  # the mark before each 4-byte field
# After the word Data and its version: the spacing, the first point's number and the count of points.
_AXIS = re.compile(rb"\x04\0\0\0Data\0{4}.{8}1\.00.{12}(.{8}).{4}(.{4}).{4}(.{4})", re.DOTALL)
_INTERFEROGRAM = b"\x0d\0\0\0Interferogram\0\0\0\0"
_WAVENUMBER = b"\x0a\0\0\0Wavenumber"
_IDENTIFIER = re.compile(rb"\x11\0\0\0[0-9A-F]{8}-([0-9A-F]{8})")
_STEP = re.compile(rb"STEP(\d{1,3})\W{1,80}?\0\0\0([A-Z][ -~]{2,60})")  # of the history, with its name
_BEFORE_TEXT = 36  # bytes between a setting's name and the length of its text


@dataclass(frozen=True)
class Axis:
    """The points `first` to `first + points - 1` of a grid that is `spacing` (cm or cm⁻¹) wide."""

    spacing: float
    first: int
    points: int


@dataclass(frozen=True)
class Settings:
    """The record of the one pixel that the file describes. All pixels share its axes and settings."""

    record: bytes

    @property
    def spectral_axis(self) -> Axis | None:
        """In cm⁻¹."""
        before = self.record.partition(_INTERFEROGRAM)[0]
        return _axis(before, 1e-5, 1e4) if _WAVENUMBER in before else None

    @property
    def opd_axis(self) -> Axis | None:
        """In cm."""
        return _axis(self.record.partition(_INTERFEROGRAM)[2] or self._own_opd(), 1e-7, 1.0)

    @property
    def quantity(self) -> str:
        """What the stored spectra are, such as Absorbance."""
        return self._text_at(self.record.find(_WAVENUMBER) + len(_WAVENUMBER) + 8)

    @property
    def edit(self) -> str:
        """The last step in the history that changed the spectra after their transform, or ""."""
        steps = [(int(number), name.decode().strip()) for number, name in _STEP.findall(self.record)]
        last, changed = None, ""
        for number, name in steps:
            if name == "Compute":
                last, changed = number, ""
            elif number - 1 == last:  # the method, which may follow the history, has steps of its own
                last, changed = number, changed if name in ("Truncate", "Ratio") else name
        return changed

    @property
    def created(self) -> int | None:
        """When it was measured, in s, which the second half of its identifier says."""
        return int(match[1], 16) if (match := _IDENTIFIER.search(self.record)) else None

    def word(self, name: str) -> str:
        """A setting's text, empty if it is missing."""
        key = re.escape(struct.pack("<I", len(name)) + name.encode() + _FIELD)
        # Each step of the processing has its own time stamp, and most are empty.
        texts = (self._text_at(match.end() + _BEFORE_TEXT) for match in re.finditer(key, self.record))
        return next(filter(None, texts), "")

    def _own_opd(self) -> bytes:
        """The record, if it was never transformed and so is itself the interferogram."""
        return b"" if _WAVENUMBER in self.record else self.record

    def _text_at(self, place: int) -> str:
        length = int.from_bytes(self.record[place : place + 4], "little")
        text = self.record[place + 4 : place + 4 + length] if length < 256 else b""
        return text.decode("cp1252", errors="replace").strip()


def _axis(part: bytes, least: float, most: float) -> Axis | None:
    if not (match := _AXIS.search(part)):
        return None
    axis = Axis(*struct.unpack("<dii", b"".join(match.groups())))
    if not least < axis.spacing < most or axis.points < 1:
        raise damaged("it describes an impossible axis")
    return axis


def parse(content: bytes) -> Settings:
    """The settings in a file's bytes."""
    try:
        _check_counts(content)
        with olefile.OleFileIO(io.BytesIO(content), raise_defects=olefile.DEFECT_INCORRECT) as document:
            for entry in document.listdir():
                if entry[0] == "Spectra" and _AXIS.search(record := document.openstream(entry).read()):
                    return Settings(record)
    except Exception as error:  # olefile trusts the tables that it reads, and can raise nearly anything
        raise damaged("its compound document cannot be parsed") from error
    raise InputError(
        "is a compound document with no Agilent spectrum, such as an old Excel file; save its columns as text"
    )


def _check_counts(content: bytes) -> None:
    """olefile would follow a loop of sectors for as long as the header says."""
    shift, fat, mini_fat, index = struct.unpack_from("<30xH12xI16xI4xI", content)
    if shift not in _SECTOR_SHIFTS or max(fat, mini_fat, index) << shift > len(content):
        raise ValueError("the header claims more sectors than the file holds")
