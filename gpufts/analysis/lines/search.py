"""Which lines there are: add the peaks of the residual, fit all together, and drop what does not hold up.

This runs on the host, in the units of `model`. A channel's largest flux is 1.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d

from gpufts.analysis.lines import combs, noise, profiles, widths
from gpufts.analysis.lines.model import Model
from gpufts.analysis.lines.solver import (
    CLOSEST,
    LEAST_TAPER,
    ROUNDING,
    RUNAWAY,
    SECOND_LINE,
    WIDEST,
    Solver,
    halved,
    new,
)
from gpufts.model.arrays import HostArray

_ROUNDS = 10
_COMBS = 3  # that may lie among each other
_SEEN = 0.02  # the least taper at a comb's line
_LEFT = 0.01  # of a comb's power
_PEAKED = 50.0  # times the median power of the residual: more than noise gives
_BEAT = 8  # lines
_TURNS = 3  # in which a comb and a ripple come apart
_TRIAL = 0.75  # of the threshold: a peak may gain from the fit of its neighbours
_KEPT = 0.6  # the same, for a line whose neighbours may not be in the fit yet
_BLEND = 3.0  # elements within which one line's fate may change another's
_APART = 6.0  # elements between the peaks that are tried at once
_SPLIT = 0.5  # elements by which the halves of a line first move
_SURE = 5.0  # lines this significant stay in the fit, even if they are not reported
_SHAPE_ERROR = 0.02  # of a line's area: what a slightly wrong shape leaves at its centre
_PARTS = ((0.0, 0.42), (0.42, 0.7), (0.7, 1.0))  # of the OPDs. A ripple or a hump shows in only one
_SHARP = 0.3  # of a peak's height
_AROUND = 10.0  # elements on each side, over which two fits are compared
_BESIDE_RIPPLE = 2.0  # times its height: near an end, what is cut off a ripple looks like lines up to this
_BROAD = 2.0  # elements. Beyond this width a line shows in only one part of the OPDs, as a hump does
_FIRST_WIDTH = 3.0  # elements, of a peak that is not sharp
_HUMP = 0.06  # of a broad line's height: a larger residual means that the feature is no line
_ADD, _HALVE, _WIDEN = range(3)  # the ways to explain a peak beside a line


class Search(Solver):
    """The lines of each piece of a model. `errors` (piece, bin) are the file's, NaN where unknown.

    `combs` holds each piece's regular rows of peaks, whether or not they were fitted.
    """

    def __init__(self, model: Model, errors: HostArray, threshold: float) -> None:
        super().__init__(model, errors)
        self._threshold = min(threshold, _SURE)
        # A row of close lines can mimic any smooth feature, so each must also show in the data themselves.
        self._ceiling = self._sharpness() / np.maximum(model.taper, LEAST_TAPER) / _SHARP
        # A comb runs on beyond the lines that can be reported, and would spoil them if the rest were left out.
        self._seen = model.taper > _SEEN
        self._humps = np.zeros(self.inside.shape, bool)  # where a wide line has failed, and may be a blend
        self.combs: list[list[combs.Comb]] = [[] for _ in errors]

    def run(self) -> None:
        """Find the lines."""
        for _ in range(_COMBS):
            if not self._add_combs():
                break
        if any(map(len, self.lines)):
            self._part_combs_from_ripples()
        for _ in range(2):  # a peak that failed may hold up once the others are known
            self._grow()
            widths.resolve(self)
            self._drop_humps()
        self._prune(self._threshold)

    def adopt(self, listed: list[HostArray]) -> None:
        """Keep only the listed centres. One that matches no line of its own is fitted where it is listed."""
        for piece, (lines, centres) in enumerate(zip(self.lines, listed, strict=True)):
            within = centres[(centres >= 0) & (centres <= self.model.places[-1])]
            wanted = within[self.inside[piece, self.index(within)]]
            distance = np.abs(wanted[:, None] - lines["centre"])
            if distance.size:
                distance[distance > distance.min(axis=1, keepdims=True)] = np.inf
                # A line that is clearly nearer to one entry is that entry's.
                distance[distance > 4 * distance.min(axis=0)] = np.inf
            claims = distance < 1
            alone = claims & (claims.sum(axis=0) == 1)
            entries, matches = np.nonzero(alone)
            lines["listed"][matches] = wanted[entries]
            held = new(wanted[~alone.any(axis=1)])
            held["listed"], held["free"] = held["centre"], False
            self.lines[piece] = np.concatenate([lines[claims.sum(axis=0) < 2], held])
        self.fit()
        self.set_errors()
        self.lines = [lines[np.isfinite(lines["listed"])] for lines in self.lines]

    def reliable(self, piece: int) -> HostArray:
        """Which of a piece's lines lie far enough from its ends and gaps to be reported."""
        return np.asarray(self.inside[piece, self.index(self.lines[piece]["centre"])])

    def _sharpness(self) -> HostArray:
        """The area that shows near each place of the residual in two parts of the OPDs: a blend may null one."""
        parts = np.abs([self.model.scan(*share) for share in _PARTS])
        return np.asarray(np.median(maximum_filter1d(parts, 4 * round(1 / self.spacing) + 1), axis=0))

    def _add_combs(self) -> bool:
        """Fit all the lines of each comb at once, and say whether there was one."""
        residuals, u, gain = self.model.whitened()
        before = sum(map(len, self.lines))
        for piece, (residual, lines) in enumerate(zip(residuals, self.lines, strict=True)):
            found = combs.find(residual, u, gain, self.model.places[self._seen[piece]], ROUNDING)
            # What the fit of one comb leaves is as regular as that comb, and beats with a ripple in short rows.
            least = _LEFT * max((comb.power for comb in self.combs[piece]), default=0)
            if len(lines):
                found = [
                    comb for comb in found if comb.sure and comb.power > least and comb.centres.size >= _BEAT
                ]
            self.combs[piece] += found
            seeds = new(np.concatenate([[], *(comb.centres for comb in found if comb.sure)]))
            seeds["in_comb"] = True
            apart = (np.abs(seeds["centre"][:, None] - lines["centre"]) > _BLEND / 2).all(axis=1)
            self.lines[piece] = np.concatenate([lines, seeds[apart]])
        if sum(map(len, self.lines)) == before:
            return False
        self.fit()
        widths.resolve(self)  # or what the widths leave would pass for a comb or a ripple
        return True

    def _part_combs_from_ripples(self) -> None:
        """A comb takes up part of a ripple, by moving and widening its lines in turn. So the widths start again."""
        residuals, _, _ = self.model.whitened()
        power = np.abs(residuals) ** 2
        least = (self.floor.min() * power.shape[1]) ** 2
        if np.all(power.max(axis=1) < np.maximum(_PEAKED * np.median(power, axis=1), least)):
            return
        for lines in self.lines:
            lines["wide"] = False
        for _ in range(_TURNS):
            self.fit(steps=2)
            self._avoid_ripples(spare_echoes=True)
        self.fit()
        widths.resolve(self)

    def _avoid_ripples(self, *, spare_echoes: bool = False) -> None:
        self.model.avoid_ripples(np.median(self.stated, axis=1, keepdims=True), spare_echoes=spare_echoes)

    def _grow(self) -> None:
        tried = np.zeros(self.inside.shape)  # the height that a peak had when it was last tried
        for number in range(_ROUNDS):
            peaks = self._peaks(tried)
            if number and not any(map(len, peaks)):
                return
            self._add(peaks)
            # Only now, with the clear lines gone: a comb of lines looks like a ripple.
            self._avoid_ripples()
            self.fit()
            self._prune(_KEPT * self._threshold)

    def _add(self, peaks: list[HostArray]) -> None:
        """Fit a line at each peak, or split the line beside it in two, or widen that, whichever leaves less."""
        known = self.lines
        parents = [_parents(each["centre"], lines) for each, lines in zip(peaks, known, strict=True)]

        def attempt(ways: Sequence[HostArray | int]) -> HostArray:
            self.lines = [_extended(*each) for each in zip(known, peaks, parents, ways, strict=True)]
            self.fit()
            return self.misfit(_AROUND)

        misfits = [attempt([_ADD] * len(known))]
        if any((numbers >= 0).any() for numbers in parents):
            misfits += [attempt([way] * len(known)) for way in (_HALVE, _WIDEN)]
            least = np.min(misfits, axis=0) / (2 * _AROUND)
            misfits[_WIDEN] -= SECOND_LINE * np.minimum(
                self.noise(self.model.scan(), strict=False) ** 2, 2 * least
            )
            misfits[_WIDEN][self._humps] = np.inf
            best = np.argmin(misfits, axis=0)
            attempt([best[piece, self.index(each["centre"])] for piece, each in enumerate(peaks)])

    def _peaks(self, tried: HostArray) -> list[HostArray]:
        """New lines at the residual's peaks that are worth a fit, and are no side lobe of a higher one."""
        scan = self.model.scan()
        height = np.abs(scan)
        sharp = (self._sharpness() > _SHARP * height) & (np.abs(self.model.scan(*_PARTS[0])) < 2 * height)
        least = _TRIAL * self._threshold * self.noise(scan, strict=False) * np.sqrt(self.model.taper)
        tops = height == maximum_filter1d(height, 2 * round(_APART / self.spacing) + 1)
        worthy = self.inside & (height > np.maximum(least, self.floor * self.model.taper))
        worthy &= tops & (np.abs(height - tried) > 0.3 * tried)
        peaks = []
        for piece, lines in enumerate(self.lines):
            index, others = np.flatnonzero(worthy[piece]), np.flatnonzero(tops[piece])
            places, heights = self.model.places[index], height[piece, index]
            distance = np.maximum(np.abs(places[:, None] - self.model.places[others]), _APART)
            lobes = (height[piece, others] * (_APART / distance) ** 2).max(axis=1, initial=0)
            kept = (heights >= lobes) & (heights > _misfit(places, lines) / 2)
            tried[piece, (index[kept, None] + [-1, 0, 1]).clip(0, height.shape[1] - 1)] = heights[kept, None]
            found, blunt = new(places[kept]), ~sharp[piece, index[kept]]
            blunt &= _parents(found["centre"], lines) < 0  # beside a line, a blend may have nulled a part
            found["wide"][blunt], found["decay"][blunt, 1] = True, profiles.GAUSSIAN * _FIRST_WIDTH**2
            peaks.append(found)
        return peaks

    def _prune(self, threshold: float) -> None:
        """Drop the lines that fail, but of a blend only the weakest at a time."""
        while True:
            self.set_errors()
            before = sum(map(len, self.lines))
            ripple = _BESIDE_RIPPLE * self.edge * noise.lasting(self.model.ripple(), self.spacing)
            for piece, lines in enumerate(self.lines):
                centres, size, index = lines["centre"], np.abs(lines["area"]), self.index(lines["centre"])
                distance = np.abs(centres[:, None] - centres) + np.diag(np.full(len(lines), np.inf))
                height = size * profiles.height(lines["decay"])
                least = np.maximum(self.floor[piece, index], _misfit(centres, lines))
                fails = (lines["significance"] < threshold) | (height < least)
                fails |= (distance < CLOSEST).any(axis=1)
                fails |= ~np.where(lines["in_comb"], self._seen[piece, index], self.inside[piece, index])
                middle = size * profiles.remaining(lines["decay"], sum(_PARTS[1]) / 2)
                fails |= (middle > self._ceiling[piece, index]) & ~lines["in_comb"]
                fails |= profiles.width(lines["decay"]) > RUNAWAY
                fails |= (height < ripple[piece, index]) & ~lines["in_comb"]
                rank = size.argsort().argsort()
                waits = ((distance < _BLEND) & fails & (rank < rank[:, None])).any(axis=1)
                self.lines[piece] = lines[~fails | waits]
            if sum(map(len, self.lines)) == before:
                return
            self.fit()

    def _drop_humps(self) -> None:
        """Drop the broad lines that only mimic a step or a wave in the continuum."""
        if not any((profiles.width(lines["decay"]) > _BROAD).any() for lines in self.lines):
            return
        self.set_errors()
        rest = self.rest(_AROUND)
        # The continuum's noise lies at the small OPDs, where a broad line lies too.
        level = self.noise(self.model.scan(), strict=False)
        slow = self.noise(self.model.scan(*_PARTS[0]), strict=True)
        for piece, lines in enumerate(self.lines):
            width, index = profiles.width(lines["decay"]), self.index(lines["centre"])
            size, broad = np.abs(lines["area"]), width > _BROAD
            height = size * profiles.height(lines["decay"])
            fails = rest[piece, index] > np.maximum(_HUMP * height, 2 * level[piece, index])
            fails |= (width > WIDEST) | (size < 2 * lines["area_error"])
            fails |= (
                size * profiles.remaining(lines["decay"], sum(_PARTS[0]) / 2)
                < self._threshold * slow[piece, index]
            )
            near = np.abs(lines["centre"][:, None] - lines["centre"]) < 1.5 * (width[:, None] + width)
            fails |= (near & broad & (lines["area"][:, None] * lines["area"] < 0)).any(axis=1)
            self.lines[piece], dropped = lines[~(broad & fails)], lines["centre"][broad & fails]
            self._humps[piece] |= (np.abs(self.model.places[:, None] - dropped) < _AROUND).any(axis=1)
        self.fit()


