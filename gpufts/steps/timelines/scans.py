"""Which of the mirror's sweeps are scans, and which of those are complete. This runs once, on the host."""

from dataclasses import dataclass, replace

import numpy as np

from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError, warn
from gpufts.model.limits import MIN_SAMPLES
from gpufts.steps.timelines.commands import Commands
from gpufts.steps.timelines.sweeps import LONGEST_GAP, Scan, Sweep, find_sweeps

# Shares of a scan's usual length.
_SHORT = 0.01  # by which a complete scan may miss a commanded end; twice that, the other scans' end
_LONG = 0.6  # of the longest sweep: shorter ones have no say in what is usual
_NUDGE = 0.1  # a sweep that covers less is no scan
_PARTIAL = 0.9  # the first and the last sweep may be moves from and to home if they cover less

_OTHER_SPEED = 1.5  # times faster or slower than the scans, the mirror is only being moved
_NO_COMMANDS = Commands()


@dataclass(frozen=True)
class Survey:
    """Every scan that the mirror began, in order."""

    sweeps: list[Sweep]
    kept: HostArray  # bool (sweep)
    limits: tuple[float, float]  # cm, as commanded, or else the usual turning points
    commands: Commands

    @property
    def scans(self) -> list[Scan]:
        """Those that are kept."""
        return [sweep.scan for sweep, kept in zip(self.sweeps, self.kept, strict=True) if kept]


def survey(
    time: HostArray,
    position: HostArray,
    commands: Commands = _NO_COMMANDS,
    *,
    tolerance: float = _SHORT,
    longest_gap: float = LONGEST_GAP,
) -> Survey:
    """The scans between the mirror's reversals.

    One that is short by more than `tolerance` (a share of the length), or that has a gap of more than
    `longest_gap` (s), is left out with a warning, so that it does not shorten the others.
    """
    sweeps = find_sweeps(time, position, longest_gap)
    if not sweeps:
        raise InputError("the mirror's timeline holds no scan")
    spans = np.array([sweep.span for sweep in sweeps])
    lengths = np.ptp(spans, axis=1)
    long = [sweep for sweep, length in zip(sweeps, lengths, strict=True) if length > _LONG * lengths.max()]
    ends = commands.ends(np.array([sweep.middle for sweep in long]))
    ends, tolerance = ends[~np.isnan(ends[:, 0])], max(tolerance, _SHORT)
    limits = np.median(ends, axis=0) if ends.size else np.full(2, np.nan)
    commanded = bool(np.any(_shortfall(spans, limits) <= tolerance))
    if not commanded:
        limits, tolerance = _usual_ends(long), 2 * tolerance

    sweeps = _without_moves(sweeps, limits, float(np.median([sweep.scan.speed for sweep in long])), commands)
    kept = _shortfall(np.array([sweep.span for sweep in sweeps]).reshape(-1, 2), limits) <= tolerance
    if not kept.any():
        if gap := max((sweep.gap for sweep in sweeps), default=0):
            raise InputError(f"no scan is complete: the mirror's timeline has gaps of up to {gap:.2g} s")
        raise InputError("the mirror's scans do not cover one range")
    _report(sweeps, kept, limits, commands)
    if commanded and kept[0]:
        others = [sweep.scan for sweep, keep in zip(sweeps[1:], kept[1:], strict=True) if keep]
        sweeps[0] = replace(sweeps[0], scan=_after_approach(sweeps[0].scan, limits, others))
    return Survey(sweeps, kept, (float(limits[0]), float(limits[1])), commands)


def _shortfall(spans: HostArray, limits: HostArray) -> HostArray:
    """By what share of the length each of `spans` (sweep, 2) misses the further of the `limits` (2)."""
    return np.maximum(spans[:, 0] - limits[0], limits[1] - spans[:, 1]) / (limits[1] - limits[0])


def _covered(sweep: Sweep, limits: HostArray) -> float:
    return float(np.ptp(np.clip(sweep.span, *limits)) / np.ptp(limits))


