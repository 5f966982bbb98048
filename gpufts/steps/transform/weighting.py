"""The records as the transform takes them: about ZPD, and weighted by the scale, the ramp and the window."""

import math
from dataclasses import dataclass

from gpufts.backend import windows
from gpufts.backend.extras import around, at_least, at_most, cast, count, pad
from gpufts.backend.ops.segments import Segments
from gpufts.backend.twins import spectra as twin
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.options import Apodization
from gpufts.model.products import Interferograms
from gpufts.steps.common.geometry import ending_of, ramps, reach, sides
from gpufts.steps.common.plan import Plan
from gpufts.steps.transform.axis import spectral_axis
from gpufts.steps.zpd.survey import extent

_TAIL_WIDTHS = 3.0  # standard deviations of the Gaussian tail that fit into the padding


@dataclass(frozen=True)
class Weighted:
    """Rows (channel, scan, sample) whose sample `before` is the transform's origin."""

    signal: Array
    error: Array | None
    before: int


def folded(tile: Interferograms, plan: Plan) -> Weighted:
    """Records that are symmetric about OPD 0, from there on. Each sample stands for its mirror image too."""
    samples, centre = tile.signal.shape[-1], round(-tile.start / tile.step)
    places = range(centre, -1, -1) if 2 * centre >= samples else range(centre, samples)
    length, double = reach(tile.records, tile.step, plan)
    sided = length, double if plan.once(extent).double else None
    rows = fold(tile.signal, tile.error, *sided, places[: _samples(plan) + 1], _window(plan), _scale(plan))
    return _padded(rows, None, length, plan)


def fold(
    signal: Array,
    error: Array | None,
    length: Array,
    double: Array | None,
    places: range,
    window: Apodization,
    scale: float,
) -> Weighted:
    """The weighted samples at `places`, which lead away from OPD 0. `length` and `double` are (channel, 1, 1).

    Where a channel is `double`, they are averaged with their mirror images.
    """
    if error is None and twin.takes_real(signal) and places.start >= 0:
        return Weighted(twin.fold(signal, length, double, places, window, scale), None, 0)
    xp, size, backward = array_namespace(signal), len(places), places.step < 0
    centre = signal.shape[-1] - 1 - places.start if backward else places.start
    x, length = count(0, size, signal), cast(length, signal)
    weights = windows.cut(x, length)
    if window != Apodization():
        weights *= windows.apodization(window, x / length)
    weights *= scale * (1 + at_most(x, 1.0))

    def both_sides(array: Array) -> tuple[Array, Array | None]:
        array = xp.flip(array, axis=-1) if backward else array
        if double is None:
            return array[..., centre : centre + size], None
        other = xp.flip(array[..., max(centre + 1 - size, 0) : centre + 1], axis=-1)
        return array[..., centre : centre + size], pad(other, 0, size - other.shape[-1])

    signal, other = both_sides(signal)
    signal = signal if other is None else xp.where(double, 0.5 * (signal + other), signal)
    error, other = (None, None) if error is None else both_sides(error)
    if other is not None:
        error = xp.where(double & (x > 0), 0.5 * xp.hypot(error, other), error)
    return _times(weights, signal, error, 0)


def ramped(tile: Interferograms, plan: Plan) -> Segments:
    """Each record about the sample nearest its ZPD, long side last, with the ramp where it is single-sided."""
    options, about, after = plan.recipe.phase, sides(tile.records), _samples(plan)
    before = min(after, plan.once(extent).short)
    longest = min(before, (options.ramp_opd or math.inf) / tile.step)
    length, fraction, ramp = ramps(tile.records, ending_of(tile.step, plan), longest)
    return Segments(
        signal=tile.signal,
        centre=about.centre,
        sense=about.sense,
        fraction=fraction,
        length=length,
        ramp=ramp,
        before=before,
        after=after,
        window=_window(plan),
        ramp_shape=options.ramp,
        scale=_scale(plan),
    )


def weighted(segments: Segments, error: Array | None, plan: Plan) -> Weighted:
    """The segments' values, with those of the `error` of their signal."""
    signal, error = segments.taken(segments.signal), None if error is None else segments.taken(error)
    rows = _times(segments.weights(), signal, error, segments.before)
    return _padded(rows, segments.fraction, segments.length, plan)


def _window(plan: Plan) -> Apodization:
    """The recipe's, if it was left to the transform."""
    return plan.recipe.apodization if "apodization" in plan.folded else Apodization()


def _scale(plan: Plan) -> float:
    return 2 * plan.once(extent).step * plan.recipe.transform.scale


def _samples(plan: Plan) -> int:
    """A bound on the samples that count on the long side of ZPD."""
    whole = plan.once(extent)
    return min(whole.long, math.ceil(whole.largest) + 4)


def _times(weights: Array, signal: Array, error: Array | None, before: int) -> Weighted:
    return Weighted(signal * weights, None if error is None else abs(cast(error, signal) * weights), before)


def _padded(rows: Weighted, fraction: Array | None, length: Array, plan: Plan) -> Weighted:
    """The rows with Gaussian tails, if the recipe asks for them. Zeros are left to the FFT."""
    if plan.recipe.transform.padding == "zeros":
        return rows
    signal, error, before, length = rows.signal, rows.error, rows.before, cast(length, rows.signal)
    fraction = 0.0 if fraction is None else cast(fraction, signal)
    xp, end = array_namespace(signal), math.floor(plan.once(spectral_axis).period / 2)
    margins = (max(end - before, 0) if before else 0), max(end + 1 + before - signal.shape[-1], 0)
    signal, before = pad(signal, *margins), before + margins[0]
    x = count(-before, signal.shape[-1] - before, signal) - fraction
    tails = signal
    for sense in (1, -1) if before else (1,):
        last = sense * xp.floor(length - 0.5 + sense * fraction)  # the last sample that the cut leaves whole
        index = xp.broadcast_to(xp.astype(last, xp.int64) + before, (*signal.shape[:-1], 1))
        beyond = sense * (x + fraction - last)
        shape = xp.exp(-0.5 * (_TAIL_WIDTHS * beyond / at_least(end - sense * last, 1.0)) ** 2)
        tails = tails + around(signal, index, 0, 0) * shape * (1 - windows.cut(x, length)) * cast(
            beyond > 0, x
        )
    return Weighted(tails, None if error is None else pad(error, *margins), before)
