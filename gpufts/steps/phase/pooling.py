"""One phase for the scans of a direction, which their mean gives with less noise than any one of them."""

from collections.abc import Callable

from gpufts.backend.extras import angle, at_most, cast, count, divide, phasor, power, total
from gpufts.backend.ops.branches import Sampling, roughness
from gpufts.backend.twins import averaging, consensus
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.products import Records
from gpufts.steps.common.averaging import by_direction, typical_of
from gpufts.steps.common.geometry import sides
from gpufts.steps.common.plan import Plan
from gpufts.steps.phase.double_sided import half_length, is_vendors, sampling

_TURNED = 25.0  # variances, beyond which a scan's constant phase is its own
_ROUGH = 3.0  # the roughness has few degrees of freedom, so it may fall short of the noise by this much
_BRIGHT = 3e3  # the peak over the noise, from which a scan's own phase is as good
_DISAGREES = 12.0  # times the noise's power, beyond which the rest of its phase is too


def _scan_noise(size: Array, weight: Array, records: Records, bins: Sampling, half: float) -> Array:
    """The variance (channel, 1, 1) of the moduli of spectra (channel, scan, bin), where the `weight` lies.

    It comes from the differences between scans, which neither their phases nor their gains add to. A smooth
    difference is no noise, nor is one between double-sided parts of unlike length.
    """
    xp, present = array_namespace(size), records.weight > 0
    norm = xp.sqrt(total(weight * size * size))
    shape, length = divide(size * cast(norm > 0, size), norm), at_most(sides(records).short[..., 0], half)
    apart, alike = (
        shape - xp.roll(shape, 1, axis=1),
        xp.abs(length - xp.roll(length, 1, axis=1)) < 1 + 0.01 * length,
    )
    whole = divide(total(weight * apart**2), total(weight))
    rough = divide(total(bins.inner(weight) * roughness(apart, bins.element) ** 2), total(bins.inner(weight)))
    halves = 0.5 * xp.minimum(whole, _ROUGH * rough / bins.gain) * norm * norm
    noise = typical_of(halves[..., 0], alike & present & xp.roll(present, 1, axis=1))
    return xp.where(xp.isnan(noise), 0.0, noise)[..., None]


def pooling(spectrum: Array, records: Records, plan: Plan, *, calibrated: bool) -> Callable[[Array], Array]:
    """What replaces each scan's transform by its direction's mean, judged on their low-resolution `spectrum`.

    Unless the origin is `calibrated`, each scan keeps a constant phase of its own: the ZPD of a noisy scan is off by
    much of a fringe.
    """
    source = plan.recipe.phase.source
    if spectrum.shape[1] == 1 or source == "scan" or (source == "auto" and is_vendors(plan)):
        return lambda transform: transform
    if source == "direction" and (calibrated or is_vendors(plan)):
        return lambda transform: by_direction(transform, records)
    bins, passes = sampling(plan, 2 * (spectrum.shape[-1] - 1)), 0 if calibrated else 2
    turn, agrees = judged(spectrum, records, bins, half_length(plan), passes, always=source == "direction")
    return lambda transform: pooled(transform, records, turn, agrees)


def judged(
    spectrum: Array, records: Records, bins: Sampling, half: float, passes: int, *, always: bool
) -> tuple[Array, Array]:
    """The phasor of each scan's own constant phase, and whether the scan takes the rest from its direction's mean.

    Both are (channel, scan, 1). The first is found in so many `passes`, and `half` is the `half_length`.
    """
    # The bins of one element share their noise.
    turned, faintest = _TURNED * 2 * (spectrum.shape[-1] - 1) / half, _BRIGHT**-2
    if averaging.takes(spectrum):
        thresholds = _ROUGH, turned, _DISAGREES, faintest
        return consensus.judge_pooling(
            spectrum, records, bins, half, passes=passes, always=always, thresholds=thresholds
        )
    xp, mean = array_namespace(spectrum), by_direction(spectrum, records)
    weight = power(mean)
    weight = weight * cast(count(0, weight.shape[-1], weight) >= bins.first, weight)
    noise, counted = _scan_noise(xp.abs(spectrum), weight, records, bins, half), cast(weight > 0, weight)
    turn = xp.ones_like(spectrum[..., :1])
    for _ in range(passes):
        match = total(spectrum * xp.conj(mean) * counted)
        chance = turned * noise * total(power(mean))
        turn = phasor(xp.where(angle(match) ** 2 * power(match) > chance, angle(match), 0.0))
        mean = by_direction(spectrum * xp.conj(turn), records)
    across = xp.imag(spectrum * xp.conj(mean * turn)) ** 2 * counted
    agrees = total(across) <= _DISAGREES * noise * total(power(mean))
    return turn, (agrees & (noise > faintest * xp.max(weight, axis=-1, keepdims=True))) | always


def pooled(transform: Array, records: Records, turn: Array, agrees: Array) -> Array:
    """(channel, scan, bin) with each scan that `agrees` replaced by its direction's mean, at its own `turn`."""
    if averaging.takes(transform):
        return consensus.pooled(transform, records, turn, agrees)
    xp = array_namespace(transform)
    return xp.where(agrees, by_direction(transform * xp.conj(turn), records) * turn, transform)
