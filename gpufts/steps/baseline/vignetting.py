"""The baseline from calibrated curves of the level against the mirror's position."""

import numpy as np

from gpufts.backend.extras import cast, count, divide, total
from gpufts.model.arrays import Array, HostArray, array_namespace
from gpufts.model.errors import OptionError, listed, warn
from gpufts.model.products import Interferograms
from gpufts.steps.common.geometry import valid
from gpufts.steps.common.plan import Plan, live
from gpufts.steps.resample.layout import layout
from gpufts.steps.timelines.detectors import channels

_OVERHANG = 0.02  # of a curve's length, by which it may be extended without a word


def without_vignetting(tile: Interferograms, plan: Plan) -> Array:
    """The signal less an offset and a multiple of its channel's curve, which scales with the source."""
    xp, signal, samples = array_namespace(tile.signal), tile.signal, tile.signal.shape[-1]
    curve = plan.per_channel(tile, signal.dtype, plan.once(_curves))[:, None, :]
    taper = xp.sin((count(0, samples, signal) + 0.5) * (np.pi / samples)) ** 2
    weights = taper * cast(valid(tile.records, samples), signal)
    weights = divide(weights, total(weights))
    signal, curve = signal - total(weights * signal), curve - total(weights * curve)
    return signal - divide(total(weights * curve * signal), total(weights * curve * curve)) * curve


def _curves(plan: Plan) -> HostArray:
    """Each channel's curve on the OPD grid, from −1 to 1 at most: (channel, sample)."""
    from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

    whole = plan.whole
    if isinstance(whole, Interferograms):
        opd: HostArray = whole.start + whole.step * np.arange(whole.signal.shape[-1])
    else:
        grid = plan.once(layout)
        opd = grid.step * np.arange(grid.first, grid.first + grid.size)
    if plan.instrument is None:
        raise OptionError("baseline.method vignetting needs an instrument file with the curves")
    curves, short = np.zeros((len(whole.channels), opd.size)), []
    for row, channel, alive in zip(curves, plan.once(channels), live(whole), strict=True):
        if not alive:
            continue
        if channel.vignetting is None or channel.zpd is None or channel.step_factor is None:
            raise OptionError(
                f"baseline.method vignetting needs a vignetting curve, a zpd and a step_factor for {channel.name}; "
                "set them in the instrument file"
            )
        places, levels = np.array(channel.vignetting).T
        position, room = channel.zpd + opd / channel.step_factor, _OVERHANG * np.ptp(places)
        if position[0] < places[0] - room or position[-1] > places[-1] + room:
            short.append(channel.name)
        spline = CubicSpline(places, (levels - levels.mean()) / (np.ptp(levels) or 1.0))
        row[:] = spline(np.clip(position, places[0] - room, places[-1] + room))
    if short:
        warn(f"the scans run past the vignetting curve of {listed(short)}, which is held level there")
    return curves