def _usual_ends(sweeps: list[Sweep]) -> HostArray:
    """On each side, how far out half of the reversals get: (2), cm."""
    unbroken = [sweep for sweep in sweeps if not sweep.gap] or sweeps
    if all(sweep.gap for sweep in sweeps):  # then only their ends tell how much is missing
        ends = np.array([(*sweep.ends, *sweep.span) for sweep in sweeps])
        ends = np.where(np.isnan(ends[:, :2]), ends[:, 2:], ends[:, :2])
    else:
        ends = np.array([sweep.span for sweep in unbroken])
    # The first sweep starts from home and the last may run on to it, so those two ends are no reversals.
    reversal = np.ones(ends.shape, bool)
    reversal[0, int(unbroken[0].scan.direction < 0)] = unbroken[0] is not sweeps[0]
    reversal[-1, int(unbroken[-1].scan.direction > 0)] = unbroken[-1] is not sweeps[-1]
    usual = np.empty(2)
    for side, outward in enumerate((-1, 1)):
        reach = outward * ends[:, side]
        turns = np.sort(reach[reversal[:, side]])
        usual[side] = outward * (turns[turns.size // 2] if turns.size else reach.min())
        if not turns.size and np.ptp(reach) > (1 - _PARTIAL) * np.ptp(ends):
            warn(
                f"the scans end {np.ptp(reach):.2g} cm apart and no commanded end tells which is right, "
                "so the longer is cut to the shorter"
            )
    return usual


def _without_moves(sweeps: list[Sweep], limits: HostArray, speed: float, commands: Commands) -> list[Sweep]:
    """Drop nudges, and the moves that take the mirror from home to the first scan and back from the last."""
    first, home, near = sweeps[0], sweeps[0].position[0], _NUDGE * np.ptp(limits)
    sweeps = [sweep for sweep in sweeps if sweep.gap or _covered(sweep, limits) > _NUDGE]

    def is_move(sweep: Sweep, likely: bool) -> bool:
        other_speed = not 1 / _OTHER_SPEED < sweep.scan.speed / speed < _OTHER_SPEED
        return other_speed or (likely and not sweep.gap and _covered(sweep, limits) < _PARTIAL)

    if len(sweeps) > 1 and sweeps[0] is first:
        from_rest = np.searchsorted(first.time, first.start) >= MIN_SAMPLES
        if is_move(first, bool(from_rest and np.abs(limits - first.position[-1]).min() < near)):
            sweeps = sweeps[1:]
    if len(sweeps) > 1:
        before, during = commands.at("scan", np.array([sweep.middle for sweep in sweeps[-2:]]))
        homeward = abs(sweeps[-1].position[-1] - home) < _SHORT * np.ptp(limits)
        if is_move(sweeps[-1], bool(homeward or before == during)):
            sweeps = sweeps[:-1]
    return sweeps


def _report(sweeps: list[Sweep], kept: HostArray, limits: HostArray, commands: Commands) -> None:
    for sweep in (sweep for sweep, keep in zip(sweeps, kept, strict=True) if not keep):
        fault = f"covers only {_covered(sweep, limits):.0%} of the travel"
        if sweep.gap:
            fault = f"lacks the mirror's position for {sweep.gap:.2g} s"
        warn(f"the scan at {sweep.start:.1f} s {fault} and is left out")
    counted = commands.count(np.array([sweep.middle for sweep in sweeps]))
    if counted not in (None, len(sweeps)):
        warn(
            f"the scans number {counted} in housekeeping but {len(sweeps)} by the mirror's reversals, "
            "which are used"
        )


def _after_approach(scan: Scan, limits: HostArray, others: list[Scan]) -> Scan:
    """The first scan, from the sample nearest its commanded start.

    Where the others overrun that end, it keeps as much of its approach, if that was at the scan's speed.
    Then the common range is the same with housekeeping as without.
    """
    sense = scan.direction
    time, ahead = scan.time[::sense], sense * scan.position[::sense]
    start = int(np.argmin(np.abs(ahead - np.min(sense * limits))))
    if others:
        shared = max(min(sense * other.position[0], sense * other.position[-1]) for other in others)
        early = max(int(np.searchsorted(ahead, shared)) - 1, 0)
        if early < start:
            # Judged to a little past the commanded start, as the mirror may pause just there.
            past = min(start + MIN_SAMPLES, time.size - 1)
            pace = (ahead[past] - ahead[early]) / (time[past] - time[early]) / scan.speed
            start = early if 1 / _OTHER_SPEED < pace < _OTHER_SPEED else start
    waits = np.diff(time[start : start + 3])
    if waits.size == 2 and waits[0] > MIN_SAMPLES * waits[1]:  # that sample is where a pause began
        start += 1
    return Scan(time[start:][::sense], sense * ahead[start:][::sense], sense)
