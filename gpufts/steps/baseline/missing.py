"""Samples that are not numbers, which would spread through a baseline's fit."""

from dataclasses import replace

import numpy as np

from gpufts.backend.extras import surely
from gpufts.backend.gaps import bridged
from gpufts.model.arrays import Array, array_namespace, to_host
from gpufts.model.arrays.lazy import pieces
from gpufts.model.errors import warn
from gpufts.model.products import Flag, Interferograms
from gpufts.steps.common.flags import flagged
from gpufts.steps.common.plan import Plan


def flag_nan(tile: Interferograms, plan: Plan) -> Interferograms:
    """Bridge and flag the samples that are not finite, so that they cannot spread."""
    # Deglitching gives every tile flags, so there a tile may decide for itself.
    if not isinstance(plan.whole, Interferograms) or (
        "deglitch" in plan.steps and surely(_looks_finite(tile.signal))
    ):
        return tile
    if not plan.once(_has_nan):
        return tile
    xp = array_namespace(tile.signal)
    missing = ~xp.isfinite(tile.signal)
    return replace(
        tile,
        signal=xp.where(missing, bridged(tile.signal, missing), tile.signal),
        error=None if tile.error is None else bridged(tile.error, ~xp.isfinite(tile.error)),
        flags=flagged(tile.flags, missing, Flag.MISSING),
    )


def _looks_finite(signal: Array) -> Array:
    """For each record, whether it is finite. A product is the quickest pass, though it may overflow."""
    xp = array_namespace(signal)
    with np.errstate(invalid="ignore", over="ignore"):
        return xp.isfinite(xp.vecdot(signal, signal))


def _has_nan(plan: Plan) -> bool:
    signal = plan.whole.data
    xp = array_namespace(signal)
    if not xp.isdtype(signal.dtype, "real floating"):
        return False
    if all(to_host(xp.all(xp.isfinite(piece))) for _, piece in pieces(signal)):
        return False
    warn("some samples are not numbers; they are flagged, and filled from other scans or else interpolated")
    return True