def _parents(peaks: HostArray, lines: HostArray) -> HostArray:
    """For each peak, the number of the strongest line near it, which may be a blend; or else −1."""
    near = (np.abs(peaks[:, None] - lines["centre"]) < _APART) * np.abs(lines["area"])
    return np.asarray(np.pad(near, ((0, 0), (1, 0))).argmax(axis=1) - 1)


def _extended(lines: HostArray, peaks: HostArray, parents: HostArray, ways: HostArray | int) -> HostArray:
    """The lines, with each peak explained in its way. A peak that has no parent is a new line."""
    ways, lines = np.where(parents < 0, _ADD, ways), lines.copy()
    lines["wide"][parents[ways == _WIDEN]] = True
    split = np.unique(parents[ways == _HALVE])
    halves = halved(lines[split], np.maximum(_SPLIT, profiles.width(lines["decay"][split]) / 3))
    return np.concatenate([np.delete(lines, split), halves, peaks[ways == _ADD]])


def _misfit(places: HostArray, lines: HostArray) -> HostArray:
    """The area below which a peak may be a flaw in the side lobes of a line."""
    heights = np.abs(lines["area"]) * profiles.height(lines["decay"])
    lobes = _SHAPE_ERROR * heights / np.maximum(np.abs(places[:, None] - lines["centre"]), 1)
    return np.asarray(lobes.max(axis=1, initial=0))
