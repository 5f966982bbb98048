"""Independent errors of the samples, carried through the transform. The phase is taken as exact."""

from gpufts.backend.extras import at_least, cast, divide, phasor, total
from gpufts.backend.ops import fft
from gpufts.model.arrays import Array, array_namespace
from gpufts.steps.transform.axis import Axis
from gpufts.steps.transform.weighting import Weighted


def errors(rows: Weighted, phase: Array | None, weight: Array, axis: Axis) -> tuple[Array, Array]:
    """The errors of the mean spectrum's real and imaginary parts, each (channel, bin).

    `phase` (channel, scan, bin) is what is removed from the transforms of `rows`, and `weight` (channel, scan)
    that of each scan. Since 2·cos²θ = 1 + cos 2θ, a variance is a sum plus a transform at twice the frequency.
    """
    assert rows.error is not None
    xp, summed = array_namespace(rows.error), total(weight)
    error = rows.error * cast(divide(weight, summed), rows.error)[..., None]
    unit = xp.max(error, axis=(1, 2))[:, None]
    squares = divide(error, unit[..., None]) ** 2
    spaced = xp.reshape(xp.stack([squares, xp.zeros_like(squares)], axis=-1), (*squares.shape[:-1], -1))
    doubled = fft.spectrum(spaced, 2 * rows.before, axis.period, axis.bins)
    swing = xp.sum(xp.real(doubled if phase is None else doubled * phasor(-2 * phase)), axis=1)
    level, unit = xp.sum(total(squares), axis=1), xp.where(summed > 0, unit, xp.nan)
    real, imaginary = (unit * xp.sqrt(at_least(0.5 * (level + sign * swing), 0.0)) for sign in (1, -1))
    return real, imaginary
