"""From spectra to a table of lines: the settings, the pieces that are fitted together, and the units."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpufts.analysis.lines import profiles
from gpufts.analysis.lines.model import Design, Model
from gpufts.analysis.lines.shape import largest_opd, window_options
from gpufts.analysis.products import checked, rows
from gpufts.analysis.regridding import Grid
from gpufts.backend.extras import around, cast, count
from gpufts.model import units
from gpufts.model.arrays import Array, HostArray, array_namespace, beside, to_host
from gpufts.model.errors import InputError, OptionError, about, warn
from gpufts.model.options import Apodization
from gpufts.model.options.windows import NAMES, window_name
from gpufts.model.products import Spectra

COLUMNS = ("channel", "wavenumber", "wavenumber_error", "area", "area_error", "snr", "width", "width_error")

# In resolution elements:
_SHORTEST = 24
_LONGEST = 640  # of a piece, so that the time grows only in proportion to a spectrum's length
_OVERLAP = 64  # on each side of a cut
_SAME_LINE = 0.15

_BINS_IN_AN_ELEMENT = 4  # more than twice as many add nothing
_BINS_AT_ONCE = 2**13

_POOR_FIT = (
    "some lines fit poorly, so their areas may be wrong; they may be blends, have another profile than a Voigt, "
    "or need another --max-opd or --apodization"
)
_LOST_COMB = (
    "a regular row of peaks was not fitted as lines, as it is too fine or too weak to tell from a ripple; "
    "distrust the lines there, or measure to a larger OPD"
)


class Piece(NamedTuple):
    """The bins of a channel from `start` on, which answer for the lines from bin `low` to bin `high`."""

    channel: int
    start: int
    low: int
    high: int


class Doubt(NamedTuple):
    """What may be wrong at a place, in elements from the first bin."""

    message: str
    channel: int
    place: float


def fit_lines(
    spectra: Spectra,
    /,
    *,
    lines: Iterable[float | str] | None = None,
    threshold: float = 5.0,
    max_opd: float | str | None = None,
    apodization: str | None = None,
) -> np.recarray:
    """Find emission and absorption lines, and fit them with the spectra's own line shape.

    The table has a row for each line, by channel and then by wavenumber: `channel`, `wavenumber` and
    `wavenumber_error` (cm⁻¹), `area` and `area_error` (flux × cm⁻¹; absorption is negative), `snr`, and
    `width` and `width_error` (the line's own FWHM in cm⁻¹; 0 and NaN where it is unresolved).

    Args:
        spectra: On an even axis, in any array library.
        lines: Centres (cm⁻¹, or with a unit) to report, however weak, in place of those that are found.
        threshold: The least signal-to-noise ratio of a line that is found. For a wide line it is that at a known width.
        max_opd: The largest OPD (cm, or with a unit), in place of the spectra's own.
        apodization: The window's name, in place of the spectra's own.
    """
    given = checked(spectra)
    if not 0 < threshold < math.inf:
        raise OptionError(f"the threshold must be a positive signal-to-noise ratio, not {threshold!r}")
    listed = None if lines is None else _centres(lines)
    with about(given.source):
        length, grid = _length(given, max_opd), Grid.of(given)
        _check_sampling(grid, length)
        options = _window(given, apodization)
    stride = max(int(1 / (2 * length * grid.step * _BINS_IN_AN_ELEMENT)), 1)
    step = 2 * length * grid.step * stride
    flux, error = given.flux[:, ::stride], given.error[:, ::stride]
    pieces, size = _pieces(to_host(array_namespace(flux).isfinite(flux)), step)
    design, batch = Design.of(size, step, options, flux), max(_BINS_AT_ONCE // size, 1)
    places = None if listed is None else (listed - grid.start) * 2 * length

    found, doubted = [np.zeros((0, 8))], []
    for first in range(0, len(pieces), batch):
        tables, doubts = _fit(flux, error, pieces[first : first + batch], design, places, threshold)
        found += tables
        doubted += doubts
    _warn_of_doubts(doubted, given.channels, grid.start, 0.5 / length)
    table = _once(np.concatenate(found)).T
    channel, (centre, centre_error, area, area_error, width, width_error) = table[0], table[1:] / (2 * length)
    centre += grid.start
    if listed is not None:
        _warn_of_absent(listed, centre, 0.5 / length)
    names = np.array(given.channels)[channel.astype(int)]
    columns = [names, centre, centre_error, area, area_error, np.abs(area) / area_error, width, width_error]
    return np.rec.fromarrays(
        columns, dtype=[(name, each.dtype) for name, each in zip(COLUMNS, columns, strict=True)]
    )


def _centres(lines: Iterable[float | str]) -> HostArray:
    entries = [lines] if isinstance(lines, str | int | float) else lines
    return np.unique([units.wavenumber(each if isinstance(each, str) else float(each)) for each in entries])


def _length(spectra: Spectra, max_opd: float | str | None) -> float:
    length = spectra.max_opd if max_opd is None else max_opd
    if length is None:
        raise InputError("does not state its largest OPD, which fixes the line shape; give --max-opd")
    return largest_opd(length)


def _check_sampling(grid: Grid, length: float) -> None:
    element = 0.5 / length
    if grid.step > 2 * element:
        raise InputError(
            f"its bins, {grid.step:g} cm-1 wide, cannot show lines of {element:g} cm-1 (a largest OPD of "
            f"{length:g} cm); check --max-opd and its unit"
        )
    if grid.end - grid.start < _SHORTEST * element:
        raise InputError(
            f"spans under {_SHORTEST} resolution elements of {element:g} cm-1, too few to tell lines from the "
            "continuum; give a wider range, or check --max-opd"
        )


def _window(spectra: Spectra, name: str | None) -> Apodization:
    """The recipe's width and end taper hold only for the recipe's window."""
    name = name or spectra.apodization
    if not name:
        warn(
            "the spectra do not name their window, so boxcar is assumed; give --apodization if there was one"
        )
    function, recipe = window_name(name or "boxcar"), spectra.recipe.apodization
    if NAMES[function] == NAMES[window_name(recipe.function)]:
        return window_options(function, recipe.width, recipe.end_taper)
    return Apodization(function=function)


def _pieces(valid: HostArray, step: float) -> tuple[list[Piece], int]:
    """Overlapping pieces that cover each channel's data, and their common number of bins."""
    firsts, stops = valid.argmax(axis=1), valid.shape[1] - valid[:, ::-1].argmax(axis=1)
    channels = np.flatnonzero(valid.sum(axis=1) * step >= _SHORTEST)
    if short := np.count_nonzero(valid.any(axis=1)) - channels.size:
        warn(f"{short} channel(s) have under {_SHORTEST} resolution elements of data, and are left out")
    size = min(int((stops - firsts)[channels].max(initial=2)), int(_LONGEST / step))
    overlap, pieces = int(_OVERLAP / step), []
    for channel in channels:
        first, stop = int(firsts[channel]), int(stops[channel])
        cuts = math.ceil((stop - first - size) / (size - 2 * overlap)) if stop - first > size else 0
        starts = np.linspace(first, stop - size, cuts + 1).astype(int).tolist()
        starts = starts if cuts else [first]
        ends = [first, *((left + size + right) // 2 for left, right in pairwise(starts)), stop]
        pieces += [
            Piece(int(channel), start, *own) for start, own in zip(starts, pairwise(ends), strict=True)
        ]
    return pieces, size


def _cut(array: Array, pieces: list[Piece], size: int) -> Array:
    """(piece, bin) in float64, and NaN beyond the axis."""
    xp, starts = array_namespace(array), beside(np.array([[piece.start] for piece in pieces]), array)
    values = around(rows(array, np.array([piece.channel for piece in pieces])), starts, 0, size - 1)
    kept = xp.isfinite(values) & (starts + count(0, size, starts) < array.shape[-1])
    return xp.where(kept, xp.astype(values, xp.float64), xp.nan)


def _fit(
    flux: Array, error: Array, pieces: list[Piece], design: Design, listed: HostArray | None, threshold: float
) -> tuple[list[HostArray], list[Doubt]]:
    """For each piece, rows of its channel, its start, and in elements: centre, area and width, with errors."""
    from gpufts.analysis.lines import doubts
    from gpufts.analysis.lines.search import Search  # SciPy's filters are slow to import

    xp, values = array_namespace(flux), _cut(flux, pieces, design.size)
    whole = rows(flux, np.array([piece.channel for piece in pieces]))
    scale = cast(xp.max(xp.where(xp.isfinite(whole), xp.abs(whole), 0.0), axis=-1, keepdims=True), values)
    scale = scale + cast(scale == 0, scale)
    search = Search(
        Model(design, values / scale), to_host(_cut(error, pieces, design.size) / scale), threshold
    )
    search.run()
    suspects = {_POOR_FIT: doubts.poor_fits(search), _LOST_COMB: doubts.lost_combs(search)}
    if listed is not None:
        search.adopt([listed - piece.start * design.step for piece in pieces])
    doubted = [
        Doubt(message, piece.channel, place)
        for message, each in suspects.items()
        for piece, places in zip(pieces, each, strict=True)
        for place in places + piece.start * design.step
        if piece.low <= place / design.step < piece.high
    ]
    tables = []
    for number, (piece, lines, unit) in enumerate(zip(pieces, search.lines, to_host(scale), strict=True)):
        centre = lines["centre"] + piece.start * design.step
        columns = [centre, lines["centre_error"], lines["area"] * unit, lines["area_error"] * unit]
        columns += [profiles.width(lines["decay"]), lines["width_error"]]
        own = (centre > piece.low * design.step - _SAME_LINE) & (
            centre < piece.high * design.step + _SAME_LINE
        )
        if listed is None:
            own &= (lines["significance"] >= threshold) & search.reliable(number)
        tables.append(np.column_stack([np.tile(piece[:2], (len(lines), 1)), *columns])[own])
    return tables, doubted


def _once(table: HostArray) -> HostArray:
    """In order, and without the second sight of a line that lies on a cut."""
    table = table[np.lexsort((table[:, 2], table[:, 0]))]
    channel, piece, centre = np.diff(table[:, :3], axis=0, prepend=-1).T
    return np.delete(table[(channel != 0) | (piece == 0) | (centre > _SAME_LINE)], 1, axis=1)


def _warn_of_absent(listed: HostArray, fitted: HostArray, element: float) -> None:
    absent = [f"{centre:g}" for centre in listed if not np.any(np.abs(fitted - centre) < 2 * element)]
    if absent:
        warn(
            f"{len(absent)} listed line(s) lie outside the data or at their edge: {', '.join(absent[:6])} cm-1"
        )


def _warn_of_doubts(doubts: list[Doubt], channels: Sequence[str], start: float, element: float) -> None:
    for message in (_POOR_FIT, _LOST_COMB):
        own = sorted(doubt for doubt in doubts if doubt.message == message)
        places = [f"{start + doubt.place * element:g} cm-1 in {channels[doubt.channel]}" for doubt in own]
        if places:
            more = f" and {len(places) - 3} more" if len(places) > 3 else ""
            warn(f"{message} (at {', '.join(places[:3])}{more})")
