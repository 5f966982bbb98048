"""The lines of each piece, fitted together, and their errors.

This runs on the host, in the units of `model`. A channel's largest flux is 1.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from gpufts.analysis.lines import noise, profiles
from gpufts.analysis.lines.model import Model
from gpufts.model.arrays import HostArray

LINE = np.dtype(
    [(name, float) for name in ("centre", "area", "centre_error", "area_error", "width_error", "listed")]
    + [
        ("free", bool),  # its centre is fitted
        ("in_comb", bool),
        ("significance", float),  # the area over its error, if the profile were known
        ("decay", float, 2),  # see `profiles`
        ("decay_error", float, 2),
        ("wide", bool, 2),  # which parts of the decay are fitted
        ("doubt", float, 2),  # in the area and the width, where another profile fits nearly as well
    ]
)

ROUNDING = 2e-5  # of the largest flux
LEAST_TAPER = 0.5  # nearer to an end, a line cannot be told from the continuum
WIDEST = 8.0  # elements. A wider feature is continuum
RUNAWAY = 1.5 * WIDEST  # a fit may pass beyond the widest on its way, but not beyond this
CLOSEST = 0.3  # elements between two lines
SECOND_LINE = 8.0  # the χ² by which two lines must beat one wide line

_STEPS = 12
_LARGEST_SHIFT = 0.3  # elements, in one step
_SETTLED = 1e-4  # elements
_FLAW = 3e-4  # of a line's height: however clean the data, a misfit below this proves no width
_TAKEN = 0.8  # elements of noise that a parameter of a comb takes from between its lines
_EDGE_ROUNDING = 2e-3  # beside a gap or an end, which cut off the side lobes of far lines
_EDGE = 16.0  # elements


def new(centres: HostArray) -> HostArray:
    """Unresolved lines, yet to be fitted."""
    lines = np.zeros(centres.size, LINE)
    lines["centre"], lines["listed"], lines["free"] = centres, np.nan, True
    return lines


def halved(lines: HostArray, shift: HostArray) -> HostArray:
    """Two lines for each, `shift` elements to either side, and half as wide."""
    halves = np.repeat(lines, 2)
    halves["centre"] = (halves["centre"] + np.outer(shift, [-1, 1]).ravel()).clip(0, None)
    halves["decay"], halves["doubt"], halves["in_comb"] = halves["decay"] / [2, 4], 0, False
    return halves


class Solver:
    """`lines` holds a table of `LINE` for each piece. `errors` (piece, bin) are the file's, NaN where unknown."""

    def __init__(self, model: Model, errors: HostArray) -> None:
        self.model, self.spacing = model, float(model.places[1])
        self.inside = model.taper > LEAST_TAPER
        self.stated = noise.stated(np.where(self.inside, errors[:, model.bins], np.nan), self.spacing)
        self.edge = maximum_filter1d(
            ~self.inside, 2 * round(_EDGE / self.spacing) + 1, mode="constant", cval=1
        )
        self.floor = np.where(self.edge, _EDGE_ROUNDING, ROUNDING)
        self.lines = [np.zeros(0, LINE) for _ in errors]

    def index(self, centres: HostArray) -> HostArray:
        """Of the nearest of the model's places."""
        return np.rint(centres / self.spacing).astype(int).clip(0, self.model.places.size - 1)

    def fit(self, steps: int = _STEPS) -> None:
        """Move the centres and the widths until they settle. The lines keep their order."""
        used = np.arange(max(1, *map(len, self.lines))) < np.array([[len(lines)] for lines in self.lines])
        # The model takes the wide lines first, so as to spend nothing on the others' profiles.
        orders = [np.argsort(~lines["wide"].any(axis=1), kind="stable") for lines in self.lines]
        table = np.zeros(used.shape, LINE)
        table[used] = np.concatenate([lines[order] for lines, order in zip(self.lines, orders, strict=True)])
        table["decay"] *= table["wide"]
        limit, previous = np.full(used.shape, _LARGEST_SHIFT), np.zeros(used.shape)
        for _ in range(steps):
            wanted = np.dstack([used, used & table["free"], table["wide"]])
            values, errors = self.model.fit(table["centre"].copy(), table["decay"].copy(), wanted)
            table["area"] = values[..., 0]
            size = np.maximum(np.abs(table["area"]), 1e-30)
            moves = values[..., 1:] * (np.sign(table["area"]) / size)[..., None]
            errors[..., 1:5] /= size[..., None]
            limit[moves[..., 0] * previous < -0.5 * previous**2] *= 0.5  # it overshot
            width = profiles.width(table["decay"])
            previous = moves[..., 0].clip(-limit * np.maximum(width, 1), limit * np.maximum(width, 1))
            table["centre"] = (table["centre"] + previous).clip(0, self.model.places[-1])
            decay = profiles.advanced(table["decay"], moves[..., 1:])
            lost = (width > RUNAWAY) & (profiles.width(decay) > width)
            table["decay"][~lost] = decay[~lost]
            # A move that is small beside its own error no longer matters.
            enough = 0.1 * errors[..., 1:4] * np.median(np.abs(self.model.scan()), axis=1)[:, None, None]
            moves[..., 0] = previous
            settled = (np.abs(moves) <= np.maximum(enough, _SETTLED)).all(axis=-1)
            if np.all(settled | lost | (size < ROUNDING)):
                break
        backs = [np.argsort(order) for order in orders]
        self._spreads = [row[back] for row, back in zip(errors, backs, strict=True)]
        self.lines = [row[back] for row, back in zip(table, backs, strict=True)]

    def noise(self, scan: HostArray, *, strict: bool) -> HostArray:
        """Of a lone unresolved line's area, (piece, place). If `strict`, a bad fit nearby counts as noise."""
        scan = scan / np.sqrt(self._freedom())
        level = np.where(self.inside, scan / np.maximum(self.model.taper, LEAST_TAPER), np.nan)
        clear = level.copy()
        for piece, lines in enumerate(self.lines):  # a fit takes the noise beneath it away
            clear[piece, self.index(lines["centre"][:, None] + np.linspace(-1, 1, 17))] = np.nan
        found = np.maximum(noise.typical(clear, self.spacing), self.stated * self.model.noise_gain())
        return np.maximum(found, noise.nearby(level, self.spacing) if strict else 0).clip(1e-12)

    def _freedom(self) -> HostArray:
        """The share of the noise's power that the fit of a comb leaves in the residual, (piece, place)."""
        taken = np.zeros(self.inside.shape)
        for row, lines in zip(taken, self.lines, strict=True):
            members = lines[lines["in_comb"]]
            np.add.at(row, self.index(members["centre"]), 2 + (members["decay"] > 0).sum(axis=1))
        density = uniform_filter1d(taken, 4 * round(_EDGE / self.spacing) + 1) / self.spacing
        return np.asarray(np.maximum(1 - _TAKEN * density, 0.25))

    def misfit(self, radius: float) -> HostArray:
        """The residual's squares, summed within `radius` elements, (piece, place). Over the noise's, it is χ²."""
        squares = uniform_filter1d(
            self.model.scan() ** 2, 2 * round(radius / self.spacing) + 1, mode="constant"
        )
        return np.asarray(2 * radius * np.abs(squares))

    def rest(self, radius: float) -> HostArray:
        """The residual's rms within `radius` elements, (piece, place)."""
        return np.sqrt(self.misfit(radius) / (2 * radius))

    def set_errors(self, *, strict: bool = True) -> None:
        """From the last fit, and the noise that it leaves."""
        level = self.noise(self.model.scan(), strict=strict) * np.maximum(self.model.taper, LEAST_TAPER)
        for piece, (lines, spreads) in enumerate(zip(self.lines, self._spreads, strict=True)):
            errors = spreads * level[piece, self.index(lines["centre"]), None]
            lines["area_error"] = np.hypot(errors[:, 0], lines["doubt"][:, 0])
            lines["centre_error"] = np.where(lines["free"], errors[:, 1], np.nan)
            lines["significance"] = np.abs(lines["area"]) / errors[:, 5]
            flaw = _FLAW * np.abs(lines["area"]) * profiles.height(lines["decay"])
            lines["decay_error"] = np.maximum(errors[:, 2:4], spreads[:, 2:4] * flaw[:, None])
            width_error = np.hypot(errors[:, 4], lines["doubt"][:, 1])
            lines["width_error"] = np.where(lines["wide"].any(axis=1), width_error, np.nan)
