"""At each bin, the straight line through the loads: signal = level + gain × (radiance − pivot).

Complex views all lose one phase, the gain's. The instrument's own emission then cancels whatever its phase, and
the real parts give what Revercomb's complex ratio gives.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from gpufts.analysis.calibration.views import Parts, View, direction_of
from gpufts.analysis.products import known
from gpufts.backend.extras import cast, divide
from gpufts.model.arrays import Array, array_namespace

_SIGNIFICANT = 3.0  # standard deviations, for a gain to count
_LEAST_CONTRAST = 1e-6  # of the largest difference between the loads: less is rounding


@dataclass(frozen=True)
class Line:
    """Every array is (channel, bin). The gain and the level have lost the phase of `turn`."""

    gain: Parts  # NaN where the loads do not differ; its imaginary part is 0
    level: Parts
    pivot: Array
    turn: Array | None  # phasors; None for real spectra

    def radiance(self, scene: Parts) -> Parts:
        """The calibrated scene, whose imaginary part should be noise."""
        xp, gain, level = array_namespace(scene.real), self.gain, self.level
        offset = (scene.real - level.real) / gain.real

        def error(own: Array, of_level: Array, of_gain: Array) -> Array:
            return xp.sqrt(own**2 + known(of_level) ** 2 + (offset * known(of_gain)) ** 2) / xp.abs(gain.real)

        return Parts(
            self.pivot + offset,
            (scene.imaginary - level.imaginary) / gain.real,
            error(scene.error, level.error, gain.error),
            error(scene.imaginary_error, level.imaginary_error, gain.imaginary_error),
        )


def fit_line(radiance: Array, views: Sequence[View]) -> Line:
    """The least-squares line through the views of loads whose `radiance` is (load, bin)."""
    xp, loads = array_namespace(radiance), len(views)
    middle = xp.mean(radiance, axis=0)
    span = xp.max(xp.abs(radiance - middle), axis=0)
    x = ((radiance - middle) / span)[:, None, :]
    lever, turn = x / xp.sum(x * x, axis=0), None
    if views[0].coarse.dtype == xp.complex128:
        means = xp.stack([view.mean(view.coarse) for view in views])
        turn = direction_of(xp.sum(cast(lever, means) * means, axis=0))
    each = Parts(*map(xp.stack, zip(*(view.parts(turn) for view in views), strict=True)))

    def spread(shares: Array, error: Array) -> Array:
        summed = xp.sqrt(xp.sum((shares * known(error)) ** 2, axis=0))
        return xp.where(xp.all(xp.isnan(error), axis=0), xp.nan, summed)

    def combined(shares: Array) -> Parts:
        real, imaginary = (xp.sum(shares * part, axis=0) for part in (each.real, each.imaginary))
        return Parts(real, imaginary, spread(shares, each.error), spread(shares, each.imaginary_error))

    slope = combined(lever)
    noise, size = known(slope.error), known(xp.abs(slope.real))
    pivot = -divide(xp.sum(lever * known(each.error) ** 2, axis=0), loads * noise**2)
    usable = (size > _LEAST_CONTRAST * xp.max(size, axis=-1, keepdims=True)) & (size > _SIGNIFICANT * noise)
    gain = xp.where(usable, slope.real / span, xp.nan)
    return Line(
        Parts(gain, xp.zeros_like(gain), slope.error / span, slope.imaginary_error / span),
        combined(1 / loads + pivot * lever),
        middle + pivot * span,
        turn,
    )
