"""MATLAB's .mat files: versions 4 to 7 through SciPy, and 7.3, which is HDF5."""

import struct
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any, BinaryIO

import h5py
import numpy as np
from scipy.io import loadmat

from gpufts.formats.common.files import damaged, size_of
from gpufts.formats.common.inputs import InputFile
from gpufts.formats.named import Named, read_arrays
from gpufts.formats.named.archives import parsing, require_unpackable
from gpufts.model.arrays import HostArray
from gpufts.model.products import Product

_HEADER, _HDF5 = 128, 512  # where the variables begin
_COMPRESSED, _DEEPEST = 15, 8
_NUMERIC = (b"double", b"single", b"int", b"uint")


def read(file: InputFile) -> Product:
    """The product in the numeric variables, and in the fields of structs."""
    with parsing(".mat"):
        if file.stream.read(_HDF5 + 4)[_HDF5:] == b"\x89HDF":  # early ones call themselves 7.0
            with h5py.File(file.stream, "r") as root:
                return read_arrays(file, list(_datasets(root)), "columns")
        file.stream.seek(0)
        (_check_sizes if file.stream.read(6) == b"MATLAB" else _check_old_sizes)(file.stream)
        file.stream.seek(0)
        variables = loadmat(file.stream)
        found = [each for name in variables if name[:2] != "__" for each in _fields(name, variables[name])]
        return read_arrays(file, found, "columns")


def _check_sizes(stream: BinaryIO) -> None:
    """Walk the variables before SciPy does, since it allocates whatever they claim."""
    stream.seek(_HEADER - 2)
    order, total = "<" if stream.read(2) == b"IM" else ">", 0
    while len(tag := stream.read(8)) == 8:
        kind, size = struct.unpack(f"{order}II", tag)
        if (end := stream.tell() + size) > size_of(stream):
            raise damaged(f"a variable claims more than its {size_of(stream)} bytes")
        if kind == _COMPRESSED:
            (size,) = struct.unpack(f"{order}4xI", zlib.decompressobj().decompress(stream.read(1024), 8))
            require_unpackable(total := total + size)
        stream.seek(end)


def _check_old_sizes(stream: BinaryIO) -> None:
    """The same for version 4, in which the tens of a variable's type give its precision."""
    stream.seek(0)
    while head := stream.read(20):
        kind, rows, columns, imaginary, name = struct.unpack("<5I" if head[2:4] == b"\0\0" else ">5I", head)
        size = name + rows * columns * (8, 4, 4, 2, 2, 1)[kind // 10 % 10] * (2 if imaginary else 1)
        if stream.tell() + size > size_of(stream):
            raise damaged(f"a variable claims more than its {size_of(stream)} bytes")
        stream.seek(size, 1)


def _fields(name: str, value: Any) -> Iterator[Named]:
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.kind in "iufc":
        yield Named.of(name, value)
    elif value.dtype.names or value.dtype.hasobject:
        for number, item in enumerate(value.ravel("F"), start=1):
            own = name if value.size == 1 else f"{name}_{number}"
            for field in value.dtype.names or [""]:
                yield from _fields(f"{own}.{field}", item[field]) if field else _fields(own, item)


def _datasets(group: Any, path: tuple[str, ...] = ()) -> Iterator[Named]:
    for name in group:
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        kind = np.bytes_((member := group[name]).attrs.get("MATLAB_class", b""))
        if isinstance(member, h5py.Group):
            if kind == b"struct" and len(path) < _DEEPEST:
                yield from _datasets(member, (*path, name))
        elif kind.startswith(_NUMERIC) and not (member.external or member.is_virtual):
            yield Named(".".join((*path, name)), member.shape[::-1], partial(_values, member))


def _values(dataset: Any) -> HostArray:
    """HDF5 holds MATLAB's axes in reverse."""
    values = dataset[()].T
    return values["real"] + 1j * values["imag"] if values.dtype.names else values
