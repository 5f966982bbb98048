"""Samples that are not numbers, which would spread through a baseline's fit."""

from dataclasses import replace

import numpy as np

from gpufts.backend import cuda
from gpufts.backend.gaps import bridged
from gpufts.backend.twins import repair as twin
from gpufts.model.arrays import Array, array_namespace, to_host
from gpufts.model.arrays.lazy import pieces
from gpufts.model.errors import warn
from gpufts.model.products import Flag, Interferograms
from gpufts.steps.common.flags import flagged
from gpufts.steps.common.plan import Plan


def flag_nan(tile: Interferograms, plan: Plan) -> Interferograms:
    """Bridge and flag the samples that are not finite, so that they cannot spread."""
    if not isinstance(plan.whole, Interferograms):
        return tile
    # Deglitching gives every tile flags, so there a tile may decide for itself, if that needs no wait for a device.
    if "deglitch" in plan.steps and isinstance(tile.signal, np.ndarray) and _looks_finite(tile.signal):
        return tile
    if not plan.once(_has_nan):
        return tile
    xp = array_namespace(tile.signal)
    signal, flags = finite(tile.signal)
    return replace(
        tile,
        signal=signal,
        error=None if tile.error is None else bridged(tile.error, ~xp.isfinite(tile.error)),
        flags=flags if tile.flags is None else tile.flags | flags,
    )


def finite(signal: Array) -> tuple[Array, Array]:
    """The records with straight lines across the samples that are not finite, and flags for those."""
    if cuda.takes(signal):
        return twin.across_gaps(signal, None)
    xp = array_namespace(signal)
    missing = ~xp.isfinite(signal)
    return xp.where(missing, bridged(signal, missing), signal), flagged(None, missing, Flag.MISSING)


def _looks_finite(signal: Array) -> bool:
    """Whether it is surely finite. A product is the quickest pass, though it may overflow."""
    xp = array_namespace(signal)
    with np.errstate(invalid="ignore", over="ignore"):
        return bool(to_host(xp.all(xp.isfinite(xp.vecdot(signal, signal)))))


def _has_nan(plan: Plan) -> bool:
    signal = plan.whole.data
    xp = array_namespace(signal)
    if not xp.isdtype(signal.dtype, "real floating"):
        return False
    if all(_looks_finite(piece) or to_host(xp.all(xp.isfinite(piece))) for _, piece in pieces(signal)):
        return False
    warn("some samples are not numbers; they are flagged, and filled from other scans or else interpolated")
    return True
