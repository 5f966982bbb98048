"""From the mirror's measured positions, which differ in each run, to one even grid."""

import math

import numpy as np
from scipy import interpolate

from gpufts.formats.common.axes import require_length
from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError

_DEGREE = 7
_CLOSEST, _FARTHEST = 0.3, 3.0  # in usual steps: a spline would ring between closer or more distant samples
_LEAST_KEPT = 0.9
_STEPS = (1e-9, 1e-4)  # m


def on_even_grid(travel: HostArray, values: HostArray, lines: HostArray) -> tuple[float, float, HostArray]:
    """The grid's start and step, and `values` (run, sample, harmonic) on it. `travel` (run, sample) is in m."""
    # Three digits, and a start at a whole step, give measurements with the same settings the same grid.
    step = float(f"{np.median(np.ptp(travel, axis=1)) / (travel.shape[1] - 1):.3g}")
    if not _STEPS[0] <= step <= _STEPS[1]:
        raise InputError(
            f"the mirror moves {step:g} m between samples, which no scan does; check the column M"
        )
    places = travel / step
    runs = [_advancing(*run) for run in zip(places, lines, strict=True)]
    first = math.ceil(max(row[kept[0]] for row, kept in zip(places, runs, strict=True)))
    last = math.floor(min(row[kept[-1]] for row, kept in zip(places, runs, strict=True)))
    if last - first + 3 < 0.5 * travel.shape[1]:
        raise InputError("its runs cover different positions of the mirror; export each scan by itself")
    require_length(last - first + 1)
    grid = np.arange(first, last + 1)
    even = np.empty((len(runs), grid.size, values.shape[-1]), np.complex64)
    for out, row, run, kept in zip(even, places, values, runs, strict=True):
        out[...] = interpolate.make_interp_spline(row[kept], run[kept], min(_DEGREE, kept.size - 1))(grid)
    return first * step, step, even


def _advancing(places: HostArray, lines: HostArray) -> HostArray:
    """The samples at which the mirror has moved on, in ascending order of place."""
    sense = 1 if places[-1] > places[0] else -1
    moves = sense * places[1:] - np.maximum.accumulate(sense * places)[:-1]
    kept = np.flatnonzero(np.append(True, moves > _CLOSEST))
    if moves.max() > _FARTHEST:
        raise InputError(f"the mirror jumps at line {lines[moves.argmax() + 1]}; check the column M")
    if kept.size < _LEAST_KEPT * places.size:
        line = lines[np.argmax(moves <= _CLOSEST) + 1]
        raise InputError(f"the mirror rests or turns back, first at line {line}; check the column M")
    return kept[::sense]
