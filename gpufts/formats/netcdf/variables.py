"""The variables of a netCDF-4 file as NumPy arrays, decoded by the CF conventions.

They are read with h5py, since h5netcdf will not open a variable whose dimensions have no names.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import h5py
import numpy as np

from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError
from gpufts.model.limits import MAX_UNPACKED_BYTES

# What netCDF leaves where nothing was written. Its conventions exempt bytes, whose every value may be data.
_DEFAULT_FILLS = {
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
    "i2": 1 - 2**15,
    "i4": 1 - 2**31,
    "i8": 2 - 2**63,
    "u2": 2**16 - 1,
    "u4": 2**32 - 1,
    "u8": 2**64 - 2,
}
BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"
NOT_A_COORDINATE = "_nc4_non_coord_"
ERRORS = ("error", "imaginary_error")  # the variables that may be left unwritten if they are all NaN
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
    def unit(self) -> str:
        """As it is written, under any of the attribute's usual names."""
        return str(next((self.keys[key] for key in ("UNITS", "UNIT", "BUNIT") if key in self.keys), ""))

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

    @cached_property
    def is_blank(self) -> bool:
        """Whether it is an error that was never written, and whose fill is NaN."""
        dataset = self.dataset
        return (
            _base_name(dataset) in ERRORS
            and dataset.dtype.kind == "f"
            and not (dataset.id.get_storage_size() or dataset.is_virtual or dataset.external)
            and bool(np.isnan(dataset.fillvalue))
        )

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
        stored_type = values.dtype
        if str(self.keys.get("_UNSIGNED")).lower() == "true" and values.dtype.kind == "i":
            values = values.view(f"u{values.itemsize}")

        def stated(key: str) -> HostArray:
            numbers = self._numbers(key)
            if numbers.dtype == stored_type:
                return numbers.view(values.dtype)
            with np.errstate(over="ignore"):
                return numbers.astype(values.dtype) if values.dtype.kind == "f" else numbers

        limits = stated("VALID_RANGE")
        low, high = (
            (limits[:1], limits[1:])
            if limits.size == 2
            else (stated("VALID_MIN")[:1], stated("VALID_MAX")[:1])
        )
        fills = [*stated("_FILLVALUE"), *stated("MISSING_VALUE")]
        if values.dtype != stored_type:  # a wider attribute may spell an unsigned fill as a negative number
            fills = [int(fill) % 256**values.itemsize if -np.inf < fill < 0 else fill for fill in fills]
        elif self._has_default_fill(limited=bool(low.size and high.size)):
            fills.append(values.dtype.type(_DEFAULT_FILLS[values.dtype.str[1:]]))

        scale, offset = self.keys.get("SCALE_FACTOR", 1), self.keys.get("ADD_OFFSET", 0)
        decoded = values if (scale, offset) == (1, 0) else np.asarray(values.astype(float) * scale + offset)
        # Limits are in the stored numbers, but those of packed integers are often given as unpacked floats.
        unpacked = values.dtype.kind != "f" and "f" in {ends.dtype.kind for ends in (low, high) if ends.size}
        judged, slack = (decoded, abs(scale) / 2) if unpacked and decoded is not values else (values, 0)
        tests = chain(
            (values == fill for fill in fills),
            (judged < end - slack for end in low),
            (judged > end + slack for end in high),
        )
        missing = [places for places in tests if places.any()]
        if missing and decoded.dtype.kind != "f":
            decoded = decoded.astype(float)
        for places in missing:
            decoded[places] = np.nan
        return decoded

    def _numbers(self, key: str) -> HostArray:
        """An attribute's numbers, of which there are none if it is absent or is other text."""
        name = next((name for name in self.dataset.attrs if name.upper() == key), None)
        numbers = np.ravel(self.dataset.attrs[name] if name else [])
        try:
            return numbers.astype(numbers.dtype.newbyteorder("=") if numbers.dtype.kind in "iuf" else float)
        except (TypeError, ValueError):
            return np.empty(0)

    def _has_default_fill(self, *, limited: bool) -> bool:
        """Whether netCDF's own fill marks a gap. A valid range overrules it, and our integers have no gaps."""
        dtype = self.dataset.dtype
        if "_FILLVALUE" in self.keys or dtype.str[1:] not in _DEFAULT_FILLS:
            return False
        creator = self.dataset.file.attrs.get("creator", "")
        creator = creator.decode(errors="replace") if isinstance(creator, bytes) else str(creator)
        return dtype.kind == "f" or not (limited or creator.startswith("gpufts "))


def _base_name(dataset: Any) -> str:
    return dataset.name.rpartition("/")[2].removeprefix(NOT_A_COORDINATE).lower()


def variables(group: Any, file_size: int) -> dict[str, Stored]:
    """Those of one group, by lower-case name."""
    stored = [Stored(member, file_size) for member in members(group, h5py.Dataset).values()]
    return {
        _base_name(each.dataset): each
        for each in stored
        if not str(each.keys.get("NAME")).startswith(BARE_DIMENSION)
    }


def members(group: Any, kind: type) -> dict[str, Any]:
    """The groups or the datasets in a group, by lower-case name. Links to other files are not followed."""
    own = (name for name in group if not isinstance(group.get(name, getlink=True), h5py.ExternalLink))
    return {name.lower(): member for name in own if isinstance(member := group[name], kind)}
