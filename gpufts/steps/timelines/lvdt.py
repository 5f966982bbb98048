"""The encoder against the LVDT, which is coarser but cannot lose count. This runs once, on the host.

The encoder's position is fitted as a smooth function of the LVDT's reading, plus steps in time: its slips.
"""

from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.polynomial import chebyshev

from gpufts.model.arrays import HostArray, to_host
from gpufts.model.instrument import Mirror
from gpufts.model.products import Observation
from gpufts.steps.common.plan import Plan
from gpufts.steps.timelines.timing import mirror_survey

_BLOCK = 128  # the most samples that are averaged before the fit
_BLOCKS = 1000  # as long as this many are left
_DEGREES = (8, 40)  # of the LVDT's curve; the second is for one that the first does not fit
_BLOCKS_PER_TERM = 4
_AT_REST = 0.1  # of the mean speed
_MOST_SLIPS = 32
_SIGNIFICANT = 6.0  # standard errors; the best of 10,000 places in pure noise reaches about 4
_ABOVE_MISFIT = 4.0  # times the rms of what is neither fitted nor white noise


@dataclass(frozen=True)
class Comparison:
    """The encoder's position as a function of the LVDT's reading, and how often it lost count."""

    readings: tuple[float, float]  # the range that was fitted, in the LVDT's unit
    curve: HostArray  # Chebyshev coefficients over that range, cm, at the count that held longest
    missed: int  # encoder periods, in either direction
    misfit: float  # cm rms, beyond white noise

    def position(self, reading: float) -> float:
        """The encoder's position at a reading, cm."""
        return float(chebyshev.chebval(np.interp(reading, self.readings, (-1, 1)), self.curve))


def comparison(plan: Plan) -> Comparison | None:
    """The observation's encoder against its LVDT, if it has one that moves."""
    mirror = cast(Observation, plan.whole).mechanism
    if mirror.lvdt is None:
        return None
    period = (plan.instrument.mechanism if plan.instrument else Mirror()).encoder_period
    # With one pass each way, a lag of the LVDT cannot be told from a slip between them.
    lagging = len(plan.once(mirror_survey).sweeps) > 2
    return compare(to_host(mirror.position), to_host(mirror.lvdt), period, lagging=lagging)


def compare(position: HostArray, lvdt: HostArray, period: float, *, lagging: bool) -> Comparison | None:
    """Fit `position` (sample, cm) against `lvdt` (sample), either of which may have NaN."""
    position, reading, velocity = _blocks(position, lvdt)
    result = None
    for degree in _DEGREES:
        if position.size < _BLOCKS_PER_TERM * degree:
            break
        result = _fit(position, reading, velocity * lagging, degree, period)
        if result.misfit < 0.05 * period:
            break
    return result


def _blocks(position: HostArray, lvdt: HostArray) -> tuple[HostArray, HostArray, HostArray]:
    """The mean position, reading and travel in each run of samples where the LVDT works: (block)."""
    known = np.isfinite(lvdt)
    count = int(np.count_nonzero(known))
    if count < _BLOCKS_PER_TERM * _DEGREES[0]:
        return np.empty(0), np.empty(0), np.empty(0)
    if count < 0.5 * lvdt.size:  # it may be read less often than the encoder
        position, lvdt = position[known], lvdt[known]
    size = min(max(count // _BLOCKS, 1), _BLOCK)
    position, reading = (
        values[: values.size // size * size].reshape(-1, size) @ np.full(size, 1 / size)
        for values in (position, lvdt)
    )
    velocity = np.gradient(position)
    usable = np.isfinite(reading + velocity + position)
    if usable.any():
        # An LVDT may saturate, so its extremes and the blocks beside them are not trusted.
        low, high = reading[usable].min(), reading[usable].max()
        extreme = np.abs(reading - (low + high) / 2) >= 0.499 * (high - low)
        usable &= np.convolve(extreme, np.ones(3), "same") == 0
        # At rest, the encoder's rounding does not average out, and would pass for a step.
        usable &= np.abs(velocity) > _AT_REST * np.abs(velocity[np.isfinite(velocity)]).mean()
    return position[usable], reading[usable], velocity[usable]


def _fit(
    position: HostArray, reading: HostArray, velocity: HostArray, degree: int, period: float
) -> Comparison:
    low, high = float(reading.min()), float(reading.max())
    curve = chebyshev.chebvander(2 * (reading - low) / (high - low) - 1, degree).T
    terms = np.vstack([curve, velocity / (np.abs(velocity).max() or 1)])
    power, axes = np.linalg.eigh(terms @ terms.T)
    distinct = power > 1e-10 * power[-1]
    whitening = (axes[:, distinct] / np.sqrt(power[distinct])).T
    basis = whitening @ terms
    places, sizes, residual = _steps(position, basis, period)

    misfit = float(np.sqrt(max(np.mean(residual[1:] * residual[:-1]), 0)))  # white noise drops out
    offset = np.cumsum(np.bincount(places, sizes, position.size))
    # A slip within a block shows as two steps side by side.
    slips = np.bincount(np.cumsum(np.diff(places, prepend=places[:1]) > 2), sizes)
    missed = np.abs(np.rint(slips[np.abs(slips) > _ABOVE_MISFIT * misfit] / period)).sum()
    if places.size == _MOST_SLIPS and np.ptp(offset) > 3 * _ABOVE_MISFIT * misfit:  # too many to tell apart
        missed = max(missed, np.rint(np.ptp(offset) / period))
    steady = position - (offset - np.median(offset))
    return Comparison((low, high), (whitening.T @ (basis @ steady))[:-1], int(missed), misfit)


def _steps(values: HostArray, basis: HostArray, period: float) -> tuple[HostArray, HostArray, HostArray]:
    """The steps in `values` (block) that the orthonormal `basis` (term, block) does not explain.

    They are taken one at a time, the most significant first, and fitted together. The result is their first
    blocks in order, their sizes, and the residual (block).
    """
    unexplained = values - (basis @ values) @ basis
    blocks = np.arange(values.size)
    # The squared length of a unit step at each block, less the part that the fit so far would absorb.
    room = (values.size - blocks) - np.square(_tail_sums(basis)).sum(axis=0)
    places: list[int] = []
    residual, shapes, added = unexplained, np.empty((0, values.size)), np.empty((0, values.size))
    while len(places) < _MOST_SLIPS:
        size = np.where(room > 0.5, _tail_sums(residual) / np.maximum(room, 0.5), 0)
        strength = np.where(np.abs(size) > 0.3 * period, np.abs(size) * np.sqrt(np.abs(room)), 0)
        place = int(np.argmax(strength))
        if strength[place] <= _SIGNIFICANT * np.std(np.diff(residual)) / np.sqrt(2):
            break
        shape = (blocks >= place) - basis[:, place:].sum(axis=1) @ basis
        new = shape - (added @ shape) @ added
        new /= np.linalg.norm(new)
        places.append(place)
        shapes, added = np.vstack([shapes, shape]), np.vstack([added, new])
        residual, room = residual - (new @ residual) * new, room - _tail_sums(new) ** 2
    sizes = np.linalg.solve(shapes @ shapes.T, shapes @ unexplained)
    order = np.argsort(places)
    return np.array(places, np.intp)[order], sizes[order], residual


def _tail_sums(values: HostArray) -> HostArray:
    """The sum from each place on, along the last axis."""
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]
