"""A reference laser's fringes as the mirror's clock."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError, listed, warn
from gpufts.model.limits import MIN_SAMPLES
from gpufts.model.products import Mechanism
from gpufts.model.quality import Check
from gpufts.steps.timelines import fringe_turns
from gpufts.steps.timelines.fringe_breaks import Break, Kind, examine
from gpufts.steps.timelines.fringe_count import Count, count_fringes

_LONGEST_FADE = 0.02  # of the recording, at either end: the mirror starting or stopping
_END_ROOM = 32  # half fringes at either end that are dropped from any recording
_PARTIAL = 0.9  # of the longest sweep: a first or last one that is shorter would cut the others short
_NEAR_BURST = 128  # half fringes: there the signal is its own mirror image without any turn
_AT_TURN = 4  # half fringes on each side of a turn that left no break


@dataclass
class _Sweep:
    """A stretch in which the mirror moves one way and the count holds."""

    parts: list[HostArray]  # the times of its half fringes, in samples
    turned: bool = False  # it follows the sweep before by a reversal
    burst: float | None = None  # its time
    breaks: list[Break] = field(default_factory=list)

    @property
    def time(self) -> HostArray:
        return np.concatenate(self.parts)


def mirror_from_fringes(fringes: HostArray, wavelength: float, signals: HostArray) -> tuple[Mechanism, Check]:
    """The OPD (cm, from an arbitrary zero) against time (in samples) at every half fringe, and its check.

    `fringes` is (sample). The detectors' `signals` (channel, sample) show where the bursts are and where the
    mirror turns. The check counts the places where the fringes jump.
    """
    sweeps = _chosen(_sweeps(count_fringes(fringes), signals))
    if sweeps[0].time.size < 2 * MIN_SAMPLES:
        raise InputError(
            "the laser's signal holds too few fringes in a row; check which column or file --fringes names"
        )
    time, number = _joined(sweeps)
    _report_ends(time, len(fringes))
    jumps = _report_breaks([each for sweep in sweeps for each in sweep.breaks])
    check = Check("missed_fringes", np.full((1, 1), float(jumps)), 0.0, per_channel=False, per_scan=False)
    return Mechanism(time=time, position=number * wavelength / 2), check


def _sweeps(count: Count, signals: HostArray) -> list[_Sweep]:
    """The trusted runs, joined across each break that allows it."""
    time = np.concatenate([count.time[run] for run in count.runs])
    places = np.cumsum([run.stop - run.start for run in count.runs])[:-1]
    breaks = dict(zip(places.tolist(), examine(count), strict=True))
    signal = fringe_turns.clearest(signals, time)
    bursts = fringe_turns.find_bursts(signal)
    turns = _turns(signal, bursts, places, time)
    # A first or last sweep may turn back before it reaches a burst.
    for low, high in pairwise([0, *turns, time.size]):
        for place in places[(places > low) & (places < high)].tolist():
            at_burst = any(abs(place - burst) < _NEAR_BURST for burst in bursts)
            if not at_burst and fringe_turns.retraces(signal[low:high], place - low):
                breaks[place] = replace(breaks[place], kind=Kind.LOST)

    sweeps: list[_Sweep] = []
    unseen = set(turns) - set(breaks)
    for start, stop in pairwise(sorted({0, *breaks, *turns, time.size})):
        part = time[start + _AT_TURN * (start in unseen) : stop - _AT_TURN * (stop in unseen)]
        if not start or start in turns or breaks[start].kind is Kind.LOST:
            sweeps.append(_Sweep([part], turned=start in turns))
        else:
            sweeps[-1].parts += [breaks[start].time, part]
            sweeps[-1].breaks.append(breaks[start])
        sweeps[-1].burst = next((time[at] for at in bursts if start <= at < stop), sweeps[-1].burst)
    return sweeps


def _turns(signal: HostArray, bursts: list[int], breaks: HostArray, time: HostArray) -> list[int]:
    """The reversals between the bursts. A comb has many bursts too, so it is all of them or none."""
    found = [fringe_turns.turn_between(signal, *pair, breaks) for pair in pairwise(bursts)]
    turns = [turn for turn in found if turn is not None]
    if len(turns) < len(found):
        if any(fringe_turns.are_twins(signal, *pair) for pair in pairwise(bursts)):
            warn(
                f"the signal has like bursts at {_samples(time[bursts].tolist())}, but the laser shows no "
                "reversal between them; if the mirror turned, cut the recording to one sweep"
            )
        return []
    if unseen := [time[turn] for turn in turns if turn not in breaks]:
        warn(f"the signal retraces itself from {_samples(unseen)}, so the mirror is taken to turn there")
    return turns


def _chosen(sweeps: list[_Sweep]) -> list[_Sweep]:
    """The longest series of whole sweeps that have a burst, or with no burst the longest sweep."""
    lit = [sweep for sweep in sweeps if sweep.burst is not None]
    longest = max(sweep.time.size for sweep in lit or sweeps)
    series: list[list[_Sweep]] = [[]]
    for sweep in sweeps:
        whole = (sweep.burst is not None or not lit) and sweep.time.size >= _PARTIAL * longest
        if not (whole and sweep.turned):
            series.append([])
        series[-1] += [sweep] * whole
    return max(series, key=lambda some: sum(sweep.time.size for sweep in some))


def _joined(sweeps: list[_Sweep]) -> tuple[HostArray, HostArray]:
    """The time and the number of each half fringe, which runs up and down with the bursts at one number."""
    times = [sweep.time for sweep in sweeps]
    ahead = [
        np.arange(time.size) - np.searchsorted(time, sweep.burst or 0.0)
        for time, sweep in zip(times, sweeps, strict=True)
    ]
    # Both sides of a turn end at one position, so that neither takes a time from the other.
    reach = [np.inf, *(min(one[-1], -other[0]) for one, other in pairwise(ahead)), np.inf]
    kept = np.concatenate([(each >= -reach[k]) & (each <= reach[k + 1]) for k, each in enumerate(ahead)])
    number = np.concatenate([each * (-1) ** k for k, each in enumerate(ahead)])[kept]
    return np.concatenate(times)[kept], number - number.min()


def _report_ends(time: HostArray, samples: int) -> None:
    first, last = round(time[0]), round(time[-1])
    if max(first, samples - last) > max(_LONGEST_FADE * samples, _END_ROOM * np.median(np.diff(time))):
        warn(
            f"the laser's fringes fade, or the mirror stops or turns, outside samples {first} to {last}, "
            "so only those are used"
        )


def _report_breaks(breaks: list[Break]) -> int:
    """Warn of what was mended and of what was not, and give the number of the latter."""
    mended, jumps = (
        [each.sample for each in breaks if each.kind is kind] for kind in (Kind.MENDED, Kind.JUMP)
    )
    if mended:
        warn(
            f"the laser's fringes drop out near {_samples(mended)}, and are counted across at the speed "
            "on both sides"
        )
    if jumps:
        warn(
            f"the laser's fringes jump near {_samples(jumps)}, so the OPD beyond may be wrong: rows are lost "
            "or the mirror paused or turned; cut the recording there"
        )
    return len(jumps)


def _samples(times: list[float] | list[int]) -> str:
    return f"sample{'s' * (len(times) > 1)} {listed([str(round(time)) for time in times])}"
