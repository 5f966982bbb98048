"""The baseline as a polynomial, fitted under a taper."""

from collections.abc import Iterator

import numpy as np
from array_api_compat import device

from gpufts.backend.extras import at_least, cast, clamp, count, divide, total
from gpufts.backend.ops.detrend import detrend
from gpufts.model.arrays import Array, HostArray, array_namespace
from gpufts.model.products import Interferograms, Records
from gpufts.steps.common.geometry import is_ragged, valid
from gpufts.steps.common.plan import Plan

_LONG = 2**20  # samples, from which the tables of a fit are not worth their memory
_PIECE = 2**15  # samples of a table that are in double at once, for a long record's would outweigh the data


def without_polynomial(tile: Interferograms, plan: Plan, degree: int) -> Array:
    """The signal less each record's fit of that degree."""
    if plan.once(is_ragged):
        return tile.signal - _fit_each(tile.signal, tile.records, degree)
    if not degree and tile.signal.shape[-1] > _LONG:
        xp = array_namespace(tile.signal)
        signal = tile.signal - xp.mean(tile.signal, axis=-1, keepdims=True)
        signal -= xp.mean(signal, axis=-1, keepdims=True)  # what rounding left of a large level
        return signal
    return detrended(tile.signal, plan, degree)


def detrended(signal: Array, plan: Plan, degree: int) -> Array:
    """Rows (..., sample) that hold data from end to end, less their fits."""
    samples, bits = signal.shape[-1], array_namespace(signal).finfo(signal.dtype).bits
    if samples > _LONG and isinstance(signal, np.ndarray):
        return _detrended_in_pieces(signal, degree)
    solver = plan.constant(signal, signal.dtype, _solver, samples, degree, bits)
    basis = plan.constant(signal, signal.dtype, _shared_basis, samples, degree, bits)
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


def _pieces(samples: int) -> Iterator[tuple[slice, HostArray]]:
    """Stretches of a record, each with its places from −1 to 1."""
    for start in range(0, samples, _PIECE):
        stop = min(start + _PIECE, samples)
        yield slice(start, stop), np.arange(2.0 * start + 1, 2 * stop, 2) / samples - 1


def _detrended_in_pieces(signal: HostArray, degree: int) -> HostArray:
    """Without tables, which for a long record are twice its size. The sums are in double, so one pass is enough."""
    samples, out = signal.shape[-1], np.empty_like(signal)
    gram, sums = np.zeros((degree + 1, degree + 1)), np.zeros((*signal.shape[:-1], degree + 1))
    for stretch, x in _pieces(samples):
        basis = _basis(x, degree)
        weighted = (basis * _weights(x.astype(signal.dtype), degree)).T
        gram += basis @ weighted
        sums += signal[..., stretch] @ weighted
    amounts = sums @ np.linalg.inv(gram)
    for stretch, x in _pieces(samples):
        out[..., stretch] = signal[..., stretch] - amounts @ _basis(x, degree)
    return out


def _shared_basis(samples: int, degree: int, bits: int) -> HostArray:
    table = np.empty((degree + 1, samples), f"float{bits}")
    for stretch, x in _pieces(samples):
        table[:, stretch] = _basis(x, degree)
    return table


def _solver(samples: int, degree: int, bits: int) -> HostArray:
    """(degree + 1, sample): what turns a record into its coefficients."""
    table, gram = np.empty((degree + 1, samples), f"float{bits}"), np.zeros((degree + 1, degree + 1))
    for _, x in _pieces(samples):
        basis = _basis(x, degree)
        gram += basis * _weights(x, degree) @ basis.T
    inverse = np.linalg.inv(gram)
    for stretch, x in _pieces(samples):
        table[:, stretch] = inverse @ (_basis(x, degree) * _weights(x, degree))
    return table


def _fit_each(signal: Array, records: Records, degree: int) -> Array:
    """The baselines of records that differ in their extent."""
    xp, samples = array_namespace(signal), signal.shape[-1]
    if not degree:
        weights = cast(valid(records, samples), signal)
        return divide(total(signal * weights), total(weights))
    first, last = (cast(end[..., None], signal) for end in (records.first, records.last))
    x = clamp((2 * (count(0, samples, signal) - first) + 1) / at_least(last - first + 1, 1.0) - 1, -1.0, 1.0)
    weights = _weights(x, degree) * cast(valid(records, samples), signal)
    basis = _basis(x, degree)
    weighted = basis * divide(weights, total(weights))[..., None, :]
    # An absent record has no equations at all, and this keeps its matrix regular.
    floor = 1e-12 * xp.eye(degree + 1, dtype=signal.dtype, device=device(signal))
    coefficients = xp.linalg.solve(weighted @ basis.mT + floor, weighted @ signal[..., None])
    return (coefficients.mT @ basis)[..., 0, :]
