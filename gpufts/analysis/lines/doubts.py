"""Where a finished search may be wrong, so that the user can be told."""

import numpy as np

from gpufts.analysis.lines import profiles
from gpufts.analysis.lines.search import Search
from gpufts.model.arrays import HostArray

_AROUND = 4.0  # elements on each side of a line
_NOISY = 3.0  # times the noise, and
_POOR = 0.01  # of the highest line nearby: the rms residual of a poor fit
_NEARBY = 16.0  # elements
_CLOSE = 2.0  # elements
_LOST = 0.4  # of a comb's lines


def poor_fits(search: Search) -> list[HostArray]:
    """For each piece, the centres of the lines that leave far more than noise, or lie in a tangle."""
    rest = search.rest(_AROUND)
    noise = np.maximum(search.noise(search.model.scan(), strict=False), search.floor)
    found = []
    for piece, lines in enumerate(search.lines):
        centres, index = lines["centre"], search.index(lines["centre"])
        heights = np.abs(lines["area"]) * profiles.height(lines["decay"])
        highest = ((np.abs(centres[:, None] - centres) < _NEARBY) * heights).max(axis=1, initial=0)
        poor = rest[piece, index] > np.maximum(_NOISY * noise[piece, index], _POOR * highest)
        found.append(centres[(poor | _tangled(lines)) & search.reliable(piece)])
    return found


def lost_combs(search: Search) -> list[HostArray]:
    """For each piece, the middles of the clear, regular rows of peaks that were largely not fitted as lines."""
    found, left = [], np.abs(search.model.ripple())
    noise = np.maximum(search.noise(search.model.scan(), strict=False), search.floor)
    for piece, (combs, lines) in enumerate(zip(search.combs, search.lines, strict=True)):
        middles = []
        for row in (comb.clear for comb in combs if comb.clear.size):
            lost = row[(np.abs(row[:, None] - lines["centre"]) > 1).all(axis=1)]
            # A row of side lobes goes with its lines, and leaves nothing.
            index = search.index(lost)
            if lost.size > _LOST * row.size and np.median(left[piece, index] / noise[piece, index]) > _NOISY:
                middles.append(np.median(row))
        found.append(np.array(middles))
    return found


def _tangled(lines: HostArray) -> HostArray:
    """Lines with two close neighbours, not all unresolved and of one sign. Such a row can mimic anything."""
    close = np.abs(lines["centre"][:, None] - lines["centre"]) < _CLOSE
    unlike = (lines["area"][:, None] * lines["area"] < 0) | (profiles.width(lines["decay"]) > _CLOSE / 4)
    return np.asarray((close.sum(axis=1) > 2) & (close & unlike).any(axis=1))
