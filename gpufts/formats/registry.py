"""The one table of formats, and how a file's format is found."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import BinaryIO

from gpufts.formats.common.files import PathLike
from gpufts.model.errors import InputError, OutputError


@dataclass(frozen=True)
class Format:
    """A package of `gpufts.formats`.

    With a `signature` it has `read(file)`, and may have `recognises(stream)` to look further than the signature.
    With a `suffix` it has `write(product, path, unit)`. With `groups` it has `measurements(paths, instrument)`.
    One in `NAMED` has `files(spectra)`, and may have `check(recipe)`.
    """

    name: str
    signature: bytes | None = None  # a pattern for how its files begin
    suffix: str | None = None
    vendor: bool = False  # its spectra were made with settings that we cannot undo
    groups: bool = False  # several of its files may make one measurement
    needs_scans: bool = False  # it writes each scan's spectrum

    @property
    def package(self) -> ModuleType:
        """Imported on use, so that no format pays for another's library."""
        return import_module(f"gpufts.formats.{self.name}")


# With some of the first member's name, so that a batch's short look does not take every archive for data.
_ZIP = rb"(?s:PK\x03\x04.{29})"
# A variable's type, rows and columns, whether it is complex, and its name with its length; in either byte order.
_MATLAB_4 = (
    rb"(?s:(?:[\0-\x34]\0{3}.{8}[\0\1]\0{3}[\2-\x40]\0{3}|\0\0[\3\4].{9}\0{3}[\0\1]\0{3}[\2-\x40])[A-Za-z])"
)
# The first that fits reads the file. Text has no signature of its own, and also reads what `csv` writes.
FORMATS = (
    Format("agilent", rb"\xd0\xcf\x11\xe0|\0rG\0", vendor=True, groups=True),
    Format("hcss", rb"SIMPLE  =", groups=True),
    Format("fits", rb"SIMPLE  =", ".fits"),
    Format("netcdf", rb"\x89HDF", ".nc"),
    Format("slices", rb"\n\n\xfe\xfe", groups=True),
    Format("series", rb"\n\n\xfe\xfe|Spectral Exte File", vendor=True),
    Format("opus", rb"\n\n\xfe\xfe", vendor=True),
    Format("omnic", rb"Spectral Data File", vendor=True),
    Format("npy", rb"\x93NUMPY"),
    Format("netcdf3", rb"CDF[\1\2]"),
    Format("matlab", rb"MATLAB [57]\.\d MAT-file|" + _MATLAB_4),
    Format("npz", _ZIP),
    Format("xlsx", _ZIP),
    Format("spc", rb"(?s:(?!PK)(?=.{0,31}\0).(?:[KL][\0-\x0f]|M.[\0\xff]))"),
    Format("csv", suffix=".csv"),
    Format("jcamp", rb"##TITLE|(?is:(?:\xef\xbb\xbf)?\s*(?:##|\$\$)(?:.*##)?\s*JCAMP[-_ ]?DX\s*=)", ".jdx"),
    Format("neaspec", rb"(?is:.*(?:n\0?e\0?a\0?s\0?p\0?e\0?c|R\0?o\0?w\W+C\0?o\0?l))"),
    Format("text", b""),
)
WRITERS = {known.suffix: known for known in FORMATS if known.suffix}
# A retrieval's input: several files for each measurement, under names that the format gives. By `--format`.
NAMED: Mapping[str, Format] = {"bin": Format("coccon"), "opus": Format("tccon", needs_scans=True)}

_FOREIGN = {
    b"\x89PNG": "a PNG image",
    b"\xff\xd8\xff": "a JPEG image",
    b"%PDF": "a PDF document",
    b"PK\x03\x04": "a zip archive, and neither .npz nor .xlsx",
}


def reader_of(stream: BinaryIO) -> Format:
    """The format of an open file, which is left at its start."""
    head = stream.read(1024)
    if head.startswith(b"CDF\5"):
        raise InputError(
            "is a netCDF file of the kind CDF-5; save it as netCDF-4 (in xarray, with engine='h5netcdf')"
        )

    def fits(known: Format) -> bool:
        if known.signature is None or not re.match(known.signature, head):
            return False
        stream.seek(0)
        return not hasattr(known.package, "recognises") or known.package.recognises(stream)

    known = next(filter(fits, FORMATS))
    for signature, kind in _FOREIGN.items():
        if head.startswith(signature) and not known.signature:
            raise InputError(f"is {kind}; give data in a format of docs/formats.md, or columns of numbers")
    stream.seek(0)
    return known


def writer_of(path: PathLike) -> Format:
    """The format that a path's suffix names."""
    suffix = Path(path).suffix.lower()
    if suffix not in WRITERS:
        cause = f"the suffix {suffix!r} names no format" if suffix else "has no suffix to name a format"
        raise OutputError(f"{cause}; end the name with {' or '.join(WRITERS)}")
    return WRITERS[suffix]
