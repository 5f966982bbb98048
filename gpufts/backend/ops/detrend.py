"""Rows less their least-squares fits."""

import numpy as np

from gpufts.backend import cuda, native
from gpufts.backend.twins import detrend as twin
from gpufts.model.arrays import Array, array_namespace

_MOST_TERMS = 11


def detrend(signal: Array, solver: Array, basis: Array) -> Array:
    """(..., sample) less its fit. `solver` turns a row into the amounts of `basis`; both are (term, sample).

    The basis must span a constant.
    """
    if cuda.takes(signal) and basis.shape[0] <= _MOST_TERMS:
        return twin.detrend(signal, solver, basis)
    if not native.takes(signal) or basis.shape[0] > _MOST_TERMS:
        return definition(signal, solver, basis)
    terms, samples = basis.shape[0], signal.shape[-1]
    solver, basis = (native.fitted(each, signal, (terms, samples)) for each in (solver, basis))
    out = np.empty(signal.shape, signal.dtype)
    native.call("detrend", signal, solver, basis, out, out.size // samples, samples, terms)
    return out


def definition(signal: Array, solver: Array, basis: Array) -> Array:
    """`detrend` in the array API."""
    xp = array_namespace(signal)
    rows = xp.reshape(signal, (-1, signal.shape[-1]))
    for _ in range(2):  # the second pass takes what rounding left of a large level
        rows = rows - (rows @ solver.T) @ basis
    return xp.reshape(rows, tuple(signal.shape))
