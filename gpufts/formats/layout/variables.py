"""A product as the named arrays, tables and keys that its FITS file, its netCDF file and xarray all show."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import msgspec
import numpy as np

from gpufts.model.arrays import Array, to_host
from gpufts.model.arrays.lazy import LazyArray
from gpufts.model.products import Interferograms, Observation, Product, Records, Spectra, on_mirror_grid
from gpufts.model.quality import Check
from gpufts.model.series import TIME, times
from gpufts.model.times import date_in
from gpufts.model.version import FORMAT_VERSION, VERSION

Keys: TypeAlias = dict[str, str | float | bool]

CHANNEL_UNITS = {"band_low": "cm-1", "band_high": "cm-1"}
MECHANISM_UNITS = {"time": "s", "position": "cm", "lvdt": ""}  # the LVDT may be in any unit
HOUSEKEEPING_UNITS = {
    "time": "s",
    "scan": "",
    "scan_start": "cm",
    "scan_end": "cm",
    "speed": "cm/s",
    "temperature": "K",
}
_COLUMN_NAME = re.compile(r"(?!name\Z|column_)[a-z][a-z0-9_]{0,31}")
# Metadata that archives look for in the header. No other key may become one: it could be NAXIS.
_SHOWN = ("OBJECT", "OBS_ID", "OBSERVER", "TELESCOP")
# All that the standard allows in SPECSYS. HIPE spells one of them LSRk.
_FRAMES = (
    "TOPOCENT",
    "GEOCENTR",
    "BARYCENT",
    "HELIOCEN",
    "LSRK",
    "LSRD",
    "GALACTOC",
    "LOCALGRP",
    "CMBDIPOL",
    "SOURCE",
)


class CheckLayout(msgspec.Struct, frozen=True):
    """What the rows of QUALITY leave unsaid about a check, since unmeasured values have no row."""

    metric: str
    limit: float
    per_channel: bool
    per_scan: bool
    scans: int
    rows: int

    @classmethod
    def of(cls, check: Check) -> "CheckLayout":
        """The layout of one check."""
        values = to_host(check.values)
        rows = int(np.count_nonzero(~np.isnan(values)))
        return cls(
            check.metric, float(check.limit), check.per_channel, check.per_scan, values.shape[-1], rows
        )


class Provenance(msgspec.Struct, frozen=True, kw_only=True):
    """The JSON object in PROVENANCE. Keys that a later release adds are ignored."""

    version: str = ""
    steps: tuple[str, ...] = ()
    recipe: dict[str, Any] = {}
    calibration: dict[str, Any] | None = None
    metadata: dict[str, str | bool | int | float] = {}
    columns: dict[str, str] = {}  # the real names of CHANNELS columns that FITS cannot spell
    checks: tuple[CheckLayout, ...] = ()


@dataclass(frozen=True)
class Variable:
    """A NumPy array with the names of its axes."""

    dimensions: tuple[str, ...]
    values: Any  # NumPy's, or `LazyArray`
    unit: str = ""
    keys: Keys = field(default_factory=dict)


Table: TypeAlias = dict[str, Variable]


@dataclass(frozen=True)
class Layout:
    """All that is stored of a product. Every name is in lower case."""

    keys: Keys
    arrays: dict[str, Variable]
    tables: dict[str, Table]  # the columns of `channels` and `records` have the product's leading axes
    provenance: str  # JSON, in ASCII


def layout_of(product: Product) -> Layout:
    """The product on the host. Its arrays are shared where they are NumPy's already."""
    leading = ("row", "column") if product.image else ("channel",)
    if isinstance(product, Observation):
        keys, arrays, tables = _observation(product, leading)
    elif isinstance(product, Interferograms):
        keys, arrays, tables = _interferograms(product, leading)
    else:
        assert isinstance(product, Spectra)
        keys, arrays, tables = _spectra(product, leading)
    if product.checks:
        quality = product.quality
        tables["quality"] = _variables(
            ("check",), "", **{key: quality[key] for key in quality.dtype.names or ()}
        )
    names = {
        key if _COLUMN_NAME.fullmatch(key) else f"column_{number}": key
        for number, key in enumerate(product.channel_info, start=2)
    }
    tables["channels"] = _channels(product, leading, names)
    return Layout(_common_keys(product) | keys, arrays, tables, _provenance(product, names))


_Parts: TypeAlias = tuple[Keys, dict[str, Variable], dict[str, Table]]


def _variables(dimensions: tuple[str, ...], unit: str, **arrays: Array | None) -> dict[str, Variable]:
    hosted: dict[str, Any] = {
        name: array if isinstance(array, LazyArray) else to_host(array)
        for name, array in arrays.items()
        if array is not None
    }
    return {
        name: Variable(dimensions, array.astype(np.float32) if array.dtype == np.float16 else array, unit)
        for name, array in hosted.items()
    }


