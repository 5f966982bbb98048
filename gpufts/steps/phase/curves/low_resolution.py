"""The spectrum of the double-sided part, from which trial phases are taken off."""

from dataclasses import dataclass
from functools import cached_property

from gpufts.backend.ops.fft import irfft, rfft
from gpufts.backend.ops.phasors import dephased
from gpufts.backend.twins import forman as twin
from gpufts.backend.twins.phasors import transforms
from gpufts.backend.windows import flattened
from gpufts.model.arrays import Array


def both_spectra(segment: Array, taper: Array) -> tuple[Array, Array]:
    """The transforms of periods (channel, scan, sample), under their taper and without it."""
    if transforms(segment, segment.shape[-1]):
        return twin.both_spectra(segment, taper)
    return rfft(segment * taper), rfft(segment)


@dataclass(frozen=True)
class LowResolution:
    """A phase comes off before the taper goes on, since the taper would smooth it."""

    untapered: Array  # (channel, scan, bin)
    taper: Array  # (channel or 1, scan or 1, sample)

    @property
    def length(self) -> int:
        """Of the transform."""
        return self.taper.shape[-1]

    def corrected(self, phase: Array) -> Array:
        """The low-resolution spectrum less a phase: (channel, scan, bin)."""
        return self.smoothed(dephased(self.untapered, phase))

    def smoothed(self, spectrum: Array) -> Array:
        """Any spectrum (channel, scan, bin) at this resolution."""
        return rfft(irfft(spectrum, self.length) * self._flat_taper)

    @cached_property
    def _flat_taper(self) -> Array:
        """A taper that is flat over the burst hardly smooths the phase, so passes converge quickly."""
        return flattened(self.taper)
