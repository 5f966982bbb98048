"""The variables of a netCDF-4 file as NumPy arrays, decoded by the CF conventions.

They are read with h5py, since h5netcdf will not open a variable whose dimensions have no names.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import h5py
import numpy as np

from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError
from gpufts.model.limits import MAX_UNPACKED_BYTES

_NEVER_WRITTEN = 9.969209968386869e36  # netCDF's default fill for both sizes of float
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"
_NOT_VALUES = ("DIMENSION_LIST", "REFERENCE_LIST")


def attributes(owner: Any) -> dict[str, Any]:
    """Those of a group or a variable that are one text or one number, by upper-case name."""
    found = {}
    for key in owner.attrs:
        if key not in _NOT_VALUES and (value := np.asarray(owner.attrs[key])).size == 1:
            plain = value.item()
            if isinstance(plain, bytes | str | int | float):
                found[key.upper()] = plain.decode(errors="replace") if isinstance(plain, bytes) else plain
    return found


@dataclass(frozen=True)
class Stored:
    """A variable that has not been read yet."""

    dataset: Any
    file_size: int

    @cached_property
    def keys(self) -> dict[str, Any]:
        """Its attributes, by upper-case name."""
        return attributes(self.dataset)

    @property
    def shape(self) -> tuple[int, ...]:
        """Without the axis along which an array of characters spells its words."""
        shape = tuple(self.dataset.shape)
        return shape[:-1] if self.dataset.dtype == "S1" else shape

    @cached_property
    def dimensions(self) -> tuple[str, ...]:
        """In lower case, and empty for an axis that has no name."""
        if self.dataset.is_scale and len(self.shape) == 1:
            return (_base_name(self.dataset),)
        return tuple(_base_name(axis[0]) if len(axis) else "" for axis in self.dataset.dims)[
            : len(self.shape)
        ]

    def read(self, index: tuple[slice, ...] = ()) -> HostArray:
        """Text, booleans, or numbers that are scaled, and NaN where they are missing. The default is all of it."""
        if not index and self.dataset.nbytes > max(self.file_size, MAX_UNPACKED_BYTES):
            raise InputError(
                f"{_base_name(self.dataset)} unpacks to over {MAX_UNPACKED_BYTES >> 30} GiB; save it uncompressed"
            )
        values = np.asarray(self.dataset[index])
        if values.dtype == "S1" and values.ndim:
            values = values.view(f"S{values.shape[-1]}")[..., 0]
        if h5py.check_string_dtype(self.dataset.dtype):
            words = [word.decode(errors="replace") for word in values.ravel().tolist()]
            return np.array(words, dtype=str).reshape(values.shape)
        if self.keys.get("DTYPE") == "bool":
            return values.astype(bool)
        return self._decoded(values) if values.dtype.kind in "iuf" else values

    def _decoded(self, values: HostArray) -> HostArray:
        values = values.astype(values.dtype.newbyteorder("="), copy=False)
        fills = [self.keys[key] for key in ("_FILLVALUE", "MISSING_VALUE") if key in self.keys]
        if values.dtype.kind == "f":
            fills = np.array(fills or [_NEVER_WRITTEN], values.dtype).tolist()
        missing = [places for fill in fills if (places := values == fill).any()]
        if str(self.keys.get("_UNSIGNED")).lower() == "true" and values.dtype.kind == "i":
            values = values.view(f"u{values.itemsize}")
        scale, offset = self.keys.get("SCALE_FACTOR", 1), self.keys.get("ADD_OFFSET", 0)
        if (scale, offset) != (1, 0) or (missing and values.dtype.kind != "f"):
            values = np.asarray(values.astype(float) * scale + offset)
        for places in missing:
            values[places] = np.nan
        return values


def _base_name(dataset: Any) -> str:
    return dataset.name.rpartition("/")[2].removeprefix("_nc4_non_coord_").lower()


def variables(group: Any, file_size: int) -> dict[str, Stored]:
    """Those of one group, by lower-case name."""
    stored = [Stored(member, file_size) for member in members(group, h5py.Dataset).values()]
    return {
        _base_name(each.dataset): each
        for each in stored
        if not str(each.keys.get("NAME")).startswith(_BARE_DIMENSION)
    }


def members(group: Any, kind: type) -> dict[str, Any]:
    """The groups or the datasets in a group, by lower-case name. Links to other files are not followed."""
    own = (name for name in group if not isinstance(group.get(name, getlink=True), h5py.ExternalLink))
    return {name.lower(): member for name in own if isinstance(member := group[name], kind)}
