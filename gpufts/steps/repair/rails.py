"""Whether a timeline's extreme is a digitizer's rail, and what lay beyond it. This runs on the host."""

from dataclasses import dataclass

import numpy as np

from gpufts.backend.gaps import bridged
from gpufts.model.arrays import HostArray
from gpufts.steps.repair import filling

_LONGEST_RUN = 1.5  # periods of the band's edge: too little is known of a longer run to rebuild it
_SIGNIFICANT = 5.0  # standard errors, by which the fill must pass a rail
_SMALLEST_LOSS = 1e-3  # of the timeline's span: the fill itself can be off by a fraction of this
_QUIETEST = 1e-4  # of the span: with less noise, a mirror at rest may well repeat one value
_STEEP = 0.05  # of the span, in one sample
_STUCK = 8  # equal samples in a row, which noise of two digitizer steps does not give
_ITERATIONS = 60
_NOISE_SAMPLES = 2**15


@dataclass(frozen=True)
class Timeline:
    """One channel in double precision, with its gaps bridged."""

    values: HostArray
    present: HostArray  # bool, like values
    edge: float  # of its band, in cycles per sample

    def rebuilt(self, marked: HostArray) -> tuple[HostArray, HostArray]:
        """The clipped samples' numbers, with those that are `marked`, and their values: NaN in a long run."""
        low, high = self.values.min(), self.values.max()
        top, bottom = ((self.values == rail) & self.present for rail in (high, low))
        tied = [(at, sense) for at, sense in ((top, 1), (bottom, -1)) if at.sum() > 1 and low < high]
        if not (tied or marked.any()):
            return np.empty(0, np.int64), np.empty(0)
        noise = self._noise(top | bottom | marked)
        suspect = np.any([marked, *(at for at, _ in tied)], axis=0)
        values = self._filled(suspect, noise)
        rails = [
            (at, sense) for at, sense in tied if self._is_rail(at, sense * (values - self.values), noise)
        ]
        clipped = np.any([marked, *(at for at, _ in rails)], axis=0)
        if (clipped != suspect).any():
            values = self._filled(clipped, noise)
        for at, sense in rails:
            values[at] = sense * np.maximum(sense * values[at], sense * self.values[at])
        return np.flatnonzero(clipped), values[clipped]

    def _is_rail(self, at: HostArray, beyond: HostArray, noise: float) -> bool:
        """Equal extremes prove nothing. The noise must stop, or the samples beside them point past them."""
        steps = np.abs(np.diff(self.values)) * (self.present[1:] & self.present[:-1])
        span, lengths, longest = np.ptp(self.values), _run_lengths(at), _LONGEST_RUN / self.edge
        digit = steps[steps > 0].min(initial=span)
        if lengths.max() >= max(_STUCK, longest) and noise > max(2 * digit, _QUIETEST * span):
            return True
        # A smooth peak with three equal samples is so flat that the next ones are close too.
        corners = steps[np.diff((lengths >= 3) & (lengths <= longest))]
        if corners.size and corners.mean() > _SIGNIFICANT * (noise + digit) + _STEEP * span:
            return True
        short = at & np.isfinite(beyond)
        runs = int(np.count_nonzero(np.diff(short, prepend=False) & short))
        doubt = _SIGNIFICANT * noise / max(runs, 1) ** 0.5 + digit + _SMALLEST_LOSS * span
        return bool(runs and beyond[short].mean() > doubt)

    def _noise(self, doubtful: HostArray) -> float:
        usable = self.values[self.present & ~doubtful][None, :_NOISE_SAMPLES]
        if not usable.size:
            return 0.0
        return filling.scatter(filling.above_band(usable, np.array([[self.edge]]))).item()

    def _filled(self, unknown: HostArray, noise: float) -> HostArray:
        """The values with the short runs of `unknown` filled, and the long ones NaN."""
        long = _run_lengths(unknown) > _LONGEST_RUN / self.edge
        values = bridged(self.values, long) if long.any() else self.values.copy()
        if (short := unknown & ~long).any():
            near = _near(short, filling.REACH)
            # Gaps are unknowns too, or their straight lines would pass for signal.
            free = (unknown | ~self.present)[None, near]
            edge, level = np.array([[self.edge]]), np.array([[noise]])
            values[near] = filling.filled(values[None, near], free, edge, level, _ITERATIONS)[0]
        values[long] = np.nan
        return values


def _run_lengths(mask: HostArray) -> HostArray:
    """The length of the run that each sample of `mask` is in, and 0 outside the runs."""
    starts, stops = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).T
    lengths = np.zeros(mask.size, np.int64)
    lengths[mask] = np.repeat(stops - starts, stops - starts)
    return lengths


def _near(mask: HostArray, reach: int) -> HostArray:
    so_far = np.cumsum(np.pad(mask, (reach + 1, reach)))
    return so_far[2 * reach + 1 :] > so_far[: mask.size]
