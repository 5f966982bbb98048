"""Plain numeric text: interferograms, recordings with laser fringes or a mirror's position, and spectra.

`T` and `Pos` head signals if their values swing as a time or a position cannot. A file of one row is one
interferogram. Empty cells at a column's ends shorten its record. Errors may be in %, and a heading such as `sd`
alone refers to the column before it.

`input.step` overrules an axis, and an uneven axis whose step is within 10% of it is resampled to it. Predicted rows
are within 2e-3 of the burst, up to 0.8 of the Nyquist limit.

With no axis, the counter is a column headed so, or any other in which nine steps of ten are the same. Without
one, a row of empty cells is a missing sample. So is an empty line in a file of one column, unless such lines come
at regular intervals. A recording with fringes is mended in the same way, but is never split into scans, since the
fringes show the sweeps.
"""

import os
from dataclasses import replace

import numpy as np

from gpufts.formats import lvm
from gpufts.formats.common import axes, timelines
from gpufts.formats.common.files import naming, opened
from gpufts.formats.common.inputs import InputFile
from gpufts.formats.csv.times import with_times
from gpufts.formats.table import parsing
from gpufts.formats.table.headings import Heading
from gpufts.formats.table.parsing import Table
from gpufts.formats.text import cells as text_cells
from gpufts.formats.text import columns as text_columns
from gpufts.formats.text import interferograms as text_interferograms
from gpufts.formats.text import sequence as text_sequence
from gpufts.formats.text import spectra as text_spectra
from gpufts.formats.text.columns import Columns, finite
from gpufts.formats.text.grid import Placement
from gpufts.model import units
from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError, OptionError, TooFewSamplesError, warn
from gpufts.model.instrument import Instrument, Mirror
from gpufts.model.limits import MIN_SAMPLES
from gpufts.model.options import Input
from gpufts.model.products import Mechanism, Observation, Product
from gpufts.model.recipe import Recipe
from gpufts.model.times import with_date

_WIDE = 64  # columns
_MICHELSON = 2.0  # the step factor that the steps assume


def read(file: InputFile) -> Product:
    """The product that the headings and `options` make of a table. Its arrays are double.

    An option is looked at only where it takes effect, since one that is stated and never looked at is refused.
    """
    text = parsing.text_of(file.stream)
    table = _table(text, file.options)
    if lvm.recognizes(text):
        return with_date(_product(table, file, ""), lvm.date(text))
    return _product(table, file, text)


def _product(table: Table, file: InputFile, text: str) -> Product:
    options = file.options
    axis = text_spectra.axis_column(table)
    if axis is not None and options.opd is None and options.position is None:
        return with_times(text_spectra.spectra(table, axis))
    if len(table.values) == 1 and not any(heading.text for heading in table.headings):  # saved as a row
        table = Table(table.headings[:1], table.values.T, np.repeat(table.lines, table.values.size))
        table = text_cells.without_markers(table)
    _question_shape(table)
    axes.require_samples(len(table.values))
    if options.fringes is not None:
        return _fringe_recording(table, options.fringes, file, text)
    if not (text_columns.has_axis(table, options) or options.step or options.laser):
        raise InputError(text_interferograms.NO_STEP)
    columns = text_columns.assign(table, options)
    if columns.time is not None and columns.position is not None:
        return _position_recording(table, columns.time, columns.position, columns, file)
    return with_times(text_interferograms.interferograms(table, columns, options, text, file.instrument))


def _question_shape(table: Table) -> None:
    """A matrix that was saved with a record in each row would give many short records of nonsense."""
    rows, columns = table.values.shape
    if columns > max(4 * rows, _WIDE) and not any(heading.text for heading in table.headings):
        doubt = f"has {rows} rows of {columns} numbers, and each column is a record; if each row is one, transpose it"
        if rows < MIN_SAMPLES:
            raise TooFewSamplesError(doubt)
        warn(doubt)


def _table(text: str, options: Input) -> Table:
    table = lvm.parse(text, scans=options.columns == "scans") if lvm.recognizes(text) else parsing.parse(text)
    return text_cells.with_true_roles(text_cells.without_markers(table))


