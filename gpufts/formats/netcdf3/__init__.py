"""Classic netCDF files. They are copied to netCDF-4, so that one set of rules reads both."""

import io
import tempfile
from dataclasses import replace
from typing import Any, BinaryIO

import h5netcdf
import numpy as np
from scipy.io import netcdf_file

from gpufts.formats import netcdf
from gpufts.formats.common.files import damaged, size_of
from gpufts.formats.common.inputs import InputFile
from gpufts.formats.named.archives import parsing
from gpufts.model.products import Product


class _Bounded(io.FileIO):
    """SciPy asks for as many bytes as a header claims."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size is not None and self.tell() + size > size_of(self):
            raise damaged(f"its header claims more than its {size_of(self)} bytes")
        return super().read(size)


def read(file: InputFile) -> Product:
    """The product in a file with 32-bit or 64-bit offsets."""
    with tempfile.TemporaryFile() as copy:
        with parsing("netCDF"), _Bounded(file.stream.fileno(), closefd=False) as stream:
            stream.seek(0)
            _copy(netcdf_file(stream, mmap=False), copy)
        copy.seek(0)
        return netcdf.read(replace(file, stream=copy))


def _copy(old: Any, stream: BinaryIO) -> None:
    with h5netcdf.File(stream, "w") as new:
        _copy_attributes(old, new)
        new.dimensions = {
            name: length
            for variable in old.variables.values()
            for name, length in zip(variable.dimensions, variable.data.shape, strict=True)
        }
        for name, variable in old.variables.items():
            _copy_attributes(
                variable, new.create_variable(name, variable.dimensions, data=_native(variable.data))
            )


def _copy_attributes(old: Any, new: Any) -> None:
    for key, value in old._attributes.items():  # SciPy has no public list of them
        new.attrs[key] = value.decode(errors="replace") if isinstance(value, bytes) else _native(value)


def _native(values: Any) -> Any:
    return np.asarray(values, np.asarray(values).dtype.newbyteorder("="))
