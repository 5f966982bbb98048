"""All of a netCDF-4 file but its numbers. Its structure costs far more than they do, so files that are alike share it.

It is made with h5py's low level, since h5netcdf's objects take several times as long.
"""

import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cache, lru_cache
from typing import Any, NamedTuple

import h5py
import numpy as np
from h5py import h5a, h5d, h5ds, h5f, h5fd, h5p, h5s, h5t

from gpufts.formats.netcdf.pages import Pages
from gpufts.formats.netcdf.variables import BARE_DIMENSION, NOT_A_COORDINATE
from gpufts.model.arrays import HostArray

TEXT = h5py.string_dtype()
_IN_ORDER = h5p.CRT_ORDER_TRACKED | h5p.CRT_ORDER_INDEXED  # or the netCDF library cannot add to the file
_STOPS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGALRM") if hasattr(signal, name)
]
_PROPERTIES = f"version=2,hdf5={h5py.version.hdf5_version},h5py={h5py.version.version}".encode()


class Declaration(NamedTuple):
    """A variable without its values."""

    name: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attributes: tuple[tuple[str, Any], ...] = ()
    blank: bool = False  # it takes no room, and reads as NaN


def skeleton(
    variables: tuple[Declaration, ...], attributes: Mapping[str, Any], texts: Mapping[str, HostArray]
) -> tuple[Pages, Mapping[str, int]]:
    """The file with its attributes and its variables of text, and the offset of each gap that awaits numbers."""
    with _uninterrupted():
        shared, names, offsets = _structure(variables)
        pages = shared.copy()
        _add_texts(pages, attributes, {names[name]: words for name, words in texts.items()})
    return pages, offsets


def _add_texts(pages: Pages, attributes: Mapping[str, Any], texts: Mapping[bytes, HostArray]) -> None:
    """h5py's objects end with this call. Ctrl-C would be lost in their finalizers if they outlived the guard."""
    with h5py.File(h5f.open(b"skeleton", h5f.ACC_RDWR, _access(pages))) as file:
        _set_attributes(file.id, attributes)
        for name, words in texts.items():
            h5d.open(file.id, name).write(h5s.ALL, h5s.ALL, words, _types(TEXT)[1])


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Puts off Ctrl-C and the like, whose exceptions would make one of HDF5's writes fail."""
    caught: list[int] = []
    with ExitStack() as stack:
        stack.callback(lambda: list(map(signal.raise_signal, caught)))
        if threading.current_thread() is threading.main_thread():  # no other runs a handler
            for stop in _STOPS:
                if callable(handler := signal.getsignal(stop)):
                    stack.callback(signal.signal, stop, handler)
                    signal.signal(stop, lambda number, _: caught.append(number))
        yield


@lru_cache(maxsize=64)
def _structure(variables: tuple[Declaration, ...]) -> tuple[Pages, dict[str, bytes], dict[str, int]]:
    """The empty file, the names under which the variables are stored, and the offsets of those that hold numbers."""
    lengths = {
        name: length for each in variables for name, length in zip(each.dimensions, each.shape, strict=True)
    }
    numbers = {name: number for number, name in enumerate(lengths)}
    coordinates = {each.name for each in variables if each.dimensions == (each.name,)}
    bare = [
        Declaration(name, (name,), (lengths[name],), np.dtype(">f4"))
        for name in lengths
        if name not in coordinates
    ]
    names = {
        each.name: (NOT_A_COORDINATE * (each.name in lengths.keys() - coordinates) + each.name).encode()
        for each in variables
    }
    pages, creation = Pages(), _ordered(h5p.FILE_CREATE)
    creation.set_link_creation_order(_IN_ORDER)
    with h5py.File(h5f.create(b"skeleton", fcpl=creation, fapl=_access(pages))) as file:
        _add_attribute(file.id, "_NCProperties", np.array(_PROPERTIES))
        scales = {each.name: _create(file.id, each.name.encode(), each, room=False) for each in bare}
        with_room = {
            each.name for each in variables if not (each.blank or each.dtype.hasobject or 0 in each.shape)
        }
        made = {
            each.name: _create(file.id, names[each.name], each, room=each.name in with_room)
            for each in variables
        }
        scales |= {name: made[name] for name in coordinates}
        for name, length in lengths.items():
            h5ds.set_scale(
                scales[name], (name if name in coordinates else f"{BARE_DIMENSION}.{length:10}").encode()
            )
            _add_attribute(scales[name], "_Netcdf4Dimid", np.array(numbers[name], np.int32))
        for each in variables:
            axes = np.array([numbers[name] for name in each.dimensions], np.int32)
            _add_attribute(made[each.name], "_Netcdf4Coordinates", axes)
            for axis, name in enumerate(() if each.name in coordinates else each.dimensions):
                h5ds.attach_scale(made[each.name], scales[name], axis)
        return pages, names, {name: made[name].get_offset() for name in made if name in with_room}


def _create(file: Any, name: bytes, variable: Declaration, *, room: bool) -> Any:
    """Contiguous and uncompressed, so that a run of channels is one run of bytes."""
    creation, attributes = _ordered(h5p.DATASET_CREATE), dict(variable.attributes)
    if room:
        creation.set_alloc_time(h5d.ALLOC_TIME_EARLY)
        creation.set_fill_time(h5d.FILL_TIME_NEVER)
    if variable.blank:
        attributes["_FillValue"] = np.array([np.nan], variable.dtype)
        creation.set_fill_value(attributes["_FillValue"])
    dataset = h5d.create(file, name, _types(variable.dtype)[0], h5s.create_simple(variable.shape), creation)
    _set_attributes(dataset, attributes)
    return dataset


def _ordered(kind: Any) -> Any:
    creation = h5p.create(kind)
    creation.set_attr_creation_order(_IN_ORDER)
    creation.set_obj_track_times(False)
    return creation


def _access(pages: Pages) -> Any:
    access = h5p.create(h5p.FILE_ACCESS)
    access.set_fileobj_driver(h5fd.fileobj_driver, pages)
    access.set_libver_bounds(h5f.LIBVER_EARLIEST, h5f.LIBVER_LATEST)  # as h5py does, for older readers
    return access


def _set_attributes(owner: Any, attributes: Mapping[str, Any]) -> None:
    """To netCDF, a number is a list of one."""
    for key, value in attributes.items():
        _add_attribute(owner, key, np.array(value, TEXT) if isinstance(value, str) else np.atleast_1d(value))


def _add_attribute(owner: Any, key: str, values: HostArray) -> None:
    stored, in_memory = _types(values.dtype)
    h5a.create(owner, key.encode(), stored, h5s.create_simple(values.shape)).write(values, in_memory)


@cache
def _types(dtype: np.dtype[Any]) -> tuple[Any, Any]:
    """HDF5's type in the file, and in memory. Objects are texts."""
    dtype = TEXT if dtype.hasobject else dtype
    return h5t.py_create(dtype, logical=True), h5t.py_create(dtype)
