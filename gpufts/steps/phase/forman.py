"""Forman's phase correction: convolve each record with the function that makes it symmetric."""

from dataclasses import replace

from gpufts.backend.extras import around, at_least, at_most, cast
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.channels import map_samples
from gpufts.model.products import Interferograms, Records
from gpufts.steps.baseline import subtract_level
from gpufts.steps.common.geometry import has_measured_operator, keep_valid, sides
from gpufts.steps.common.plan import Plan
from gpufts.steps.phase import convolution, double_sided
from gpufts.steps.phase.calibrated import calibrated_fit
from gpufts.steps.phase.measure import Measured, measure
from gpufts.steps.phase.operator import convolve_measured
from gpufts.steps.zpd.survey import extent


def symmetrize(tile: Interferograms, plan: Plan, misplaced: Array | None) -> Interferograms:
    """Records that are symmetric about one whole sample, which becomes OPD 0."""
    if {"baseline", "deglitch"} <= set(tile.steps) and tile.signal.shape[1] > 1:
        # Glitches and gaps tilted the first fit, and the step that this leaves at a record's end would ring in band.
        tile = subtract_level(tile, plan)
    records, was_registered = tile.records, tile.registered
    if not was_registered:
        tile = _aligned(tile, plan)
    if has_measured_operator(plan):
        tile = convolve_measured(tile, plan)
        moved = cast(sides(records).centre[..., 0], records.zpd) - tile.records.zpd
        signal = keep_valid(tile.signal, tile.records)
        return replace(tile, signal=signal, records=replace(tile.records, shift=moved))
    measured = _measured(tile, records, plan, misplaced)
    tile, shift = _corrected(tile, measured, plan), measured.delay
    if not was_registered:
        about = sides(records)
        shift = cast(about.centre, shift) + cast(about.sense, shift) * shift - tile.records.zpd[..., None]
        tile = replace(tile, signal=keep_valid(tile.signal, tile.records))
    return replace(tile, records=replace(tile.records, shift=shift[..., 0]))


def realign(tile: Interferograms, plan: Plan) -> Interferograms:
    """Records that are symmetric about their own fractional ZPDs, which stay where they are."""
    segment, taper = double_sided.about_zpd(tile, plan, convolution.phase_length(tile, plan))
    tile = _corrected(tile, measure(segment, taper, None, tile, plan, None), plan)
    return replace(tile, signal=keep_valid(tile.signal, tile.records))


def _measured(tile: Interferograms, unaligned: Records, plan: Plan, misplaced: Array | None) -> Measured:
    """The phase of registered records about OPD 0. `unaligned` describes them as they came."""
    length = convolution.phase_length(tile, plan)
    if plan.phase_method == "calibrated":
        fit, edges = calibrated_fit(tile, plan, length)
        phase = edges.phase(fit)
        return Measured(phase, edges.in_band(phase), cast(fit.delay, tile.records.zpd))
    fraction = None
    if misplaced is None:
        about = sides(unaligned)
        fraction = cast(about.sense, about.fraction) * about.fraction
    return measure(*double_sided.about_origin(tile, plan, length), fraction, tile, plan, misplaced)


def _corrected(tile: Interferograms, measured: Measured, plan: Plan) -> Interferograms:
    tile = convolution.without_phase(tile, measured.phase, measured.delay, plan)
    return replace(tile, phase=measured.in_band, checks=(*tile.checks, *measured.checks))


def _aligned(tile: Interferograms, plan: Plan) -> Interferograms:
    """Each record moved by whole samples, and reversed if need be, so that its long side follows one shared sample."""
    xp = array_namespace(tile.signal)
    whole = plan.once(extent)
    about = sides(tile.records)
    records = tile.records

    def moved(array: Array) -> Array:
        return around(array, about.centre, whole.short, whole.long, about.sense)

    one, other = (about.sense[..., 0] * (end - about.centre[..., 0]) for end in (records.first, records.last))
    records = replace(
        records,
        zpd=xp.full_like(records.zpd, whole.short),
        first=at_least(whole.short + xp.minimum(one, other), 0),
        last=whole.short + at_most(xp.maximum(one, other), whole.long),
    )
    return map_samples(tile, moved, records=records, start=-whole.short * tile.step, registered=True)
