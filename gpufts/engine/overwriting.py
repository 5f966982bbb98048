"""Which files may be replaced. With `-o scan*.csv`, the shell makes the first raw file the output."""

import os
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from gpufts import formats
from gpufts.formats.common.files import PathLike
from gpufts.model.errors import Error, OutputError
from gpufts.model.products import Product

_HEAD = 2**16  # bytes
_OUR_RESULTS = re.compile(rb"(wavenumber|wavelength|frequency) \[[^]]+\],|channel,wavenumber,")
_OUR_INTERFEROGRAMS = re.compile(rb"(opd|position) \[cm\],")
_ROW_OF_NUMBERS = re.compile(rb'(?:^|[\r\n])[ \t",;]*[-+]?[.,]?\d|[,;\t][ "]*[-+]?[.,]?\d')


def check_not_raw(output: str, inputs: Sequence[str]) -> None:
    """Refuse an output that exists and holds data which gpufts did not work out."""
    if _is_raw(output, inputs):
        raise OutputError(
            f"{output}: holds data that are not a result of gpufts, and would be replaced; "
            "name another output, or delete it first"
        )


def check_not_measured(output: str) -> None:
    """Like `check_not_raw`, but a simulation may go. Only there do raw timelines carry their instrument."""
    with suppress(Error), warnings.catch_warnings(action="ignore"):
        if getattr(formats.load(output, None, None), "calibration", None):
            return
    check_not_raw(output, ())


def write(product: Product, path: PathLike, /, *, unit: str = "cm-1") -> None:
    """Write a product, whole or not at all, in the format of the path's suffix.

    `unit` is that of the spectral axis in text. FITS and netCDF files always hold cm⁻¹.
    A result never replaces the raw data that it was made from.
    """
    if isinstance(product, Product) and product.steps and _is_raw(os.fspath(path), ()):
        formats.check_output(path, [product.source, *product.source.split(", ")])
    formats.write(product, path, unit=unit)


def is_result(path: str) -> bool:
    """Whether the file itself shows that gpufts worked it out."""
    head = _head(path)
    is_labelled = head.startswith((b"SIMPLE  =", b"\x89HDF", b"##TITLE"))
    return not _is_raw(path, ()) if is_labelled else bool(_OUR_RESULTS.match(head))


def _head(path: str) -> bytes:
    try:
        if Path(path).is_file():
            with Path(path).open("rb") as file:
                return file.read(_HEAD)
    except (OSError, ValueError):
        pass
    return b""


def _is_raw(path: str, inputs: Sequence[str]) -> bool:
    head = _head(path)
    if head.startswith(b"SIMPLE  ="):
        cards = dict(re.findall(r"(CREATOR|PRODUCT) = '([^' ]*)", head.decode("latin-1"))[::-1])
        return _is_raw_product(path, cards.get("CREATOR"), cards.get("PRODUCT"))
    if head.startswith(b"\x89HDF"):
        return _is_raw_product(path, *_netcdf_labels(path))
    if head.startswith(b"##TITLE"):
        return b"##ORIGIN=gpufts " not in head
    if _OUR_INTERFEROGRAMS.match(head):  # people write this heading too, and then the other scans have it
        return any(_head(each).splitlines()[:1] == head.splitlines()[:1] for each in inputs)
    return not _OUR_RESULTS.match(head) and (b"\0" in head or bool(_ROW_OF_NUMBERS.search(head)))


def _netcdf_labels(path: str) -> tuple[str | None, str | None]:
    import h5py

    try:
        with h5py.File(path) as file:
            values = [file.attrs.get(key, "") for key in ("creator", "product")]
    except OSError:
        return None, None
    creator, kind = (each.decode("latin-1") if isinstance(each, bytes) else str(each) for each in values)
    return creator.partition(" ")[0], kind


def _is_raw_product(path: str, creator: str | None, kind: str | None) -> bool:
    """Our own formats also hold raw data, which no step has touched."""
    if creator != "gpufts" or kind == "spectra":
        return creator != "gpufts"
    try:
        return not getattr(formats.load(path, None, None), "steps", ())
    except Error:
        return True
