"""NumPy's .npz archives. Only numbers are read, so a pickle never is."""

import math
import zipfile
from functools import partial
from typing import BinaryIO

import numpy as np

from gpufts.formats.common.files import damaged
from gpufts.formats.common.inputs import InputFile
from gpufts.formats.named import Named, read_arrays
from gpufts.formats.named.archives import parsing, require_unpackable, zip_sizes
from gpufts.model.arrays import HostArray
from gpufts.model.errors import warn
from gpufts.model.products import Product


def recognises(stream: BinaryIO) -> bool:
    """Whether a zip archive holds only arrays."""
    return all(name.endswith(".npy") for name in zip_sizes(stream))


def read(file: InputFile) -> Product:
    """The product in the archive's arrays, and in the fields of its structured ones."""
    sizes, arrays = zip_sizes(file.stream), []
    require_unpackable(sum(sizes.values()))
    with parsing(".npz"), zipfile.ZipFile(file.stream) as archive:

        def load(member: str, field: str | None = None) -> HostArray:
            with archive.open(member) as stream:
                values = np.lib.format.read_array(stream, allow_pickle=False)
            return values[field] if field else values

        for member, size in sizes.items():
            with archive.open(member) as stream:
                old = np.lib.format.read_magic(stream)[0] == 1
                header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
                shape, _, dtype = header(stream)
            name = member.removesuffix(".npy")
            if dtype.hasobject:
                warn(f"{name!r} holds Python objects, which are never unpickled, and is left out")
            elif math.prod(shape) * dtype.itemsize > size:
                raise damaged(f"the header of {name!r} claims more than its {size} bytes")
            elif dtype.kind in "iufc":
                arrays.append(Named(name, shape, partial(load, member)))
            else:
                arrays += [
                    Named(f"{name}.{field}", shape + dtype[field].shape, partial(load, member, field))
                    for field in dtype.names or ()
                    if dtype[field].base.kind in "iufc"
                ]
        return read_arrays(file, arrays, "numpy")
