"""The `deglitch` step: find samples that disagree with the other scans, and replace them."""

from dataclasses import replace

from gpufts.backend import cuda
from gpufts.backend.extras import at_least, cast
from gpufts.backend.twins import glitches as twin
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.errors import warn
from gpufts.model.products import Flag, Interferograms
from gpufts.model.quality import Check
from gpufts.steps.common.flags import flagged
from gpufts.steps.common.geometry import is_ragged, valid
from gpufts.steps.common.plan import Plan
from gpufts.steps.deglitch import counts, survey
from gpufts.steps.deglitch.comparison import FEWEST_SCANS, compare
from gpufts.steps.deglitch.filling import fill_missing
from gpufts.steps.deglitch.shifted import compare_shifted


def remove_glitches(tile: Interferograms, plan: Plan) -> Interferograms:
    """Fill what is missing, replace each glitch by the mean of the other scans, and flag both."""
    xp, scans = array_namespace(tile.signal), tile.signal.shape[1]
    tile, wanted = fill_missing(tile), plan.recipe.deglitch.method != "none"
    glitch = None
    if wanted and scans >= FEWEST_SCANS:
        repaired, glitch = _compared(tile, plan)
        tile = replace(tile, signal=repaired)
    elif wanted:
        plan.once(_say_too_few)
    if glitch is None and tile.flags is None:
        if "transform" in plan.steps:  # which would drop the flags unread
            return tile
        return replace(tile, flags=xp.zeros_like(tile.signal, dtype=xp.uint8))
    if glitch is None and isinstance(plan.whole, Interferograms) and plan.whole.flags is None:
        return tile  # only gaps are flagged, and other tiles may have none
    flags, share = marked(tile, glitch)
    check = Check("glitch_fraction", share, plan.recipe.quality.glitch_fraction)
    return replace(tile, flags=flags, checks=(*tile.checks, check))


def marked(tile: Interferograms, glitch: Array | None) -> tuple[Array, Array]:
    """The tile's flags with these glitches added, and the share of each record, (channel, scan), that all make up.

    The tile may lack flags, or `glitch` may be None, but not both.
    """
    xp, records = array_namespace(tile.signal), tile.records
    if cuda.takes(tile.signal):
        return twin.marked(tile.flags, glitch, records, tile.signal.shape[-1])
    flags: Array = tile.flags if glitch is None else flagged(tile.flags, glitch, Flag.GLITCH | Flag.REPLACED)
    glitches = xp.sum(flags & int(Flag.GLITCH), axis=-1, dtype=xp.int32) // int(Flag.GLITCH)
    samples = at_least(records.last - records.first + 1, 1)
    return flags, cast(glitches, records.zpd) / cast(samples, records.zpd)


def _say_too_few(plan: Plan) -> None:
    """A bench's single record is the rule, so there only a method asked for by name gets the warning."""
    from_mirror = "resample" in (*plan.whole.steps, *plan.steps) and not plan.recipe.input.laser
    if from_mirror or plan.recipe.deglitch.method != "auto":
        warn(
            f"too few scans to deglitch, which needs {FEWEST_SCANS}"
            + "; repair.glitches looks in the timelines instead" * from_mirror
        )


def _compared(tile: Interferograms, plan: Plan) -> tuple[Array, Array]:
    """The signal with its glitches replaced, and where they were."""
    signal = tile.signal
    quantum = counts.quantum(signal) if plan.once(survey.is_coarse) else None
    if search := plan.once(survey.zpd_search):
        return compare_shifted(tile, plan, search, quantum)
    present = valid(tile.records, signal.shape[-1]) if plan.once(is_ragged) else None
    return compare(signal, present, plan.recipe.deglitch, registered=tile.registered, quantum=quantum)
