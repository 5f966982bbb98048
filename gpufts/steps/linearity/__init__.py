"""The `linearity` step: undo the detector's non-linearity."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from gpufts.backend.extras import at_least, cast, polynomial
from gpufts.model.arrays import HostArray, array_namespace
from gpufts.model.errors import OptionError, suggestion, warn
from gpufts.model.products import Interferograms, Observation
from gpufts.steps.common.geometry import keep_valid
from gpufts.steps.common.plan import Plan, live
from gpufts.steps.repair import clipping
from gpufts.steps.repair.extremes import extremes, host_row, named
from gpufts.steps.repair.missing import bridge

Signals = TypeVar("Signals", Observation, Interferograms)


def correct_linearity(tile: Signals, plan: Plan) -> Signals:
    """Apply each channel's bolometer formula to its timeline, and then its polynomial."""
    if isinstance(tile, Observation) and plan.recipe.linearity.instrument and plan.once(_has_bolometers):
        tile = _linearized(tile, plan)
    if not has_polynomial(plan):
        return tile
    coefficients = plan.per_channel(tile, tile.signal.dtype, plan.once(_coefficients))
    spread: tuple[None, ...] = (None,) * (tile.signal.ndim - 1)
    terms = [coefficients[:, k, *spread] for k in range(coefficients.shape[1])]
    signal = polynomial(terms, tile.signal)
    if isinstance(tile, Interferograms):
        signal = keep_valid(signal, tile.records)
        if tile.error is not None:
            slope = polynomial([k * term for k, term in enumerate(terms)][1:], tile.signal)
            tile = replace(tile, error=cast(tile.error, slope) * abs(slope))
    return replace(tile, signal=signal)


def _coefficients(plan: Plan) -> HostArray:
    """(channel, power), the identity for a channel that the recipe does not name."""
    stated, names = plan.recipe.linearity.polynomial, plan.whole.channels
    for name in stated.keys() - set(names):
        raise OptionError(f"linearity.polynomial: there is no channel {name!r}; {suggestion(name, names)}")
    table = np.zeros((len(names), max(map(len, stated.values()))))
    for row, name in zip(table, names, strict=True):
        terms = stated.get(name, (0.0, 1.0))
        row[: len(terms)] = terms
    return table


def _linearized(tile: Observation, plan: Plan) -> Observation:
    """k1·(V − v0) + k2·ln[(V − k3) / (v0 − k3)], in terms of V − v0 so that small fringes keep their digits."""
    xp, signal = array_namespace(tile.signal), tile.signal
    table = plan.per_channel(tile, xp.float64, plan.once(_bolometers))
    k1, k2, v0, per_volt = (cast(table[:, k : k + 1], signal) for k in range(4))
    swing = (signal - v0) - cast(table[:, 2:3] - cast(v0, table), signal)  # v0, and what its rounding lost
    ratio, least = swing * per_volt, float(xp.finfo(signal.dtype).eps) - 1
    tile = replace(tile, signal=k1 * swing + k2 * xp.log1p(at_least(ratio, least)))
    return bridge(tile, ~(ratio > least)) if plan.once(_may_diverge) else tile


def _bolometers(plan: Plan) -> HostArray:
    """(channel, 4): k1, k2, v0 and 1 / (v0 − k3). It is the identity for a channel with no formula."""
    table = np.tile([1.0, 0.0, 0.0, 0.0], (len(plan.whole.channels), 1))
    described = plan.instrument.describe(plan.whole.channels) if plan.instrument else ()
    for row, channel in zip(table, described, strict=False):
        if law := channel.linearity:
            row[:] = law.k1, law.k2, law.v0, 1 / (law.v0 - law.k3)
    return table


def _has_bolometers(plan: Plan) -> bool:
    return bool(plan.instrument and any(channel.linearity for channel in plan.instrument.channels))


def _may_diverge(plan: Plan) -> bool:
    """Whether a sample can lie at or beyond k3. Where a recorded one does, there is a warning."""
    found, (_, _, v0, per_volt) = plan.once(extremes), plan.once(_bolometers).T
    ends = np.stack([found.low, found.high], axis=-1)
    for channel in np.flatnonzero(~found.finite).tolist():
        row = host_row(plan.whole.data, channel)
        row = row[np.isfinite(row)]
        ends[channel] = (row.min(), row.max()) if row.size else v0[channel]
    ratio = (ends - v0[:, None]) * per_volt[:, None]
    beyond = (ratio.min(axis=-1) <= np.finfo(np.float32).eps - 1) & live(plan.whole)
    if beyond.any():
        warn(f"samples of {named(plan, beyond)} lie beyond their linearity's k3, and are flagged as missing")
    options = plan.recipe.repair
    moved = "repair" in plan.steps and (
        options.glitches or options.drift or (options.clipping and plan.once(clipping.patches))
    )
    return bool(beyond.any() or moved or not found.finite.all())


def has_polynomial(plan: Plan) -> bool:
    """Whether there is anything to do to interferograms."""
    return bool(plan.recipe.linearity.polynomial)
