"""A fitted phase, continued outside its band. Frequencies are in cycles per sample."""

from dataclasses import dataclass
from typing import Self

from gpufts.backend.extras import count
from gpufts.backend.ops.phasors import continued_phase
from gpufts.model.arrays import Array, array_namespace
from gpufts.steps.phase.curves.fit import PhaseFit


@dataclass(frozen=True)
class Continuation:
    """A band, on the bins of an `rfft` of that length."""

    length: int
    low: Array  # (channel, scan, 1)
    high: Array

    @classmethod
    def holding(cls, length: int, frequencies: Array) -> Self:
        """The narrowest band that holds those frequencies (channel, scan, any)."""
        xp = array_namespace(frequencies)
        return cls(length, *(end(frequencies, axis=-1, keepdims=True) for end in (xp.min, xp.max)))

    def phase(self, fit: PhaseFit, constant: Array | None = None) -> Array:
        """The fit plus a constant, continued smoothly to a multiple of π at each end: (channel, scan, bin)."""
        return continued_phase(
            fit.coefficients, fit.centre, fit.spread, self.low, self.high, self.length, constant
        )

    def in_band(self, phase: Array) -> Array:
        """The phase where it was fitted, and NaN elsewhere: (channel, scan, bin)."""
        xp, frequency = array_namespace(phase), count(0, phase.shape[-1], phase) / self.length
        return xp.where((frequency < self.low) | (frequency > self.high), xp.nan, phase)
