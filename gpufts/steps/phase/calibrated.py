"""A phase that was fitted on a bright observation, for one too faint to give its own."""

import numpy as np

from gpufts.model.arrays import HostArray, array_namespace, to_host
from gpufts.model.errors import OptionError, about, warn
from gpufts.model.products import Interferograms
from gpufts.steps.common.plan import Plan, live
from gpufts.steps.phase.curves.continuation import Continuation
from gpufts.steps.phase.curves.fit import PhaseFit
from gpufts.steps.zpd.survey import extent

_HOW = "reduce a bright observation with --phase forman --until phase, and name that file in phase.file"


def calibrated_fit(tile: Interferograms, plan: Plan, length: int) -> tuple[PhaseFit, Continuation]:
    """The reference's phase for each record's channel and direction, for an `rfft` of that length."""
    xp, signal = array_namespace(tile.signal), tile.signal
    table = plan.per_channel(tile, signal.dtype, plan.once(_table))
    rows = xp.where(tile.records.direction[..., None] > 0, table[:, :1, :], table[:, 1:, :])
    low, high = rows[..., :1], rows[..., 1:2]
    fit = PhaseFit(rows[..., 2:], 0.5 * (low + high), 0.5 * (high - low))
    return fit, Continuation(length, low, high)


def _table(plan: Plan) -> HostArray:
    """(channel, 2, 2 + terms): forward and reverse, the band in cycles per sample, then the coefficients."""
    reference, whole = plan.reference, plan.whole
    if reference is None:
        raise OptionError(f"phase.method calibrated needs a phase; {_HOW}")
    if plan.recipe.phase.zpd == "auto" and not getattr(whole, "registered", True):
        raise OptionError(
            "a calibrated phase needs a known ZPD; give one in the instrument file or in phase.zpd"
        )
    with about(reference.source):
        fitted = "phase" in reference.steps and reference.recipe.phase.method == "forman"
        if not isinstance(reference, Interferograms) or reference.phase is None or not fitted:
            raise OptionError(f"holds no fitted phase; {_HOW}")
        _compare(plan, reference)
        phase, direction, weight = map(
            to_host, (reference.phase, reference.records.direction, reference.records.weight)
        )
        frequency = np.linspace(0, 0.5, phase.shape[-1]) * plan.once(extent).step / reference.step
        numbers = {name: number for number, name in enumerate(reference.channels)}
        table = np.zeros((len(whole.channels), 2, 3 + reference.recipe.phase.degree))
        for channel in np.flatnonzero(live(whole)):
            row = numbers.get(whole.channels[channel])
            if row is None or not weight[row].any():
                raise OptionError(f"has no phase for the channel {whole.channels[channel]!r}; {_HOW}")
            for side, sense in enumerate((1, -1)):
                # A reference that ran one way only serves for both.
                chosen = (weight[row] > 0) & (
                    (direction[row] == sense) | (sense not in direction[row, weight[row] > 0])
                )
                table[channel, side] = _polynomial(frequency, phase[row, chosen], table.shape[-1] - 2)
    return table


def _compare(plan: Plan, reference: Interferograms) -> None:
    """A phase holds only about the ZPD, and after the response correction, that it was measured with."""
    ours, theirs = plan.instrument, reference.calibration
    shared = tuple(name for name in plan.whole.channels if name in reference.channels)
    if ours and theirs and (ours.readout, ours.describe(shared)) != (theirs.readout, theirs.describe(shared)):
        warn("the calibrated phase was measured with another instrument file, so it may not hold here")
    elif plan.recipe.response != reference.recipe.response:
        warn("the calibrated phase was measured with another response.method, so it may not hold here")


def _polynomial(frequency: HostArray, phases: HostArray, terms: int) -> HostArray:
    """The band that the scans (scan, bin) share, and the coefficients of their mean phase across it."""
    inside = np.isfinite(phases).all(axis=0) & (frequency <= 0.5)
    if np.count_nonzero(inside) < 2:
        raise OptionError(f"its scans' phases share no band; {_HOW}")
    phases, (low, high) = phases[:, inside].astype(float), frequency[inside][[0, -1]]
    phases -= np.pi * np.round(np.mean(phases - phases[0], axis=-1, keepdims=True) / np.pi)
    x = (2 * frequency[inside] - low - high) / (high - low)
    coefficients = np.polynomial.polynomial.polyfit(x, phases.mean(axis=0), min(terms, x.size) - 1)
    return np.concatenate([[low, high], coefficients, np.zeros(terms - coefficients.size)])
