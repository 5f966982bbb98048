"""Our own netCDF-4 files, which hold any product whole. docs/formats.md gives the layout.

Variables are uncompressed and contiguous. An `error` that is all NaN is an unwritten variable whose `_FillValue` is
NaN. Text is stored as it is, unless some holds a NUL or a lone surrogate: then `escaped` is 1, as in FITS.

In files from other programs:

- Without `product`, the variables decide it. Without `channel`, channels are numbered from 1.
- A table may be a group of its name. Any variable along `channel` is a column of the channels' table, and
  `records_` may be left off. Dates (`seconds since ...`) become seconds since the date of `time`.
- A value is NaN if it equals `_FillValue` or any entry of `missing_value`, or lies outside `valid_range`,
  `valid_min` or `valid_max`. Limits are in stored numbers, but floats that limit packed integers are in unpacked
  ones.
- Without `_FillValue`, netCDF's default fill is NaN too. That leaves out bytes, `_Unsigned` integers, integers with
  both limits, and integers in a file that gpufts wrote.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gpufts.formats.common.escapes import escape
from gpufts.formats.common.files import damaged, size_of
from gpufts.formats.common.inputs import InputFile
from gpufts.formats.layout.dataset import Dataset, attributes_of, dataset_of
from gpufts.formats.layout.products import read_product
from gpufts.formats.layout.variables import Keys, Variable
from gpufts.formats.netcdf.skeleton import TEXT, Declaration, skeleton
from gpufts.formats.netcdf.store import NetcdfStore, has_layout
from gpufts.formats.netcdf.variables import ERRORS
from gpufts.model.arrays.lazy import pieces
from gpufts.model.errors import DataWarning, Error
from gpufts.model.products import Product

_NOT_IN_HDF5 = r"[\x00\ud800-\udfff]"


def read(file: InputFile) -> Product:
    """The product in a netCDF-4 file, by our layout or else by the names of its arrays."""
    try:
        with np.errstate(all="ignore"), h5py.File(file.stream, "r") as root:
            if has_layout(root):
                return read_product(NetcdfStore(root, file.stream))
            from gpufts.formats import named  # brings in the text reader, which our own files do not need
            from gpufts.formats.netcdf import plain

            return named.read_arrays(file, plain.arrays(root, size_of(file.stream)), "rows")
    except (Error, DataWarning, MemoryError):
        raise
    except Exception as error:  # HDF5 parses lazily, and h5py raises nearly anything for a bad block
        raise damaged(f"bad netCDF: {' '.join(str(error).split())[:120]}") from error


def write(product: Product, path: Path, unit: str) -> None:
    """Write any product. Its axes are in cm, cm⁻¹ and s, whatever `unit` is."""
    dataset = dataset_of(product)
    # Only where it must be, so that other programs see the names as they are.
    escaped = any(re.search(_NOT_IN_HDF5, text) for text in _texts(dataset))
    declared, arrays, labels = [], {}, dataset.coordinates
    for name, variable in dataset.variables.items():
        values, keys = _storable(variable, escaped)
        if labels and "channel" in variable.dimensions and name not in ("channel", *labels):
            keys["coordinates"] = " ".join(labels)  # as CF asks
        blank = name in ERRORS and _is_all_nan(values)
        declared.append(
            Declaration(name, variable.dimensions, values.shape, values.dtype, tuple(keys.items()), blank)
        )
        arrays[name] = values
    pages, offsets = skeleton(
        tuple(declared),
        _escaped(dataset.attributes) | {"escaped": 1} if escaped else dataset.attributes,
        {name: values for name, values in arrays.items() if values.dtype.hasobject and values.size},
    )
    with path.open("wb") as file:
        pages.save(file)
        for name, offset in offsets.items():
            file.seek(offset)
            for _, piece in pieces(arrays[name]):
                file.write(np.ascontiguousarray(piece, arrays[name].dtype).data)


def _texts(dataset: Dataset) -> Iterator[str]:
    yield from map(str, dataset.attributes.values())
    for variable in dataset.variables.values():
        yield variable.unit
        if variable.values.dtype.kind in "OU":
            yield "".join(map(str, variable.values.ravel().tolist()))


def _is_all_nan(values: Any) -> bool:
    if isinstance(values, np.ndarray) and not any(values.strides):  # one value stands for all
        values = values.flat[:1]
    return values.dtype.kind == "f" and all(np.isnan(piece).all() for _, piece in pieces(values))


def _storable(variable: Variable, escaped: bool) -> tuple[Any, Keys]:
    """Its values in a type that netCDF has, and its attributes."""
    values, attributes = variable.values, attributes_of(variable)
    if values.dtype.kind in "OSU":
        words = values.astype(str).ravel().tolist()
        words = [escape(word, _NOT_IN_HDF5) for word in words] if escaped else words
        values = np.array(words, dtype=TEXT).reshape(values.shape)
    elif values.dtype.kind == "b":
        values, attributes = values.astype(np.int8), attributes | {"dtype": "bool"}  # as xarray does
    return values, _escaped(attributes) if escaped else attributes


def _escaped(attributes: Keys) -> Keys:
    return {
        key: escape(value, _NOT_IN_HDF5) if isinstance(value, str) and key != "provenance" else value
        for key, value in attributes.items()
    }
