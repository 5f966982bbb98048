"""Stored ratios whose files do not say whether they run to 1 or to 100."""

import numpy as np

from gpufts.model.arrays import HostArray
from gpufts.model.errors import warn

_PERCENTAGES = (2, 150)  # for the median


def unit_of(quantity: str | None, values: HostArray) -> str:
    """`%` for a transmittance or a reflectance that cannot be a fraction, and otherwise nothing."""
    known = values[np.isfinite(values)]
    if quantity not in ("transmittance", "reflectance") or not known.size:
        return ""
    if not _PERCENTAGES[0] < (usual := np.median(known)) < _PERCENTAGES[1]:
        return ""
    warn(f"its {quantity} has no unit and lies about {usual:.3g}, so it is taken to be in %")
    return "%"
