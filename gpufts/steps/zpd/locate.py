"""Each record's ZPD: as the recipe states it, as the input does, or found. And which records have no light."""

from dataclasses import replace

import numpy as np

from gpufts.backend import cuda
from gpufts.backend.extras import cast
from gpufts.backend.ops import bursts
from gpufts.backend.twins import bursts as twin
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.errors import warn
from gpufts.model.options import WHOLE_ZPD_WORDS
from gpufts.model.products import Interferograms, Records
from gpufts.steps.common.averaging import by_direction, direction_means, to_scans, typical_of
from gpufts.steps.common.geometry import sides
from gpufts.steps.common.plan import Plan
from gpufts.steps.zpd.file import stated_zpds
from gpufts.steps.zpd.sample import burst_width, is_line_source, sample
from gpufts.steps.zpd.symmetry import symmetry_centres
from gpufts.steps.zpd.whole import whole_zpd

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
    if stated in WHOLE_ZPD_WORDS and not tile.registered:  # the input's own has no say
        records = replace(records, zpd=xp.full_like(records.zpd, xp.nan))
    if not tile.registered:
        found, dark_scans = _measured(tile, plan)
        all_known = isinstance(found, np.ndarray) and not (np.isnan(found) & np.isnan(records.zpd)).any()
        found, dark = placed(found, records, np.nan if all_known else plan.once(usual_zpd))
        if dark_scans is not None:
            dark = dark | dark_scans
            records = replace(records, weight=records.weight * cast(~dark_scans, records.weight))
    elif stated == "auto":
        if plan.symmetric or plan.phase_method in ("none", "power"):
            return tile, None
        guide = tile.signal if plan.recipe.phase.source == "scan" else by_direction(tile.signal, records)
        found = bursts.burst_centres(guide, records, plan.once(burst_width))
        # The calibration is trusted over a "burst" that is far from it.
        found = xp.where(xp.abs(found - records.zpd) < 0.5 * sides(records).short[..., 0], found, records.zpd)
    if stated == "centre":
        found = _middle(records)
    elif stated in WHOLE_ZPD_WORDS:
        centres = records.zpd if tile.registered else found
        found = whole_zpd(tile.signal, centres, str(stated))
        found = found if dark is None else xp.where(dark, xp.round(centres), found)
    elif stated != "auto":
        found = plan.per_channel(tile, xp.float64, plan.once(stated_zpds))
    return replace(tile, records=replace(records, zpd=found), registered=False), dark


def placed(found: Array, records: Records, usual: float) -> tuple[Array, Array]:
    """Each record's ZPD, and whether none was `found` in it. All arrays are (channel, scan).

    The input's own ZPD goes first, then the one found, then the `usual` one if the record holds it, then the middle.
    """
    if cuda.takes(found):
        return twin.placed(found, records, usual)
    xp = array_namespace(found)
    fits = (cast(records.first, found) < usual) & (usual < cast(records.last, found))
    unseen, guess = xp.isnan(found), xp.where(fits, usual, _middle(records))
    return xp.where(xp.isnan(records.zpd), xp.where(unseen, guess, found), records.zpd), unseen


def _middle(records: Records) -> Array:
    return array_namespace(records.zpd).floor(0.5 * cast(records.first + records.last + 1, records.zpd))


def _measured(tile: Interferograms, plan: Plan) -> tuple[Array, Array | None]:
    """Where each record's fringes peak, or NaN; and the scans that are dark beside their channel's others, if any."""
    xp, signal, records, width = (
        array_namespace(tile.signal),
        tile.signal,
        tile.records,
        plan.once(burst_width),
    )
    found = bursts.burst_centres(signal, records, width)
    if plan.once(is_line_source):
        centres, anywhere = symmetry_centres(signal, records)
        lit = xp.max(xp.abs(signal), axis=-1) > 0
        found = xp.where(xp.isnan(centres), found, centres)
        found = xp.where(lit & (xp.isnan(found) | anywhere), _middle(records), found)
    if signal.shape[1] == 1:
        return found, None
    unseen = xp.isnan(found)
    if isinstance(found, np.ndarray) and not (unseen & ((records.weight > 0) | np.isnan(records.zpd))).any():
        return found, None
    # Scans that are too faint to show a burst may show one together.
    means = direction_means(signal, records)
    pooled = to_scans(bursts.burst_centres(means, Records.whole(means), width)[..., None], records)[..., 0]
    height = xp.max(xp.abs(signal), axis=-1)
    dark = unseen & (height < _DARK * typical_of(height, ~unseen & (records.weight > 0)))
    return xp.where(unseen, pooled, found), dark


def usual_zpd(plan: Plan) -> float:
    """That of the records with light, or NaN."""
    if not isinstance(plan.whole, Interferograms):
        return np.nan
    found, dark = _measured(plan.once(sample), plan)
    found = found[~np.isnan(found) if dark is None else ~np.isnan(found) & ~dark]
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
