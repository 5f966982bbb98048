"""A fitted phase, continued outside its band. Frequencies are in cycles per sample."""

from gpufts.backend.extras import count
from gpufts.backend.ops.phasors import continued_phase
from gpufts.model.arrays import Array, array_namespace
from gpufts.steps.phase.curves.fit import PhaseFit


class Continuation:
    """The band that holds the frequencies `in_band` (channel, scan, any), on the bins of an `rfft`."""

    def __init__(self, length: int, in_band: Array) -> None:
        xp, self.length = array_namespace(in_band), length
        self.low, self.high = xp.min(in_band, axis=-1, keepdims=True), xp.max(in_band, axis=-1, keepdims=True)

    def phase(self, fit: PhaseFit) -> Array:
        """The fit, continued smoothly to a multiple of π on each side of the band: (channel, scan, bin)."""
        return continued_phase(fit.coefficients, fit.centre, fit.spread, self.low, self.high, self.length)

    def in_band(self, phase: Array) -> Array:
        """The phase where it was fitted, and NaN elsewhere: (channel, scan, bin)."""
        xp, frequency = array_namespace(phase), count(0, phase.shape[-1], phase) / self.length
        return xp.where((frequency < self.low) | (frequency > self.high), xp.nan, phase)
