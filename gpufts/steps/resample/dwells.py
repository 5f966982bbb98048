"""The dwells of a mirror that steps and rests, found from its timeline. This runs once, on the host."""

from dataclasses import dataclass

import numpy as np

from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError, warn
from gpufts.model.limits import MIN_SAMPLES
from gpufts.steps.common.plan import Plan, band_union
from gpufts.steps.timelines.detectors import usual_factor
from gpufts.steps.timelines.sweeps import Scan
from gpufts.steps.timelines.timing import mirror_survey, mirror_timeline, timing

_RESTING = 0.25  # of a scan's mean speed: slower than that, the mirror may be at rest
_LEAST_REST = 0.15  # of a scan's time
_BRIEF = 0.4  # of the usual rest: a shorter one may be the encoder's noise during a move
_SAME_PLACE = 0.3  # of a step
_NOISE_WIDTH = 5.0  # standard deviations of the encoder's noise, within which the mirror is on its place
_LEAST_WIDTH = 1e-3  # of a step, for an encoder without noise
_LEAST_STEP = 10.0  # standard deviations of the encoder's noise
_LONGEST_MOVE = 3.5  # steps: a rest further from the others is the mirror's home
_FINEST_STEP = 0.05  # of the largest step that the band allows: finer stairs are the encoder's own counts


@dataclass(frozen=True)
class Flight:
    """The dwells of one scan, by ascending position. Times count from the first detector sample."""

    start: HostArray  # (dwell), s
    stop: HostArray  # (dwell), s
    position: HostArray  # (dwell), cm
    direction: int


@dataclass(frozen=True)
class Staircase:
    """The scans of a stepping mirror."""

    flights: list[Flight]
    step: float  # cm of travel


@dataclass(frozen=True)
class _Stairs:
    """What a first look at one sweep finds."""

    levels: HostArray  # (dwell), cm, ascending
    step: float  # cm
    noise: float  # the encoder's standard deviation, cm
    rest: float  # the usual one, s


def staircase(plan: Plan) -> Staircase:
    """The dwells of each scan. A sweep with none, such as a quick return to the start, is no scan."""
    flights = []
    for scan in plan.once(timing).scans:
        time, ahead = _sweep(plan, scan)
        if stairs := _stairs(time, ahead):
            flights.append(_flight(time, ahead, stairs, scan.direction))
    flights = [flight for flight in flights if flight.position.size >= MIN_SAMPLES]
    if not flights:
        raise InputError(
            f'resample.mode is "stepped", but the mirror\'s timeline has no scan with {MIN_SAMPLES} rests of two '
            'or more samples; for a mirror that sweeps, set resample.mode = "continuous"'
        )
    moves = np.concatenate([np.diff(flight.position) for flight in flights])
    return Staircase(flights, float(moves.sum() / np.round(moves / np.median(moves)).sum()))


def warn_if_stepped(plan: Plan) -> None:
    """Warn where a mirror that is taken to sweep rests for longer than the detectors take to sample."""
    times, band = plan.once(timing), band_union(plan.whole)
    sweep = plan.once(mirror_survey).sweeps[int(np.argmax(plan.once(mirror_survey).kept))]
    stairs = _stairs(sweep.time, sweep.scan.direction * sweep.position)
    if stairs is None or stairs.rest < times.interval:
        return
    largest = 0.5 / band[1] if band else plan.recipe.resample.step or 0.0
    if stairs.step * usual_factor(plan) > _FINEST_STEP * largest:
        warn(
            f"the mirror moves in steps of {stairs.step:.3g} cm and rests for {stairs.rest:.2g} s; unless that "
            'is a coarse encoder, set resample.mode = "stepped"'
        )


def _sweep(plan: Plan, scan: Scan) -> tuple[HostArray, HostArray]:
    """The mirror's samples in a scan and the rests at its ends: times, and positions times its direction."""
    time, position = plan.once(mirror_timeline)
    first, last = np.searchsorted(time, np.sort(scan.time[[0, -1]])).clip(max=time.size - 1)
    if stairs := _stairs(time[first : last + 1], scan.direction * position[first : last + 1]):
        reach = _SAME_PLACE * stairs.step
        first -= _until_retreat(-scan.direction * position[first::-1], reach)
        last += _until_retreat(scan.direction * position[last:], reach)
    return time[first : last + 1], scan.direction * position[first : last + 1]


def _until_retreat(ahead: HostArray, reach: float) -> int:
    """The last sample before the mirror has come back by `reach`."""
    back = np.flatnonzero(np.maximum.accumulate(ahead) - ahead > reach)
    return int(back[0] if back.size else ahead.size) - 1


def _runs(joined: HostArray) -> tuple[HostArray, HostArray]:
    """The first and the last sample of each run, where `joined` (sample − 1) ties a sample to the next."""
    edges = np.flatnonzero(np.diff(joined, prepend=False, append=False))
    return edges[::2], edges[1::2]


