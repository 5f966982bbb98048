"""The baseline as a polynomial, fitted under a taper."""

import numpy as np
from array_api_compat import device

from gpufts.backend.extras import at_least, cast, clamp, count, divide, total
from gpufts.backend.ops.detrend import detrend
from gpufts.model.arrays import Array, HostArray, array_namespace
from gpufts.model.products import Interferograms, Records
from gpufts.steps.common.geometry import is_ragged, valid
from gpufts.steps.common.plan import Plan


def without_polynomial(tile: Interferograms, plan: Plan, degree: int) -> Array:
    """The signal less each record's fit of that degree."""
    signal, samples = tile.signal, tile.signal.shape[-1]
    if plan.once(is_ragged):
        return signal - _fit_each(signal, tile.records, degree)
    solver = plan.constant(signal, signal.dtype, _solver, samples, degree)
    basis = plan.constant(signal, signal.dtype, _shared_basis, samples, degree)
    return detrend(signal, solver, basis)


def _basis(x: Array, degree: int) -> Array:
    """Legendre polynomials of x (..., sample), as (..., degree + 1, sample)."""
    xp = array_namespace(x)
    terms = [xp.ones_like(x), x]
    for k in range(1, degree):
        terms.append(((2 * k + 1) * x * terms[k] - k * terms[k - 1]) / (k + 1))
    return xp.stack(terms[: degree + 1], axis=-2)


def _weights(x: Array, degree: int) -> Array:
    """A Hann taper, since fringes cut off at a record's ends would bias the fit. A mean is plain."""
    xp = array_namespace(x)
    return xp.cos(0.5 * np.pi * x) ** 2 if degree else xp.ones_like(x)


def _places(samples: int) -> HostArray:
    return (2 * np.arange(samples) + 1) / samples - 1


def _shared_basis(samples: int, degree: int) -> HostArray:
    return _basis(_places(samples), degree)


def _solver(samples: int, degree: int) -> HostArray:
    """(degree + 1, sample): what turns a record into its coefficients."""
    basis = _shared_basis(samples, degree)
    weighted = basis * _weights(_places(samples), degree)
    return np.linalg.inv(weighted @ basis.T) @ weighted


def _fit_each(signal: Array, records: Records, degree: int) -> Array:
    """The baselines of records that differ in their extent."""
    xp, samples = array_namespace(signal), signal.shape[-1]
    first, last = (cast(end[..., None], signal) for end in (records.first, records.last))
    x = clamp((2 * (count(0, samples, signal) - first) + 1) / at_least(last - first + 1, 1.0) - 1, -1.0, 1.0)
    weights = _weights(x, degree) * cast(valid(records, samples), signal)
    basis = _basis(x, degree)
    weighted = basis * divide(weights, total(weights))[..., None, :]
    # An absent record has no equations at all, and this keeps its matrix regular.
    floor = 1e-12 * xp.eye(degree + 1, dtype=signal.dtype, device=device(signal))
    coefficients = xp.linalg.solve(weighted @ basis.mT + floor, weighted @ signal[..., None])
    return (coefficients.mT @ basis)[..., 0, :]
