"""Forman's convolution with the phase as it is measured, and not a fit to it, as TCCON's I2S does it."""

from dataclasses import replace

from gpufts.backend import windows
from gpufts.backend.extras import angle, around, at_least, cast, count, divide, normalized, phasor, total
from gpufts.backend.gaps import bridged
from gpufts.backend.ops.fft import irfft, rfft
from gpufts.backend.ops.filtering import filtered
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.products import Interferograms
from gpufts.steps.common.geometry import operator_reach, sides, unblurred
from gpufts.steps.common.plan import Plan
from gpufts.steps.phase.double_sided import first_signal_bin, stated_bands


def convolve_measured(tile: Interferograms, plan: Plan) -> Interferograms:
    """Registered records, made symmetric about OPD 0. Within the operator's reach of an end, they are not valid."""
    xp, half = array_namespace(tile.signal), operator_reach(tile.step, plan)
    burst = normalized(around(tile.signal, sides(tile.records).centre, half, half))
    taper = windows.window(plan.recipe.phase.window, count(-half, half + 1, burst) / half)
    sense = 1 - 2 * cast(burst[..., half : half + 1] < 0, burst)
    phase = _phase(rfft(xp.roll((sense * burst * taper)[..., :-1], half, axis=-1)), tile, plan)
    period = irfft(phasor(-phase), 2 * half)
    operator = xp.concat([period[..., half:], period[..., :half], xp.zeros_like(sense)], axis=-1) * taper
    operator = operator * divide(sense, xp.abs(total(operator)))
    if plan.recipe.phase.sign == "keep":
        operator = operator * sense
    records, error = unblurred(tile.records, half), tile.error
    if error is not None:
        unit = xp.max(error, axis=-1, keepdims=True)
        error = unit * xp.sqrt(at_least(filtered(divide(error, unit) ** 2, cast(operator, error) ** 2), 0.0))
    return replace(tile, signal=filtered(tile.signal, operator), error=error, records=records, phase=phase)


def _phase(spectrum: Array, tile: Interferograms, plan: Plan) -> Array:
    """That of the strong bins in band, with straight lines between them and to 0 at both ends."""
    xp, last = array_namespace(spectrum), spectrum.shape[-1] - 1
    bins = count(0, last + 1, tile.signal)
    limits = 2 * last * plan.per_channel(tile, bins.dtype, plan.once(stated_bands))[:, None, :]
    low = xp.where(xp.isnan(limits[..., :1]), float(first_signal_bin(plan, 2 * last)), limits[..., :1])
    size = xp.where((bins < low) | (bins > limits[..., 1:]), 0.0, xp.abs(spectrum))
    strong = size > plan.recipe.phase.threshold * xp.max(size, axis=-1, keepdims=True)
    inner = (bins > 0) & (bins < last)
    return bridged(xp.where(inner, angle(spectrum), 0.0), inner & ~strong)