def _observation(product: Observation, leading: tuple[str, ...]) -> _Parts:
    arrays = {
        **_variables((*leading, "time"), product.unit, signal=product.signal),
        **_variables(("time",), "s", time=product.time),
        **_variables((*leading, "time"), "", flags=product.flags),
    }
    lvdt = {"lvdt": str(product.metadata.get("lvdt_unit", "cm"))}
    tables = {
        name: {
            key: Variable((f"{name}_time",), to_host(column), units[key])
            for key, column in vars(timeline).items()
            if column is not None
        }
        for name, timeline, units in (
            ("mechanism", product.mechanism, MECHANISM_UNITS | lvdt),
            ("housekeeping", product.housekeeping, HOUSEKEEPING_UNITS),
        )
        if timeline is not None
    }
    return {}, arrays, tables


def _interferograms(product: Interferograms, leading: tuple[str, ...]) -> _Parts:
    grid: Keys = {"opdstart": float(product.start), "opdstep": float(product.step)}
    if on_mirror_grid(product):
        grid["grid"] = "mpd"
    arrays = {
        **_variables(
            (*leading, "scan", "opd"),
            product.unit,
            signal=product.signal,
            imaginary=product.imaginary,
            error=product.error,
        ),
        "opd": Variable(("opd",), to_host(product.opd), "cm", grid),
        **_variables((*leading, "scan", "opd"), "", flags=product.flags),
        **_variables((*leading, "scan", "bin"), "rad", phase=product.phase),
    }
    return {"register": bool(product.registered)}, arrays, _records(product, product.records, leading)


def _spectra(product: Spectra, leading: tuple[str, ...]) -> _Parts:
    keys: Keys = {}
    if product.max_opd is not None:
        keys["maxopd"] = float(product.max_opd)
    if product.apodization is not None:
        keys["apodname"] = product.apodization
    like_flux = {name: getattr(product, name) for name in ("flux", "error", "imaginary", "imaginary_error")}
    arrays = {
        **_variables((*leading, "wavenumber"), product.unit, **like_flux),
        **_variables((*leading, "scan", "wavenumber"), product.unit, scan_flux=product.scan_flux),
        **_variables(("wavenumber",), "cm-1", wavenumber=product.wavenumber),
        **_variables((*leading, "wavenumber"), "", flags=product.flags),
    }
    return keys, arrays, _records(product, product.records, leading)


def _records(product: Product, records: Records | None, leading: tuple[str, ...]) -> dict[str, Table]:
    if records is None:
        return {}
    shape = (*product.data.shape[: len(leading)], -1)
    columns = {key: to_host(array).reshape(shape) for key, array in records.arrays().items()}
    return {"records": _variables((*leading, "scan"), "", **columns)}


def _channels(product: Product, leading: tuple[str, ...], names: Mapping[str, str]) -> Table:
    columns = {"name": np.array(product.channels, dtype=str)}
    columns |= {column: to_host(product.channel_info[key]) for column, key in names.items()}
    units = CHANNEL_UNITS | ({} if times(product) is None else {TIME: "s"})
    return {
        key: Variable(
            (*leading, *(f"{key}_axis_{axis}" for axis in range(1, values.ndim))),
            values.reshape(*(product.image or values.shape[:1]), *values.shape[1:]),
            units.get(key, ""),
        )
        for key, values in columns.items()
    }


def _common_keys(product: Product) -> Keys:
    keys: Keys = {
        "product": next(
            kind.__name__.lower()
            for kind in (Observation, Interferograms, Spectra)
            if isinstance(product, kind)
        ),
        "formatv": FORMAT_VERSION,
        "instrume": product.instrument,
        "creator": f"gpufts {VERSION}",
    }
    for key, value in product.metadata.items():
        if key.upper() in _SHOWN:
            keys[key.lower()] = str(value)
        elif key.upper() == "SPECSYS" and str(value).upper() in _FRAMES:
            keys["specsys"] = str(value).upper()
    return keys | date_in(product.metadata)


def _provenance(product: Product, names: Mapping[str, str]) -> str:
    provenance = Provenance(
        version=product.version,
        steps=product.steps,
        recipe=product.recipe.to_dict(),
        calibration=None if product.calibration is None else product.calibration.to_dict(),
        metadata=dict(product.metadata),
        columns={column: key for column, key in names.items() if column != key},
        checks=tuple(map(CheckLayout.of, product.checks)),
    )
    # The standard library's JSON keeps a NaN in the metadata, which msgspec's would make null.
    return json.dumps(msgspec.to_builtins(provenance, enc_hook=_plain))


def _plain(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else str(value)
