"""The `repair` step: gaps, clipped runs, glitches and drift in the timelines."""

from dataclasses import replace

from gpufts.model.products import Observation
from gpufts.steps.common.plan import Plan
from gpufts.steps.repair import clipping, drift, missing, spikes
from gpufts.steps.timelines import frames


def repair_timelines(tile: Observation, plan: Plan) -> Observation:
    """Mend and flag what the recipe asks for. A sound tile comes back as it is."""
    options = plan.recipe.repair
    if options.clipping and plan.once(clipping.patches):
        tile = clipping.rebuild(tile, plan)
    if clock := plan.once(frames.mended):
        tile = missing.on_clock(tile, clock, plan)
    if plan.once(missing.has_gaps) or clock or (options.clipping and plan.once(clipping.leaves_gaps)):
        tile = missing.bridge(tile)
    if options.glitches:
        tile = spikes.remove(tile, plan)
    if options.drift:
        tile = replace(tile, signal=tile.signal - drift.measure(tile.signal, plan))
    return tile
