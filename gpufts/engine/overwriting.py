"""Which files may be replaced. With `-o scan*.csv`, the shell makes the first raw file the output."""

import re
from collections.abc import Sequence
from pathlib import Path

from gpufts import formats
from gpufts.model.errors import Error, OutputError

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
