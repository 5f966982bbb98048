"""A netCDF-4 file as a `Store`: its axes in our order, and its variables gathered into tables."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, BinaryIO

import h5py
import numpy as np

from gpufts.formats.common import lazy
from gpufts.formats.common.axes import convert, inconsistent
from gpufts.formats.common.escapes import unescape
from gpufts.formats.common.files import naming, opened, size_of
from gpufts.formats.layout.store import Shape, numbers, require_columns, require_shape
from gpufts.formats.netcdf.rows import Rows
from gpufts.formats.netcdf.variables import Stored, attributes, members, variables
from gpufts.model.arrays import HostArray
from gpufts.model.arrays.lazy import Reader, RowCache
from gpufts.model.errors import InputError

_TABLES = ("channels", "records", "quality", "mechanism", "housekeeping")
_RECORD_COLUMNS = ("zpd", "direction", "weight", "first", "last", "shift")
_KINDS = {"flux": "spectra", "opd": "interferograms", "signal": "observation"}
_ORDER = ("channel", "row", "y", "column", "x", "scan", "opd", "wavenumber", "time", "sample", "bin")
_LEADING = set(_ORDER[: _ORDER.index("scan")])
_TIME_UNITS = {"days": "d", "hours": "h", "minutes": "min", "seconds": "s"}
_TIME_UNITS |= {"milliseconds": "ms", "microseconds": "us", "nanoseconds": "ns"}


def has_layout(file: Any) -> bool:
    """Whether a file says that it holds a product, or has the variables of one."""
    if "PRODUCT" in attributes(file):
        return True
    arrays = variables(file, 0)
    timed = any(name.startswith("mechanism") for name in (*arrays, *members(file, h5py.Group)))
    real = "signal" in arrays and arrays["signal"].dataset.dtype.kind != "c"
    return {"flux", "wavenumber"} <= arrays.keys() or (real and (timed or "opd" in arrays))


class NetcdfStore:
    """An open file. A table is a group, or the variables named `TABLE_COLUMN`. Names may have any letter case."""

    def __init__(self, file: Any, stream: BinaryIO) -> None:
        self._stream, size = stream, size_of(stream)
        self.primary = {key: value for key, value in attributes(file).items() if not key.startswith("_")}
        self._provenance = str(self.primary.pop("PROVENANCE", "{}"))
        self._escaped = self.primary.get("ESCAPED") == 1
        self.primary["REGISTER"] = self.primary.get("REGISTER") == 1
        self._arrays = variables(file, size)
        if "PRODUCT" not in self.primary:  # xarray drops attributes in some of its operations
            self.primary["PRODUCT"] = self._kind()
        # xarray's swap_dims puts the time of a series in place of its channel.
        timed = str(self.primary["PRODUCT"]).strip().lower() != "observation"
        self._aliases = {"time": "channel"} if timed else {}
        groups = members(file, h5py.Group)
        self._tables = {
            table: variables(groups[table], size) if table in groups else self._columns(table)
            for table in _TABLES
        }

    def _kind(self) -> str:
        return next(kind for name, kind in _KINDS.items() if name in self._arrays)

    def _columns(self, table: str) -> dict[str, Stored]:
        columns = {}
        for name, stored in self._arrays.items():
            if name.startswith(f"{table}_"):
                columns[name.removeprefix(f"{table}_")] = stored
            elif (table == "records" and name in _RECORD_COLUMNS and "scan" in stored.dimensions) or (
                table == "channels" and name != "channel" and self._is_per_channel(name, stored)
            ):
                columns[name] = stored
        return columns

    def _is_per_channel(self, name: str, stored: Stored) -> bool:
        if name in self._aliases and not stored.dimensions:  # one slice was selected from a series
            return self._leading() == (1,)
        return self._dimensions(stored) == ("channel",)

    def _dimensions(self, stored: Stored) -> tuple[str, ...]:
        if _LEADING & set(stored.dimensions):
            return stored.dimensions
        return tuple(self._aliases.get(name, name) for name in stored.dimensions)

    def __contains__(self, name: str) -> bool:
        if name == "CHANNELS":
            return True
        return bool(self._tables[name.lower()]) if name.lower() in _TABLES else name.lower() in self._arrays

    def header(self, name: str) -> dict[str, Any]:
        """The attributes of a variable."""
        return self._get(name).keys

    def text(self, stored: object) -> str:
        """The text that an attribute or a cell stands for."""
        text = "" if stored is None else str(stored)
        return unescape(text) if self._escaped else text

    def unit(self, name: str) -> str:
        """The unit that a variable is stored in."""
        return self._unit(self._get(name))

    def column_unit(self, name: str, column: str) -> str:
        """The unit that a table's column is stored in."""
        return self._unit(self._tables[name.lower()][column])

    def provenance(self) -> str:
        """The JSON object, which is empty if the file has none."""
        return self._provenance

    def shape(self, name: str) -> tuple[int, ...]:
        """That of a variable with its axes in our order. It is empty if there is no such variable."""
        return self._arranged(name.lower(), self._get(name))[1] if name in self else ()

    def image(self, name: str, shape: Shape, unit: str = "") -> HostArray:
        """A variable with its axes in our order, scaled, and in `unit` if one is given."""
        stored = self._get(name)
        require_shape(name.lower(), self.shape(name), shape)
        if stored.dataset.dtype.kind not in "iufb":
            raise inconsistent(f"{name.lower()} must hold real numbers")
        if stored.is_blank and stored.dataset.size >= lazy.LEAST_VALUES:  # a small one stays writable
            return np.broadcast_to(stored.dataset.dtype.type(np.nan), self.shape(name))
        return convert(self._values(name.lower(), stored), self._unit(stored), unit, name.lower())

    def channels(self, name: str, leading: int, unit: str = "") -> Reader | None:
        """See `Store`."""
        stored = self._get(name)
        order, shape = self._arranged(name.lower(), stored)
        stored_unit = self._unit(stored)
        path = None if stored.is_blank else lazy.path_to_reopen(self._stream, shape)
        if not path or stored.dataset.dtype.kind not in "iuf" or shape[0] != stored.shape[order[0]]:
            return None

        @contextmanager
        def reopen() -> Iterator[BinaryIO]:
            with naming(path), opened(path) as stream:
                yield stream

        rows = Rows(stored, order, reopen)

        def read_rows(start: int, stop: int) -> HostArray:
            return convert(rows(start, stop).reshape(-1, *shape[1:]), stored_unit, unit, name.lower())

        return RowCache(read_rows, shape, leading)

    def table(self, name: str, required: tuple[str, ...], wanted: Mapping[str, str]) -> dict[str, HostArray]:
        """A table's columns. Those in `wanted` are numbers, in the unit given there."""
        name, columns = name.lower(), {}
        if name == "records":
            self._require_first_sample()
        for key, stored in self._tables[name].items():
            values = self._values(name, stored)
            if name == "records":
                if key in ("channel", "scan") and stored.dimensions == (key,):
                    continue  # a coordinate, and not a column
                values = values.ravel()
            elif name == "channels":
                values = self._per_channel(values)
            columns[key] = (
                numbers(values, self._unit(stored), wanted[key], key, name) if key in wanted else values
            )
        if name == "channels" and "name" not in columns:
            columns["name"] = self._names()
        require_columns(name, columns, required)
        if len({values.shape[:1] for values in columns.values()}) > 1:
            raise inconsistent(f"the columns of {name} differ in length")
        if name == "quality" and columns["channel"].dtype.kind == "U":
            # A selection of channels in xarray keeps the checks of the others.
            kept = np.isin(columns["channel"], ["", *self.table("channels", (), {})["name"]])
            columns = {key: values[kept] for key, values in columns.items()}
        return columns

    def _get(self, name: str) -> Stored:
        if name.lower() not in self._arrays:
            raise inconsistent(f"has no variable {name.lower()}")
        return self._arrays[name.lower()]

    def _require_first_sample(self) -> None:
        """The records count samples from the first, and xarray does not adjust them when it selects others."""
        if "opd" in self._arrays and {"OPDSTART", "OPDSTEP"} <= (keys := self.header("opd")).keys():
            opd = self.image("opd", ("sample",), "cm")
            if np.abs((opd - keys["OPDSTART"]) / keys["OPDSTEP"] - np.arange(opd.size)).max() > 0.3:
                raise InputError(
                    "opd was cropped or reordered, so its records no longer fit; drop the variables records_*, or "
                    "correct them and drop the attribute opdstart"
                )

    def _leading(self) -> tuple[int, ...]:
        """(channel) or (row, column)."""
        kind = str(self.primary["PRODUCT"]).strip().lower()
        shape = self.shape("flux" if kind == "spectra" else "signal")
        return shape[: -2 if kind == "interferograms" else -1] or (1,)

    def _per_channel(self, values: HostArray) -> HostArray:
        leading = self._leading()
        if values.shape[: len(leading)] == leading:
            return values.reshape(math.prod(leading), *values.shape[len(leading) :])
        return np.atleast_1d(values)

    def _names(self) -> HostArray:
        if "channel" in self._arrays:
            return self._per_channel(self._values("channel", self._arrays["channel"])).astype(str)
        leading = self._leading()
        if len(leading) != 2:
            return np.arange(1, leading[0] + 1).astype(str)
        # The pixels of one of our images keep their names, and so their checks, when it is cropped.
        ours = str(self.primary.get("CREATOR")).startswith("gpufts ")
        rows, columns = (
            self._arrays[name].read().ravel().tolist() if ours and name in self._arrays else range(length)
            for name, length in zip(("row", "column"), leading, strict=True)
        )
        return np.array([f"r{row}c{column}" for row in rows for column in columns])

    def _arranged(self, name: str, stored: Stored) -> tuple[list[int], tuple[int, ...]]:
        """The order of the axes, and the shape once those that a selection of one channel or scan drops are back."""
        order, dimensions = list(range(len(stored.shape))), self._dimensions(stored)
        if not set(dimensions) <= set(_ORDER):
            return order, stored.shape
        order.sort(key=lambda axis: _ORDER.index(dimensions[axis]))
        shape = [stored.shape[axis] for axis in order]
        if name not in (*_ORDER, *_TABLES):
            per_scan = name in ("scan_flux", "phase") or "opd" in dimensions
            if per_scan and "scan" not in dimensions:
                shape.insert(-1, 1)
            if not _LEADING & set(dimensions):
                shape.insert(0, 1)
        return order, tuple(shape)

    def _values(self, name: str, stored: Stored) -> HostArray:
        order, shape = self._arranged(name, stored)
        values = np.ascontiguousarray(stored.read().transpose(order)).reshape(shape)
        if values.dtype.kind == "U" and self._escaped:
            return np.array([unescape(word) for word in values.ravel().tolist()], dtype=str).reshape(shape)
        if (epoch := _epoch(stored)) is not None:
            unit = _TIME_UNITS.get(word := str(stored.keys["UNITS"]).split()[0].lower(), word)
            origin = _epoch(self._arrays.get("time", stored))
            offset = 0.0 if origin is None else (epoch - origin) / np.timedelta64(1, "s")
            return convert(values.astype(float), unit, "s", name) + offset
        return values

    def _unit(self, stored: Stored) -> str:
        """That of `_values`."""
        unit = self.text(stored.unit)
        return "s" if _epoch(stored) is not None else _TIME_UNITS.get(unit, unit)


def _epoch(stored: Stored) -> np.datetime64 | None:
    """The date in a unit such as `seconds since 2010-01-01`. xarray gives each timeline its own."""
    match = re.fullmatch(
        r"\w+ since (\d{4}-\d\d-\d\d\S*(?: [\d:.]+)?)(?:Z| ?UTC|\+00:00)?", str(stored.keys.get("UNITS"))
    )
    return np.datetime64(re.sub(r"(Z|\+00:00)$", "", match[1])) if match else None
