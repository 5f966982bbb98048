"""Regular rows of lines, such as a molecular band, and how they differ from a ripple.

A comb hides from a search for single peaks, since each line's neighbours pass for noise. In the interferogram, a comb
`s` elements apart has echoes at u = 2/s, 4/s and so on, all in step. A ripple has only the first.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from gpufts.analysis.lines.model import KNOTS
from gpufts.model.arrays import HostArray

_FEWEST = 5  # lines
_FINEST, _COARSEST = 2.8, 32.0  # elements between lines
FINE = 4.5  # elements. The second echo of a finer comb may be out of sight
_UNEVEN = 0.25  # by which a gap may differ from the one before
_PEAK = 2.5  # times the noise
_CLEAR = 8.0  # the same
_LOBE = 0.2  # of the highest peak within `KNOTS` elements: side lobes are lower
_ECHO = (0.35, 2.0)  # a later echo over the first. An etalon's is its reflectance
_SURE = 4.0  # standard deviations of the later echo
_POINTS = 8  # in an element


class Comb(NamedTuple):
    """A regular row of peaks, in elements."""

    centres: HostArray
    clear: HostArray  # those that stand far above the noise
    power: float
    sure: bool  # that it is no ripple


class _Fringes(NamedTuple):
    """A piece's interferogram, (sample), with what `find` knows of it."""

    samples: HostArray
    u: HostArray
    gain: HostArray
    weight: HostArray
    noise: float  # of a sample's real part, over its gain


def find(residual: HostArray, u: HostArray, gain: HostArray, inside: HostArray, floor: float) -> list[Comb]:
    """The combs of one piece.

    Args:
        residual: Its interferogram (sample), with noise in proportion to `gain`.
        u: The samples' OPDs over the largest.
        gain: The interferogram of a line of unit area, (sample).
        inside: The evenly spaced places at which a line may lie, in elements.
        floor: The area below which a peak may be rounding.
    """
    # Slow ripples and what is left of the continuum would move the peaks.
    weight = gain * np.clip(u * KNOTS - 0.8, 0, 1)
    seen = (weight > 0.3 * weight.max()) & (gain > 0)
    if not seen.any() or inside.size < 2:
        return []
    # Echoes are narrow, so the quieter samples show the noise: a quarter of them lie below 0.76 σ.
    noise = float(np.quantile(np.abs(residual[seen]) / gain[seen], 0.25)) / 0.76
    fringes = _Fringes(residual, u, gain, weight, noise)
    places, scan = _scan(residual * weight, u)
    size, level = (
        np.abs(scan),
        max(noise * float(np.linalg.norm(weight * gain)), floor * float(weight @ gain)),
    )
    allowed = np.interp(places, inside, np.gradient(inside), np.inf, np.inf) < 1
    strong = allowed & (size > np.maximum(_PEAK * level, _LOBE * _highest(size, KNOTS)))
    calm = np.quantile(_highest(size, FINE)[allowed], 0.1)
    found = []
    for sign in (1, -1):
        peaks = np.flatnonzero(strong & (sign * scan > 0) & (sign * scan == _highest(sign * scan, _FINEST)))
        for run in _runs(places[peaks]):
            centres, heights = places[peaks[run]], scan[peaks[run]]
            echo, error = _echo(fringes, centres, heights)
            sure = max(_ECHO[0], _SURE * error) < echo < _ECHO[1]
            # A ripple goes on, so a fine row that ends may be lines, although no echo proves it.
            hidden = np.median(np.diff(centres)) < FINE and echo + _SURE * error > _ECHO[0]
            if sure or (hidden and calm < _LOBE * np.median(np.abs(heights))):
                clear = centres[np.abs(heights) > _CLEAR * min(level, calm)]
                found.append(Comb(centres, clear, float(heights @ heights), sure))
    # The troughs between lines are regular too, and explain less.
    kept: list[Comb] = []
    for comb in sorted(found, key=lambda comb: (not comb.sure, -comb.power)):
        if not any(_overlap(comb.centres, other.centres) for other in kept):
            kept.append(comb)
    return kept


def _scan(samples: HostArray, u: HostArray) -> tuple[HostArray, HostArray]:
    """Places in elements, and Σ samples·exp(iπ·u·place) there."""
    points = round(_POINTS * 2 / u[1])
    return np.arange(points) * (2 / u[1] / points), np.fft.irfft(samples, points) * points / 2


def _highest(values: HostArray, radius: float) -> HostArray:
    return np.asarray(maximum_filter1d(values, 2 * round(radius * _POINTS) + 1))


def _runs(centres: HostArray) -> Iterator[slice]:
    gaps = np.diff(centres)
    breaks = np.flatnonzero(np.abs(np.diff(gaps)) > _UNEVEN * np.minimum(gaps[1:], gaps[:-1])) + 1
    for start, stop in zip([0, *breaks], [*breaks, gaps.size], strict=True):
        if stop - start >= _FEWEST - 1 and _FINEST <= np.median(gaps[start:stop]) <= _COARSEST:
            yield slice(start, stop + 1)


def _overlap(first: HostArray, second: HostArray) -> bool:
    return bool(min(first[-1], second[-1]) > max(first[0], second[0]))


def _echo(fringes: _Fringes, centres: HostArray, heights: HostArray) -> tuple[float, float]:
    """A row's later echo over its first, which is 1 for unresolved lines and 0 for a ripple; and its error."""
    residual, u, gain, weight, noise = fringes
    gap = float(np.median(np.diff(centres)))
    if 4 / gap > 1.1 * u[-1]:
        return 0.0, np.inf
    # Midway between two echoes, of which the first is not lost with the continuum.
    split = (2 * max(round(gap / (1.25 * KNOTS)), 1) + 1) / gap
    first, later = u < split, (u >= split) & (u < split + 2 / gap)
    # Centres from the first echo alone: those of the peaks would follow the noise in the later one.
    places, smooth = _scan(residual * weight * first * np.sign(heights[0]), u)
    reach = round(min(gap / 4, 1.5) * _POINTS)
    near = (np.searchsorted(places, centres)[:, None] + np.arange(-reach, reach + 1)) % places.size
    crests = places[near[np.arange(centres.size), smooth[near].argmax(axis=1)]]
    model = np.exp(-1j * np.pi * u[:, None] * crests) @ heights

    def amplitude(part: HostArray) -> tuple[float, float]:
        probe = model * weight * part
        norm = max(float(np.vdot(probe, model * gain).real), 1e-300)
        return float(np.vdot(probe, residual).real) / norm, noise * float(np.linalg.norm(probe * gain)) / norm

    (low, _), (high, error) = amplitude(first), amplitude(later)
    return (high / low, error / low) if low > 0 else (0.0, 0.0)
