"""Interferograms from a text table, whose step comes from an axis column or from the user."""

from dataclasses import replace
from typing import NoReturn

import numpy as np

from gpufts.formats.common import axes
from gpufts.formats.common.axes import stated_step
from gpufts.formats.table.parsing import Table
from gpufts.formats.text import columns as text_columns
from gpufts.formats.text import errors as text_errors
from gpufts.formats.text import grid as text_grid
from gpufts.formats.text import scans as text_scans
from gpufts.formats.text import sequence as text_sequence
from gpufts.formats.text.columns import Columns
from gpufts.formats.text.grid import Placement
from gpufts.model import units
from gpufts.model.errors import InputError, TooFewSamplesError, warn
from gpufts.model.instrument import Instrument
from gpufts.model.limits import MAX_TABLE_CELLS, MIN_SAMPLES
from gpufts.model.options import Input
from gpufts.model.products import Interferograms, Records

NO_STEP = (
    "does not say how far apart its samples are; give the OPD between them with --step, or the "
    "reference laser with --laser (and --fringes, if they were recorded), or name an axis column "
    "with input.opd and input.unit"
)

_SAME_STEP = 1e-4
_SIMILAR_STEP = 0.1  # for an uneven axis, which has no step of its own


def interferograms(
    table: Table, columns: Columns, options: Input, text: str, instrument: Instrument | None = None
) -> Interferograms:
    """A record for each signal column, from its first value to its last. Empty cells between them are NaN.

    `text` is the file's, in which comments and empty lines between the rows are looked up.
    """
    axis = columns.position if columns.opd is None else columns.opd
    if axis is None:
        table = text_columns.without_junk(table, None, columns.signals)
        table, columns, rows = text_sequence.arranged(table, columns, options, text)
        samples = len(table.values) if rows is None else int(rows[-1]) + 1
        grid = Placement(0.0, stated_step(options, NO_STEP), samples, rows)
    else:
        table = text_columns.without_junk(_with_axis(table, axis), axis, columns.signals)
        factor = 1.0 if axis == columns.opd else _step_factor(table, axis, columns, options, instrument)
        if not factor and (not options.step or options.unit):
            no_step_factor(axis)
        table, columns, axis = text_scans.along_axis(table, columns, axis, options)
        grid = _grid(table, axis, options, factor)
    axes.require_samples(grid.samples)
    places = text_columns.scan_places(table, columns.signals, options)
    channels = {name: number for number, name in enumerate(dict.fromkeys(name for name, _ in places))}
    shape = (len(channels), max(scan for _, scan in places) + 1, grid.samples)
    if np.prod(shape) > max(MAX_TABLE_CELLS, len(places) * grid.samples):
        raise InputError("most of its channels lack most of its scans; give each channel the same scans")
    signal = np.zeros(shape)
    error = np.zeros(shape) if columns.errors else None
    records = Records.whole(signal)
    direction = 1 if grid.step > 0 else -1
    records.weight[:], records.direction[:] = 0, direction
    for column, (name, scan) in zip(columns.signals, places, strict=True):
        record, values = (channels[name], scan), grid.signal(table.values[:, column])[::direction]
        known = np.flatnonzero(np.isfinite(values))
        if known.size < MIN_SAMPLES:
            raise TooFewSamplesError(
                f"column {column + 1} has {known.size} values, and needs {MIN_SAMPLES} or more; "
                "leave it out with input.signal"
            )
        inside = slice(known[0], known[-1] + 1)
        signal[record][inside] = values[inside]
        records.weight[record], records.first[record], records.last[record] = 1, known[0], known[-1]
        if error is not None and column in columns.errors:
            deviations = text_errors.deviations(table, columns.errors[column], column)
            error[record][inside] = grid.error(deviations)[::direction][inside]
        elif error is not None:
            error[record] = np.nan
    flags = grid.flags(shape)
    return Interferograms(
        signal=signal,
        error=error,
        flags=None if flags is None else flags[..., ::direction].copy(),
        records=records,
        step=abs(grid.step),
        start=min(grid.start, grid.start + grid.step * (shape[-1] - 1)),
        channels=tuple(channels),
        unit=text_columns.signal_unit(table, columns.signals),
    )


def _with_axis(table: Table, axis: int) -> Table:
    """The rows that have a place on the axis."""
    if (placed := np.isfinite(table.values[:, axis])).all():
        return table
    warn(f"rows with no value on the axis are left out, the first at line {table.lines[placed.argmin()]}")
    axes.require_samples(int(placed.sum()))
    return table.rows(placed)


def _grid(table: Table, column: int, options: Input, factor: float) -> Placement:
    """The OPD of the rows, in cm. `factor` is OPD over the axis, or 0 if unknown. A step that the user gives wins."""
    values, name = table.values[:, column], f"the axis in column {column + 1}"
    rounding = table.rounding.get(column, 0.0)
    if not options.step:
        scale = length_unit(table, column, options) * factor
        if rounding > _SAME_STEP:
            warn(
                f"the file prints its step with few digits, so the spectral axis may be off by {rounding:.2%}; "
                "give the exact one with --step"
            )
        grid = text_grid.place(values, table.lines, name)
        return replace(grid, start=grid.start * scale, step=grid.step * scale)
    scale = factor * (text_columns.length_unit(table, column, options) or 0.0)
    line = axes.fit_grid(values)
    step = float(np.copysign(options.step, line.step))
    with np.errstate(all="ignore"):
        ratios = np.array([line.step, np.median(np.diff(values))]) * scale / step
    if np.abs(ratios - 1).min() < _SIMILAR_STEP:
        grid = text_grid.place(values, table.lines, name)
        if grid.uneven:
            return text_grid.resampled(values * scale, step)
        if abs(grid.step * scale / step - 1) > max(_SAME_STEP, rounding):
            warn(f"{name} does not have the step {options.step:g} cm, which is used instead")
            return replace(grid, start=0.0, step=step)
        return replace(grid, start=grid.start * scale, step=step)
    if scale or not line.even:
        warn(f"{name} does not have the step {options.step:g} cm, which is used instead")
    return Placement(0.0, step, values.size)


def length_unit(table: Table, column: int, options: Input) -> float:
    """The cm in one unit of an axis column, which must be known."""
    if unit := text_columns.length_unit(table, column, options):
        return unit
    raise InputError(
        f"the axis in column {column + 1} has no known unit of length; give one of "
        "m, cm, mm, um, nm with --set input.unit=UNIT, or give --step"
    )


def _step_factor(
    table: Table, axis: int, columns: Columns, options: Input, instrument: Instrument | None
) -> float:
    """OPD over the mirror's travel, from the options or else from the instrument; or 0."""
    if options.step and not (table.headings[axis].unit in units.LENGTHS or options.unit):
        return 0.0  # the axis shows only whether the rows are evenly spaced
    if options.step_factor or instrument is None:
        return options.step_factor or 0.0
    names = tuple(name for name, _ in text_columns.scan_places(table, columns.signals, options))
    factors = {channel.step_factor for channel in instrument.describe(names)}
    if len(factors) > 1 and not options.step:
        raise InputError(
            f"its signals differ in step_factor in the instrument {instrument.name!r}, and share one axis; "
            "choose those that agree with input.signal"
        )
    return (factors.pop() or 0.0) if len(factors) == 1 else 0.0


def no_step_factor(column: int) -> NoReturn:
    """Refuse a position whose ratio to the OPD nobody gave."""
    raise InputError(
        f"column {column + 1} is the mirror's position, not the OPD; give their ratio with "
        "--set input.step_factor=N (2 for a Michelson), or as step_factor in an instrument file"
    )
