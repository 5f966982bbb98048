"""The check `calibration_imaginary`: a right calibration leaves nothing but noise in the imaginary part."""

import math
from collections.abc import Sequence

import numpy as np

from gpufts.analysis.calibration.line import Line
from gpufts.analysis.calibration.views import Parts
from gpufts.backend.extras import cast, divide, moving_mean, pad, total
from gpufts.model.arrays import Array, array_namespace, beside, to_host
from gpufts.model.errors import listed, warn
from gpufts.model.products import Spectra
from gpufts.model.quality import Check

METRIC, LIMIT = "calibration_imaginary", 4.0
_FLOOR = 0.002  # of the views' signals, so that with no noise a phase may be off by about 0.01 rad
_LEAST = 1e-4  # of the loads' radiance, for views that all balance the instrument
_LAG = 1.5  # over the largest OPD: bins so far apart have independent noise under any window
_POOLED = 4  # lags on each side
_DRIFT = 2.0  # over the double-sided OPD: what is left of the baselines reaches so far from 0 cm⁻¹
# A view's phase is not meant to be corrected, and a scene may balance the instrument.
_PHASE_CHECKS = ("misalignment", "phase_flips", "phase_residual", "no_light", "non_linearity")


def excess(line: Line, scene: Parts, like: Spectra, short: float | None = None) -> Array:
    """The rms of the smoothed imaginary part over its noise plus a floor, (channel, 1). NaN if there is none.

    `like` has the axis. `short` is the short side of single-sided records, cm. The noise comes from the roughness
    and not from the scatter of the scans, which a slip in one of them would raise as much as the imaginary part.
    """
    xp, axis = array_namespace(scene.real), to_host(like.wavenumber)
    width = float(np.ptp(axis)) / max(axis.size - 1, 1)
    lag = math.ceil(_LAG / (like.max_opd * width)) if like.max_opd and width else 6
    if axis.size <= 4 * lag:
        return xp.full_like(scene.real[:, :1], xp.nan)

    # In the signal's unit, where noise does not grow as the gain falls.
    left, loads = scene.imaginary - line.level.imaginary, xp.abs(line.gain.real * line.pivot)
    above = beside(axis > _DRIFT / (short or like.max_opd or math.inf), left)
    present = xp.isfinite(left) & xp.isfinite(loads) & above
    weight = xp.where(present, loads, 0.0) ** 2

    def rms(values: Array) -> Array:
        used = weight * cast(xp.isfinite(values), weight)
        return xp.sqrt(divide(total(used * xp.where(used > 0, values, 0.0) ** 2), total(used)))

    # The imaginary part of single-sided records is smooth, so there the real part shows the noise.
    rough = left if short is None else scene.real - line.level.real
    bends = rough[:, 2 * lag :] + rough[:, : -2 * lag] - 2 * rough[:, lag:-lag]
    noise = rms(pad(bends, lag, lag, edge=True)) / math.sqrt(6 * (2 * _POOLED + 1))
    signals = xp.hypot(xp.hypot(scene.real, scene.imaginary), xp.hypot(line.level.real, line.level.imaginary))
    smooth = moving_mean(xp.where(present, left, 0.0), _POOLED * lag)
    value = divide(rms(smooth), noise + _FLOOR * rms(signals) + _LEAST * rms(loads))
    return xp.where(total(weight) > 0, value, xp.nan)


def judged(values: Sequence[Array], channels: Sequence[str]) -> Check:
    """The check, from each direction's `excess`. It warns of the channels that fail."""
    xp = array_namespace(values[0])
    each = xp.concat(list(values), axis=1)
    worst = xp.max(xp.where(xp.isnan(each), -1.0, each), axis=1, keepdims=True)
    found = to_host(worst)[:, 0]
    if failed := [channels[number] for number in np.flatnonzero(found > LIMIT).tolist()]:
        warn(
            f"the calibrated imaginary part is up to {found.max():.3g} times its noise (channel {listed(failed)}), "
            "so the radiance may be wrong: a view's ZPD has slipped, or the instrument changed between the views; "
            "check that all count their samples from one mirror position"
        )
    return Check(METRIC, xp.where(worst < 0, xp.nan, worst), LIMIT, per_scan=False)


def with_check(checks: Sequence[Check], check: Check) -> tuple[Check, ...]:
    """A scene's checks, with this one in place of those of its phase."""
    return (*(each for each in checks if each.metric not in _PHASE_CHECKS), check)
