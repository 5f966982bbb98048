"""A product as one flat set of variables, as netCDF and xarray hold it."""

from dataclasses import dataclass

import numpy as np

from gpufts.formats.layout.variables import Keys, Variable, layout_of
from gpufts.model.products import Product, default_names
from gpufts.model.series import TIME, times


@dataclass(frozen=True)
class Dataset:
    """A product in netCDF's terms. It has no groups, since xarray opens and saves only one at a time."""

    attributes: Keys
    variables: dict[str, Variable]
    coordinates: tuple[str, ...] = ()  # those variables that label an axis of another name


def dataset_of(product: Product) -> Dataset:
    """The product's arrays, and each column of its tables as `TABLE_COLUMN`."""
    layout = layout_of(product)
    variables = dict(layout.arrays)
    for table, columns in layout.tables.items():
        variables |= {f"{table}_{key}": column for key, column in columns.items()}
    names = variables.pop("channels_name")
    if product.image is None or product.channels != default_names(product.image):
        variables["channel"] = names
    coordinates = () if times(product) is None else (TIME,)
    for name in coordinates:
        variables[name] = variables.pop(f"channels_{name}")
    for variable in tuple(variables.values()):
        for name, length in zip(variable.dimensions, variable.values.shape, strict=True):
            if name in ("row", "column", "scan"):
                variables[name] = Variable((name,), np.arange(length, dtype=np.int32))
    # netCDF has no booleans.
    keys: Keys = {key: int(value) if isinstance(value, bool) else value for key, value in layout.keys.items()}
    return Dataset(keys | {"provenance": layout.provenance}, variables, coordinates)


def attributes_of(variable: Variable) -> Keys:
    """The netCDF attributes of a variable."""
    is_measured = variable.unit or variable.values.dtype.kind == "f"
    return variable.keys | ({"units": variable.unit} if is_measured else {})