def _weighted_median(values: HostArray, weights: HostArray) -> float:
    order = np.argsort(values)
    share = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(share, 0.5 * share[-1])]])


def _stairs(time: HostArray, ahead: HostArray) -> _Stairs | None:
    """The places at which an advancing mirror rests, if it does."""
    # The furthest place so far is level during a rest, whatever the encoder's noise.
    furthest = np.maximum.accumulate(ahead)
    low, high = np.searchsorted(furthest, furthest[0] + np.array([0.1, 0.9]) * (furthest[-1] - furthest[0]))
    if high - low < MIN_SAMPLES:
        return None
    speed = (furthest[high] - furthest[low]) / (time[high] - time[low])
    first, last = _runs(np.diff(furthest) < _RESTING * speed * np.diff(time))
    length, inner = time[last] - time[first], (first >= low) & (last <= high)
    if length[inner].sum() < _LEAST_REST * (time[high] - time[low]) or inner.sum() < MIN_SAMPLES // 2:
        return None
    rest = _weighted_median(length[inner], length[inner])
    middle, sure = (first + last) // 2, length >= _BRIEF * rest
    level = ahead[middle]
    moves = np.abs(np.diff(level[inner & sure]))
    if moves.size < MIN_SAMPLES // 2:
        return None
    # Parts of one rest lie far closer than a step, and a brief rest between two others doubles a move.
    step = float(np.quantile(moves[moves >= 0.25 * _weighted_median(moves, moves)], 0.25))
    noise = float(np.std((ahead[middle + 1] - level)[inner & sure]) / np.sqrt(2))
    if step <= _LEAST_STEP * noise:
        return None
    # A brief rest counts where it lies a whole number of steps from a sure one.
    known = np.sort(level[sure])
    steps = np.abs(level - known[np.searchsorted(0.5 * (known[1:] + known[:-1]), level)]) / step
    real = sure | ((steps > 0.5) & (np.abs(steps - np.round(steps)) < _SAME_PLACE))
    level, length = level[real], length[real]
    order = np.argsort(level)
    place = np.cumsum(np.diff(level[order], prepend=level.min()) > _SAME_PLACE * step)
    levels = np.bincount(place, (level * length)[order]) / np.bincount(place, length[order])
    return _Stairs(levels, step, noise, rest)


def _flight(time: HostArray, ahead: HostArray, stairs: _Stairs, direction: int) -> Flight:
    """The longest time for which the mirror stays at each of its places."""
    levels, sums = stairs.levels, np.concatenate([[0], np.cumsum(ahead - ahead[0])])
    # The first levels are single readings. The second pass has their means, and can be stricter.
    for width in (1.5 * _NOISE_WIDTH, _NOISE_WIDTH):
        place = np.searchsorted(0.5 * (levels[1:] + levels[:-1]), ahead)
        near = np.abs(ahead - levels[place]) < max(width * stairs.noise, _LEAST_WIDTH * stairs.step)
        first, last = _runs(near[1:] & near[:-1] & (place[1:] == place[:-1]))
        if first.size < MIN_SAMPLES:
            return Flight(time[first], time[last], ahead[first], direction)
        order = np.lexsort((time[last] - time[first], place[first]))
        longest = order[np.diff(place[first][order], append=-1) != 0]
        first, last = first[longest], last[longest]
        # The ends of a slow move are hidden in the noise, for as long as it takes to cross that width.
        hidden = round(np.median(first[1:] - last[:-1]) * width * stairs.noise / stairs.step)
        shaved = np.minimum(hidden, (last - first - 1) // 2)
        first, last = first + shaved, last - shaved
        levels = ahead[0] + (sums[last + 1] - sums[first]) / (last - first + 1)

    group = np.cumsum(np.diff(levels, prepend=levels[0]) > _LONGEST_MOVE * stairs.step)
    kept = group == np.argmax(np.bincount(group))
    start, stop = time[first[kept]], time[last[kept]]
    # A long wait at either end would only add the detector's drift.
    usual = np.max((stop - start)[1:-1], initial=stairs.rest)
    start[0], stop[-1] = max(start[0], stop[0] - usual), min(stop[-1], start[-1] + usual)
    position = _evened(levels[kept], stairs.noise**2 / (last - first + 1)[kept], stairs.step)
    return Flight(start[::direction], stop[::direction], direction * position[::direction], direction)


def _evened(levels: HostArray, variance: HostArray, step: float) -> HostArray:
    """Each level, drawn toward even steps by as much of its deviation as the encoder's noise explains."""
    if levels.size < MIN_SAMPLES or not variance.any():
        return levels
    number = np.cumsum(np.round(np.diff(levels, prepend=levels[0]) / step))
    even = np.polyval(np.polyfit(number, levels, 1), number)
    real = max(float(np.mean((levels - even) ** 2) - np.mean(variance)), 0.0)
    return even + (levels - even) * real / (real + variance)
