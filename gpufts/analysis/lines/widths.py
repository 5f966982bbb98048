"""Which lines need a width, and of which profile. A line keeps only the parts that the data demand."""

import numpy as np

from gpufts.analysis.lines import combs, profiles
from gpufts.analysis.lines.solver import CLOSEST, SECOND_LINE, Solver, halved
from gpufts.model.arrays import HostArray

# In standard deviations:
_HINT = 2.5  # of a width, for it to be tried
_LIKELY = 3.0  # of a width, for the area's error to allow for it
_NEEDED = 5.0  # of a width, for it to stay
_BOTH = 3.0  # of each part of a Voigt

# Decays below these, widths of 0.02 and 0.08 elements, may be flaws in the instrument's line shape.
_LEAST = np.array([0.02 * profiles.LORENTZIAN, 0.08**2 * profiles.GAUSSIAN])
_NEIGHBOURS = 80.0  # elements on each side, within which the lines of a comb vouch for each other's width
_PAIR = 2.0  # elements. A line that is narrower may be two unresolved ones
_AROUND = 4.0  # elements on each side, over which two fits are compared
_FAR = 12.0  # the same, for a broad line or at the ends of a comb


def resolve(solver: Solver) -> None:
    """Give a width to each fitted line that needs one, and take it from each that does not."""
    if not any(map(len, solver.lines)):
        return
    _try(solver)
    if any(lines["wide"].any() for lines in solver.lines):
        _choose(solver)
        _drop(solver)
        _split(solver)


def _significance(lines: HostArray, least: HostArray) -> HostArray:
    """Of each line's width. Those of a comb may be sure together, where none is alone."""
    ratios = (
        (lines["decay"] > least)
        * lines["decay"]
        / np.where(lines["decay_error"] > 0, lines["decay_error"], np.inf)
    )
    alone, members = ratios.max(axis=1), np.flatnonzero(lines["in_comb"])
    together, centres = np.zeros(len(lines)), lines["centre"][members]
    for member, near in zip(members, np.abs(centres[:, None] - centres) < _NEIGHBOURS, strict=True):
        # With a single echo, all widths rest on the same few samples.
        if near.sum() > 1 and np.median(np.diff(np.sort(centres[near]))) > combs.FINE:
            together[member] = np.median(alone[members[near]]) * np.sqrt(near.sum() * 2 / np.pi)
    return np.asarray(np.maximum(alone, together))


def _try(solver: Solver) -> None:
    """Fit a Voigt to each line that hints at a width. All go together, or each would hide in the others' misfit."""
    known = [lines.copy() for lines in solver.lines]
    for lines in solver.lines:
        lines["wide"][~lines["wide"].any(axis=1), 0] = True
    solver.fit(steps=1)
    solver.set_errors(strict=False)
    for lines, trial in zip(known, solver.lines, strict=True):
        hint = _significance(trial, _LEAST[1] / 2) > _HINT
        # One step stops short of a great width.
        lines["wide"][hint | (trial["decay"][:, 0] > 0.9) | lines["wide"].any(axis=1)] = True
        lines["doubt"] = 0
    solver.lines = known
    solver.fit()


