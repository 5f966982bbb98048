"""The variables of a netCDF or HDF5 file that is not in our layout, as named arrays."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import h5py

from gpufts.formats.named import Named
from gpufts.formats.netcdf.variables import Stored, members, variables

_DEEPEST = 8  # groups may link to their parents


def arrays(group: Any, file_size: int, path: tuple[str, ...] = ()) -> list[Named]:
    """Each numeric variable, as `GROUP.NAME` below the root, with the coordinate that places its samples."""
    stored = {name: each for name, each in variables(group, file_size).items() if _is_numeric(each.dataset)}
    named = {
        name: Named(".".join((*path, name)), each.shape, each.read, each.unit)
        for name, each in stored.items()
    }
    found = [
        replace(named[name], axis=_axis(each, named))
        for name, each in stored.items()
        if not _labels_records(name, named[name], stored)
    ]
    for name, member in members(group, h5py.Group).items() if len(path) < _DEEPEST else ():
        found += arrays(member, file_size, (*path, name))
    return found


def _is_numeric(dataset: Any) -> bool:
    return bool(
        dataset.dtype.kind in "iufc" and dataset.shape and not (dataset.external or dataset.is_virtual)
    )


def _axis(stored: Stored, named: Mapping[str, Named]) -> tuple[int, Named] | None:
    axes = [
        (number, named[name])
        for number, name in enumerate(stored.dimensions)
        if name in named and named[name].heading.role in ("opd", "position", "spectral")
    ]
    return axes[0] if len(axes) == 1 and len(stored.shape) > 1 else None


def _labels_records(name: str, array: Named, stored: Mapping[str, Stored]) -> bool:
    """Whether it is the coordinate of a matrix, and no axis: it numbers the runs or places the pixels."""
    return not array.heading.role and any(
        len(each.shape) > 1 and name in each.dimensions for each in stored.values()
    )