def _position_recording(
    table: Table, time_column: int, position_column: int, columns: Columns, file: InputFile
) -> Observation:
    options, instrument = file.options, file.instrument
    table = text_columns.without_junk(table, time_column, columns.signals)
    unit = table.headings[time_column].unit or "s"
    if unit not in units.TIMES:
        raise InputError(f"the time's unit {unit!r} is not known; use one of {', '.join(units.TIMES)}")
    time = finite(table, time_column) * units.TIMES[unit]
    if (row := axes.first_disorder(time)) is not None:
        raise InputError(
            f"the time does not ascend at line {table.lines[row]}; sort the rows, or print more digits"
        )
    position = table.values[:, position_column] * text_interferograms.length_unit(
        table, position_column, options
    )
    timelines.require_positions(position)
    mechanism = Mechanism(time=time, position=position)
    if instrument is None:
        instrument = _bare(options.step_factor or text_interferograms.no_step_factor(position_column))
    else:  # which is the one that the steps will use
        used = {
            each.step_factor
            for each in instrument.describe(text_columns.channel_names(table, columns.signals))
        }
        if options.step_factor and {each or _MICHELSON for each in used} != {options.step_factor}:
            raise OptionError(
                f"input.step_factor is not the step_factor of the instrument {instrument.name!r}; "
                "state it only in the instrument file's [mechanism]"
            )
        if None in used:
            instrument = _bare(options.step_factor or text_interferograms.no_step_factor(position_column))
    return _observation(table, columns, options, time, mechanism, instrument, Recipe())


def _bare(step_factor: float) -> Instrument:
    return Instrument(name="text recording", mechanism=Mirror(step_factor=step_factor))


def _fringe_recording(table: Table, source: str | int, file: InputFile, text: str) -> Observation:
    from gpufts.steps.timelines.fringes import (
        mirror_from_fringes,  # brings in SciPy, which other text does not need
    )

    options = file.options
    if not options.laser:
        raise OptionError("fringes need the laser's wavelength; give it with --laser, such as 632.8nm")
    column = text_columns.lookup(table, source)
    if column is None and (isinstance(source, int) or not os.path.exists(source)):  # noqa: PTH110 (Path.exists raises on a long name)
        raise OptionError(
            f"--fringes {source!r} is neither a file nor a column; "
            f"{text_columns.no_such_column(table, source)}"
        )
    columns = text_columns.assign(table, options, column, by_fringes=True)
    apart, rows = _fringe_file(str(source)) if column is None else np.empty(0), len(table.values)
    table = text_columns.without_junk(
        table, None, columns.signals if column is None else [*columns.signals, column]
    )
    junk = rows - len(table.values)
    if apart.size == rows:  # so that what the signal's counter shows is mended in both
        column = len(table.headings)
        table = replace(
            table, headings=[*table.headings, Heading()], values=np.c_[table.values, apart[junk:]]
        )
    table, columns, grid = text_sequence.unbroken(table, columns, options, text)
    fringes = apart[junk:] if column is None else _fringes(table, column, grid)
    if fringes.size != grid.samples:
        raise InputError(
            f"{source}: has {apart.size} samples of fringes for {grid.samples + junk} of signal; "
            "give the fringes that were recorded with it"
        )
    signals = np.stack([grid.signal(table.values[:, each]) for each in columns.signals])
    mechanism, check = mirror_from_fringes(fringes, options.laser, signals)
    time, recipe = np.arange(grid.samples, dtype=float), Recipe({"input": {"laser": options.laser}})
    found = _observation(table, columns, options, time, mechanism, _bare(1.0), recipe, signals)
    return replace(found, flags=grid.flags(signals.shape), checks=(check,))


def _fringes(table: Table, column: int, grid: Placement) -> HostArray:
    """The laser's signal at each sample. A long gap is flat, as where the beam is blocked."""
    values = finite(table, column)
    placed = grid.signal(values)
    return np.where(np.isnan(placed), values.mean(), placed)


def _fringe_file(source: str) -> HostArray:
    with naming(source), opened(source) as stream:
        text = parsing.text_of(stream)
        table = _table(text, Input())
        axes.require_samples(len(table.values))
        columns = text_columns.assign(table, Input(), by_fringes=True)
        table, columns, grid = text_sequence.unbroken(
            table, columns, Input(), "" if lvm.recognizes(text) else text
        )
        if len(columns.signals) > 1:
            raise InputError(f"has {len(columns.signals)} columns that could be the fringes; keep only one")
        return _fringes(table, columns.signals[0], grid)


def _observation(
    table: Table,
    columns: Columns,
    options: Input,
    time: HostArray,
    mechanism: Mechanism,
    instrument: Instrument,
    recipe: Recipe,
    signal: HostArray | None = None,
) -> Observation:
    signals = columns.signals
    if columns.errors:
        warn("errors are not carried through a recording of the mirror's motion, and are left out")
    if len(signals) > 1 and options.columns == "scans":
        raise OptionError(
            "columns that share one record of the mirror are channels, not scans; leave out input.columns"
        )
    return Observation(
        signal=np.ascontiguousarray(table.values.T[signals]) if signal is None else signal,
        time=time,
        mechanism=mechanism,
        channels=text_columns.channel_names(table, signals),
        unit=text_columns.signal_unit(table, signals),
        calibration=instrument,
        recipe=recipe,
    )