def _choose(solver: Solver) -> None:
    """Of Voigts with a part that is not needed, make Lorentzians or Gaussians, whichever leaves less."""
    solver.set_errors()
    voigts, noise = solver.lines, solver.noise(solver.model.scan(), strict=True)
    plain = [
        lines["wide"].all(axis=1)
        & (lines["decay"] < np.maximum(_BOTH * lines["decay_error"], _LEAST)).any(axis=1)
        for lines in voigts
    ]
    fits, misfits = [], []
    for part in (0, 1):
        solver.lines = [_pure(lines, which, part) for lines, which in zip(voigts, plain, strict=True)]
        solver.fit()
        fits.append(solver.lines)
        misfits.append(np.array([solver.misfit(_AROUND), solver.misfit(_FAR)]))
    near, far = (misfits[0] - misfits[1]) / noise**2
    solver.lines = []
    for piece, (which, lorentzians, gaussians) in enumerate(zip(plain, *fits, strict=True)):
        centres, index = lorentzians["centre"], solver.index(lorentzians["centre"])
        lead = np.where(profiles.width(gaussians["decay"]) < _PAIR, near[piece, index], far[piece, index])
        # A comb has one profile. Its few echoes may suit both, and then only its ends decide.
        members = lorentzians["in_comb"] & which
        beside = (np.abs(solver.model.places[:, None] - centres[members]) < _FAR).any(axis=1)
        lead[members] = near[piece, beside].sum() * solver.spacing / (2 * _AROUND)
        lines = np.where(lead > 0, gaussians, lorentzians)
        # The other profile may be the true one, and its wings hold another area.
        odds = np.exp(-np.abs(lead) / 2) * which
        areas = gaussians["area"] - lorentzians["area"]
        widths = profiles.width(gaussians["decay"]) - profiles.width(lorentzians["decay"])
        lines["doubt"] = np.abs(np.column_stack([areas, widths])) * np.sqrt(odds / (1 + odds))[:, None]
        solver.lines.append(lines)
    solver.fit()


def _pure(lines: HostArray, which: HostArray, part: int) -> HostArray:
    """A copy in which those lines are Lorentzian (part 0) or Gaussian (1), with about the same height."""
    lines, kept = lines.copy(), np.arange(2) == part
    a, b = lines["decay"][which].T
    reach = 1 / np.maximum(a + np.sqrt(b), 1)
    lines["decay"][which] = np.column_stack([a + b * reach, a / reach + b]) * kept
    lines["wide"][which] = kept
    return lines


def _drop(solver: Solver) -> None:
    """Make unresolved the lines whose width is not significant."""
    solver.set_errors()
    wide = [lines.copy() for lines in solver.lines]
    scores = [_significance(lines, _LEAST) for lines in wide]
    for lines, score in zip(solver.lines, scores, strict=True):
        # The parts of a Voigt can stand in for each other, so its width is far surer than they are.
        narrow = (score < _NEEDED) & ~lines["wide"].all(axis=1)
        lines["wide"][narrow], lines["doubt"][narrow] = False, 0
    solver.fit()
    for lines, before, score in zip(solver.lines, wide, scores, strict=True):
        likely = ~lines["wide"].any(axis=1) & (score > _LIKELY)
        lines["doubt"][likely, 0] = np.abs(lines["area"] - before["area"])[likely] / 2


def _split(solver: Solver) -> None:
    """Make two unresolved lines of each wide one that they fit clearly better."""
    known = solver.lines
    widths = [profiles.width(lines["decay"]) for lines in known]
    tried = [
        (width > 0) & (width < _PAIR) & ~lines["in_comb"] for width, lines in zip(widths, known, strict=True)
    ]
    if not any(which.any() for which in tried):
        return

    def attempt(chosen: list[HostArray]) -> None:
        solver.lines = []
        for lines, width, which in zip(known, widths, chosen, strict=True):
            halves = halved(lines[which], np.maximum(0.4 * width[which], CLOSEST))
            halves["wide"] = False
            solver.lines.append(np.concatenate([halves, lines[~which]]))
        solver.fit()

    single = solver.misfit(_AROUND)
    attempt(tried)
    gain = (single - solver.misfit(_AROUND)) / solver.noise(solver.model.scan(), strict=True) ** 2
    for piece, (lines, which) in enumerate(zip(known, tried, strict=True)):
        gaps = np.abs(np.diff(solver.lines[piece]["centre"][: 2 * which.sum()])[::2])
        which[which.copy()] = (gain[piece, solver.index(lines["centre"][which])] > SECOND_LINE) & (
            gaps > CLOSEST
        )
    attempt(tried)
