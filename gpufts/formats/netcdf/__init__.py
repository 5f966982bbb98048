"""Our own netCDF-4 files, which hold any product whole. docs/formats.md gives the layout."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np

from gpufts.formats.common.escapes import escape
from gpufts.formats.common.files import damaged
from gpufts.formats.common.inputs import InputFile
from gpufts.formats.layout.dataset import Dataset, attributes_of, dataset_of
from gpufts.formats.layout.products import read_product
from gpufts.formats.layout.variables import Keys, Variable
from gpufts.formats.netcdf.store import NetcdfStore
from gpufts.model.arrays.lazy import pieces
from gpufts.model.errors import DataWarning, Error
from gpufts.model.products import Product

_NOT_IN_HDF5 = r"[\x00\ud800-\udfff]"
_LARGEST_READ_BACK = 2**22  # bytes; only the arrays of numbers are written in larger pieces


def read(file: InputFile) -> Product:
    """The product in a netCDF-4 file, written by us or by anyone who follows the layout."""
    try:
        with np.errstate(all="ignore"), h5py.File(file.stream, "r") as root:
            return read_product(NetcdfStore(root, file.stream))
    except (Error, DataWarning, MemoryError):
        raise
    except Exception as error:  # HDF5 parses lazily, and h5py raises nearly anything for a bad block
        raise damaged(f"bad netCDF: {' '.join(str(error).split())[:120]}") from error


class _Forgiving(io.FileIO):
    """A file that keeps a full disk or a Ctrl-C to itself until it is closed: HDF5 crashes if a write fails."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self._failure: BaseException | None = None
        self._unwritten: list[tuple[int, bytes]] = []  # by offset, since HDF5 reads some of it back

    def write(self, content: Any, /) -> int:
        start = self.tell()
        left = whole = memoryview(content).cast("B")
        try:
            while left and not self._failure:
                left = left[super().write(left) :]
        except BaseException as failure:
            self._failure = failure
        if self._failure and whole.nbytes <= _LARGEST_READ_BACK:
            self._unwritten.append((start, bytes(whole)))
        return whole.nbytes

    def readinto(self, buffer: Any, /) -> int:
        start, view = self.tell(), memoryview(buffer).cast("B")
        count = super().readinto(view) or 0
        view[count:] = bytes(len(view) - count)  # h5py would leave what was in memory
        for offset, content in self._unwritten:
            low, high = max(start, offset), min(start + len(view), offset + len(content))
            if low < high:
                view[low - start : high - start] = content[low - offset : high - offset]
        return len(view)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as failure:
            self._failure = self._failure or failure
            return size or 0

    def __exit__(self, *raised: object) -> None:
        self.close()
        if self._failure:
            raise self._failure


def write(product: Product, path: Path, unit: str) -> None:
    """Write any product. Its axes are in cm, cm⁻¹ and s, whatever `unit` is."""
    dataset = dataset_of(product)
    # Only where it must be, so that other programs see the names as they are.
    escaped = any(re.search(_NOT_IN_HDF5, text) for text in _texts(dataset))
    # Through a Python file, HDF5 takes no lock, which network file systems may refuse.
    with _Forgiving(path) as stream, h5netcdf.File(stream, "w") as file:
        _set_attributes(file, dataset.attributes | ({"escaped": 1} if escaped else {}), escaped)
        file.dimensions = {
            name: length
            for variable in dataset.variables.values()
            for name, length in zip(variable.dimensions, variable.values.shape, strict=True)
        }
        for name, variable in dataset.variables.items():
            _add(file, name, variable, escaped)
            if (
                dataset.coordinates
                and "channel" in variable.dimensions
                and name not in ("channel", *dataset.coordinates)
            ):
                file[name].attrs["coordinates"] = " ".join(dataset.coordinates)  # as CF asks


def _texts(dataset: Dataset) -> Iterator[str]:
    yield from map(str, dataset.attributes.values())
    for variable in dataset.variables.values():
        yield variable.unit
        if variable.values.dtype.kind in "OU":
            yield "".join(map(str, variable.values.ravel().tolist()))


def _add(file: Any, name: str, variable: Variable, escaped: bool) -> None:
    """Contiguous and uncompressed, so that a run of channels is one run of bytes."""
    values, attributes = variable.values, attributes_of(variable)
    if values.dtype.kind in "OSU":
        words = values.astype(str).ravel().tolist()
        words = [escape(word, _NOT_IN_HDF5) for word in words] if escaped else words
        values = np.array(words, dtype=h5py.string_dtype()).reshape(values.shape)
    elif values.dtype.kind == "b":
        values, attributes = values.astype(np.int8), attributes | {"dtype": "bool"}  # as xarray does
    stored = file.create_variable(name, variable.dimensions, values.dtype)
    for place, piece in pieces(values) if values.size else ():
        stored[place, ...] = piece
    _set_attributes(stored, attributes, escaped)


def _set_attributes(target: Any, attributes: Keys, escaped: bool) -> None:
    for key, value in attributes.items():
        needs_escapes = escaped and isinstance(value, str) and key != "provenance"
        target.attrs[key] = escape(str(value), _NOT_IN_HDF5) if needs_escapes else value
