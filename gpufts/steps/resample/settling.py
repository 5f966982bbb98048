"""How long each detector takes to settle after a step, and a filter that shortens it. On the host."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gpufts.model.arrays import HostArray
from gpufts.model.errors import OptionError, warn
from gpufts.steps.common.plan import Plan, live
from gpufts.steps.resample.dwells import staircase
from gpufts.steps.response import stages_of
from gpufts.steps.timelines.timing import timing

_SETTLED = 1e-4  # of the change from one dwell to the next
_TOLERATED = 1e-2  # of that change, if the move was instantaneous and the first sample came at once
_LONGEST_FILTER = 12
_NOISE = 1e-10  # the weight of a filter's noise, against that of the squared transient
_PHASES = 4  # times within a sample at which the mirror may come to rest
_SHORT = 0.02  # the share of dwells that may be shorter than the filter is made for


@dataclass(frozen=True)
class Settling:
    """What is done to each channel's timeline before its dwells are averaged."""

    weights: HostArray  # (channel, tap): of a sample and those before it; they add up to 1
    skipped: HostArray  # (channel), samples at the start of each dwell


def settling(plan: Plan) -> Settling:
    """Wait for the detector where the dwells allow it, and otherwise cancel its transient.

    Once the mirror rests, what is left of any move is a sum of the response's own decays. A few weighted
    samples cancel those, whatever the move's shape and wherever the samples fall.
    """
    _refuse_filtered_timelines(plan)
    interval, stages = plan.once(timing).interval, stages_of(plan)
    lengths = np.concatenate([flight.stop - flight.start for flight in plan.once(staircase).flights])
    samples = max(1, int(np.quantile(lengths, _SHORT) / interval + 1e-6))
    longest = 1 if plan.recipe.response.method == "none" else min(samples, _LONGEST_FILTER)
    kinds, kind = np.unique(stages, axis=0, return_inverse=True)
    designs = [_design(_transient(each, interval, 2 * samples + 64), samples, longest) for each in kinds]
    filters, skipped, left = zip(*(designs[number] for number in kind.ravel()), strict=True)
    if (worst := np.array(left)[live(plan.whole)].max()) > _TOLERATED:
        warn(
            f"dwells of {samples} sample{'s' * (samples > 1)} are too short for the detectors to settle: up to "
            f"{worst:.1%} of each change carries over to the next dwell"
        )
    taps = max(weights.size for weights in filters)
    return Settling(np.stack([np.pad(each, (0, taps - each.size)) for each in filters]), np.array(skipped))


def _refuse_filtered_timelines(plan: Plan) -> None:
    before = plan.whole.recipe
    filtered = "response" in plan.whole.steps and before.response.method != "none"
    if filtered and before.resample.mode == "continuous" and stages_of(plan).any():
        raise OptionError(
            'the response step took these timelines for sweeps; set resample.mode = "stepped" before it'
        )


def _transient(stages: HostArray, interval: float, samples: int) -> HostArray:
    """What a unit step's response still lacks, `_PHASES` times a sample. `stages` is (stage, 2)."""
    poles = np.concatenate([np.roots([b, a, 1.0]) for a, b in stages]) * (interval / _PHASES)
    if not poles.size:
        return np.zeros(samples * _PHASES)
    # A chain of first-order lags, each of which follows the one before. Equal poles are no special case.
    tick = (np.diag(poles) - np.diag(poles[1:], -1)) / 2**24
    advance = np.linalg.matrix_power(np.eye(poles.size) + tick + tick @ tick / 2, 2**24)
    lacking = np.ones((poles.size, 1))
    while lacking.shape[1] < samples * _PHASES:
        lacking, advance = np.hstack([lacking, advance @ lacking]), advance @ advance
    return lacking[-1].real


def _design(transient: HostArray, samples: int, longest: int) -> tuple[HostArray, int, float]:
    """The weights, the samples to skip, and the transient that is left, for dwells of so many samples."""
    tries = []
    for taps in range(1, longest + 1):
        seen = sliding_window_view(transient, (taps - 1) * _PHASES + 1)[:, ::-_PHASES]
        weights = np.linalg.solve(seen.T @ seen + _NOISE * np.eye(taps), np.ones(taps))
        weights /= weights.sum()
        left = np.maximum.accumulate(np.abs(seen @ weights)[::-1])[::-1][::_PHASES]
        wait = min(int(np.count_nonzero(left > _SETTLED)), samples - taps)
        tries.append((weights, taps - 1 + wait, float(left[wait])))
        if left[wait] <= _SETTLED and taps - 1 + wait <= samples // 2:
            return tries[-1]
    return min(tries, key=lambda each: (max(each[2], _SETTLED), each[1]))
