"""Scans with their own ZPDs, lined up for the comparison only.

No scan is interpolated for its own test, since that would spread its glitches. It is moved by whole samples,
and the typical record goes the remaining fraction to meet it.
"""

from gpufts.backend.extras import around, blocks, cast, clamp, count, pad, spread
from gpufts.backend.ops import glitches as passes
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.products import Interferograms
from gpufts.steps.common.plan import Plan
from gpufts.steps.deglitch.alignment import Search, align
from gpufts.steps.deglitch.comparison import FEWEST_SCANS, compare
from gpufts.steps.deglitch.fractions import REACH, shifted

_FEW_SCANS = 4  # the ringing of two glitches can move the median of so few
_DISTANCE_ROOM = 2.0  # a burst's largest distance from the typical one, over its mean distance
_END_DOUBT = ((3, 1.0), (REACH, 0.2))  # so many samples from an end, by such a share of the fringes there


def compare_shifted(
    tile: Interferograms, plan: Plan, search: Search, quantum: Array | None
) -> tuple[Array, Array]:
    """Like `compare`, in each scan's own frame. A sample that fewer than three scans share is not tested."""
    signal, records = tile.signal, tile.records
    xp, (_, scans, samples) = array_namespace(signal), signal.shape
    found = align(signal, records, plan, search.width)
    # The fraction is taken against the usual scan, so that scans which do line up are not interpolated.
    lead = xp.round(found.common)
    place = found.zpd - cast(found.sense, lead) * (found.common - lead)
    fraction = (place - xp.round(place)) * cast(found.sense, lead)
    size = samples + 2 * search.margin
    start = xp.astype(xp.round(place), xp.int64) - found.sense * (xp.astype(lead, xp.int64) + search.margin)

    wanted = start + found.sense * count(0, size, start)
    source = clamp(wanted, records.first[..., None], records.last[..., None])
    present = (source == wanted) & (records.weight[..., None] > 0)
    voters = xp.count_nonzero(present, axis=1, keepdims=True)
    moved = xp.take_along_axis(signal, clamp(source, 0, samples - 1), axis=-1)
    tested = present & (voters >= FEWEST_SCANS)

    repaired = moved
    for _ in range(2 if scans <= _FEW_SCANS else 1):
        typical = passes.typical(shifted(repaired / found.gain, fraction, plan), present)
        expected = found.gain * shifted(typical, -fraction, plan)
        typical = xp.where(voters >= FEWEST_SCANS, typical, 0.0)
        lined_up, glitch = compare(
            xp.where(tested, moved - expected, 0.0) + typical,
            tested,
            plan.recipe.deglitch,
            registered=False,
            quantum=quantum,
            doubt=_doubt(typical, voters, found.distance),
        )
        repaired = xp.where(glitch, lined_up - typical + expected, moved)

    def back(values: Array) -> Array:
        return around(values, -found.sense * start, 0, samples - 1, found.sense)

    glitch = back(glitch)
    return xp.where(glitch, back(repaired), signal), glitch


def _doubt(typical: Array, voters: Array, distance: Array) -> Array:
    """How far a scan may be off without a glitch: (channel, scan, block).

    Interpolation fails near the end of any scan, and a long burst may have been matched a fringe off.
    """
    xp, padded = array_namespace(typical), pad(voters, 1, 1)
    ends = xp.where(padded[..., 2:] != padded[..., :-2], spread(xp.abs(typical), 4), 0.0)
    doubt = sum(share * spread(ends, radius) for radius, share in _END_DOUBT)
    near_ends, height = (xp.max(blocks(each, passes.BLOCK), axis=-1) for each in (doubt, xp.abs(typical)))
    return near_ends + _DISTANCE_ROOM * distance * height
