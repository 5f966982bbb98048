"""Each record's ZPD: as the recipe states it, as the input does, or found. And which records have no light."""

from dataclasses import replace

import numpy as np

from gpufts.backend.extras import cast, surely
from gpufts.backend.ops import bursts
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.errors import warn
from gpufts.model.products import Interferograms, Records
from gpufts.steps.common.averaging import by_direction, direction_means, to_scans, typical_of
from gpufts.steps.common.geometry import sides
from gpufts.steps.common.plan import Plan
from gpufts.steps.zpd.file import stated_zpds
from gpufts.steps.zpd.sample import burst_width, is_line_source, sample
from gpufts.steps.zpd.symmetry import symmetry_centres

_DARK = 0.2  # of the other scans' height: a scan with no burst that is lower than this saw no light


def locate(tile: Interferograms, plan: Plan) -> Interferograms:
    """The tile with every record's ZPD known."""
    return find(tile, plan)[0]


def located(tile: Interferograms, plan: Plan) -> Interferograms:
    """Like `locate`, but a tile that has been through the phase step stays as it is."""
    return tile if "phase" in tile.steps else locate(tile, plan)


def find(tile: Interferograms, plan: Plan) -> tuple[Interferograms, Array | None]:
    """`locate`, and which records are dark: bool (channel, scan), or None where ZPD is calibrated.

    A dark scan among bright ones gets weight 0. A dark channel takes the others' usual ZPD.
    """
    records, stated = tile.records, plan.recipe.phase.zpd
    xp, dark = array_namespace(records.zpd), None
    middle = xp.floor(0.5 * cast(records.first + records.last + 1, records.zpd))
    if not tile.registered:
        found, dark_scans = _measured(tile, plan)
        dark, usual = xp.isnan(found) | dark_scans, middle
        if not surely(~dark) and not np.isnan(place := plan.once(_usual_zpd)):
            usual = xp.where(
                (cast(records.first, middle) < place) & (place < cast(records.last, middle)), place, middle
            )
        found = xp.where(xp.isnan(records.zpd), xp.where(xp.isnan(found), usual, found), records.zpd)
        records = replace(records, weight=records.weight * cast(~dark_scans, records.weight))
    elif stated == "auto":
        if plan.symmetric or plan.phase_method in ("none", "power"):
            return tile, None
        guide = tile.signal if plan.recipe.phase.source == "scan" else by_direction(tile.signal, records)
        found = bursts.burst_centres(guide, records, plan.once(burst_width))
        # The calibration is trusted over a "burst" that is far from it.
        found = xp.where(xp.abs(found - records.zpd) < 0.5 * sides(records).short[..., 0], found, records.zpd)
    if stated != "auto":
        found = middle if stated == "centre" else plan.per_channel(tile, xp.float64, plan.once(stated_zpds))
    return replace(tile, records=replace(records, zpd=found), registered=False), dark


def _measured(tile: Interferograms, plan: Plan) -> tuple[Array, Array]:
    """Where each record's fringes peak, or NaN; and the scans that are dark beside their channel's others."""
    xp, signal, records, width = (
        array_namespace(tile.signal),
        tile.signal,
        tile.records,
        plan.once(burst_width),
    )
    found = bursts.burst_centres(signal, records, width)
    if plan.once(is_line_source):
        centres, anywhere = symmetry_centres(signal, records)
        middle = xp.floor(0.5 * cast(records.first + records.last + 1, found))
        lit = xp.max(xp.abs(signal), axis=-1) > 0
        found = xp.where(xp.isnan(centres), found, centres)
        found = xp.where(lit & (xp.isnan(found) | anywhere), middle, found)
    unseen = xp.isnan(found)
    if signal.shape[1] == 1 or surely(~unseen):
        return found, xp.zeros_like(unseen)
    # Scans that are too faint to show a burst may show one together.
    means = direction_means(signal, records)
    pooled = to_scans(bursts.burst_centres(means, Records.whole(means), width)[..., None], records)[..., 0]
    height = xp.max(xp.abs(signal), axis=-1)
    dark = unseen & (height < _DARK * typical_of(height, ~unseen & (records.weight > 0)))
    return xp.where(unseen, pooled, found), dark


def _usual_zpd(plan: Plan) -> float:
    """That of the records with light, or NaN."""
    if not isinstance(plan.whole, Interferograms):
        return np.nan
    found, dark = _measured(plan.once(sample), plan)
    found = found[~dark & ~np.isnan(found)]
    return float(np.median(found)) if found.size else np.nan


def say_if_unplaced(plan: Plan) -> None:
    """Warn where a line source's ZPD is a guess."""
    if plan.recipe.phase.zpd == "auto" and plan.once(is_line_source):
        some = plan.once(sample)
        centres, anywhere = symmetry_centres(some.signal, some.records)
        unplaced = np.isnan(centres) & np.isnan(
            bursts.burst_centres(some.signal, some.records, plan.once(burst_width))
        )
        if ((unplaced | anywhere) & np.isnan(some.records.zpd) & some.signal.any(axis=-1)).any():
            warn("no centre burst stands out, so ZPD is taken at the centre; phase.zpd sets it")
