"""Plain numeric text: interferograms, recordings with laser fringes or a mirror's position, and spectra."""

import os
from dataclasses import replace

import numpy as np

from gpufts.formats import lvm
from gpufts.formats.common import axes, timelines
from gpufts.formats.common.files import naming, opened
from gpufts.formats.common.inputs import InputFile
from gpufts.formats.table import parsing
from gpufts.formats.table.parsing import Table
from gpufts.formats.text import cells as text_cells
from gpufts.formats.text import columns as text_columns
from gpufts.formats.text import interferograms as text_interferograms
from gpufts.formats.text import spectra as text_spectra
from gpufts.formats.text.columns import Columns, finite
from gpufts.model import units
from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError, OptionError, warn
from gpufts.model.instrument import Instrument, Mirror
from gpufts.model.options import Input
from gpufts.model.products import Mechanism, Observation, Product
from gpufts.model.recipe import Recipe


def read(file: InputFile) -> Product:
    """The product that the headings and `options` make of a table. Its arrays are double."""
    text, options = parsing.text_of(file.stream), file.options
    table = _table(text, options)
    if options.opd is None and options.position is None:
        axis = text_spectra.axis_column(table)
        if axis is not None:
            return text_spectra.spectra(table, axis)
    if len(table.values) == 1 and not any(heading.text for heading in table.headings):  # saved as a row
        table = Table(table.headings[:1], table.values.T, np.repeat(table.lines, table.values.size))
        table = text_cells.without_markers(table)
    axes.require_samples(len(table.values))
    if options.fringes is not None:
        return _fringe_recording(table, options.fringes, options)
    if not (options.step or options.laser or text_columns.has_axis(table, options)):
        raise InputError(text_interferograms.NO_STEP)
    columns = text_columns.assign(table, options)
    if columns.time is not None and columns.position is not None and columns.opd is None and not options.step:
        return _position_recording(table, columns.time, columns.position, columns, options)
    return text_interferograms.interferograms(table, columns, options, "" if lvm.recognizes(text) else text)


def _table(text: str, options: Input) -> Table:
    table = lvm.parse(text, scans=options.columns == "scans") if lvm.recognizes(text) else parsing.parse(text)
    return text_cells.with_true_roles(text_cells.without_markers(table))


def _position_recording(
    table: Table, time_column: int, position_column: int, columns: Columns, options: Input
) -> Observation:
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
    step_factor = text_interferograms.step_factor(position_column, options)
    return _observation(table, columns, options, time, mechanism, step_factor, Recipe())


def _fringe_recording(table: Table, source: str | int, options: Input) -> Observation:
    from gpufts.steps.timelines.fringes import (
        mirror_from_fringes,  # brings in SciPy, which other text does not need
    )

    if not options.laser:
        raise OptionError("fringes need the laser's wavelength; give it with --laser, such as 632.8nm")
    column = text_columns.lookup(table, source)
    fringes = _fringe_file(table, source) if column is None else finite(table, column)
    columns = text_columns.assign(table, options, column)
    table = text_columns.without_junk(
        table, None, columns.signals if column is None else [*columns.signals, column]
    )
    time = np.arange(len(table.values), dtype=float)
    signals = table.values.T[columns.signals]
    mechanism, check = mirror_from_fringes(fringes[-time.size :], options.laser, signals)
    recipe = Recipe({"input": {"laser": options.laser}})
    return replace(_observation(table, columns, options, time, mechanism, 1.0, recipe), checks=(check,))


def _fringe_file(table: Table, source: str | int) -> HostArray:
    if isinstance(source, int) or not os.path.exists(source):  # noqa: PTH110 (Path.exists raises on a long name)
        raise OptionError(
            f"--fringes {source!r} is neither a file nor a column; "
            f"{text_columns.no_such_column(table, source)}"
        )
    with naming(source), opened(source) as stream:
        other = _table(parsing.text_of(stream), Input())
        if len(other.values) != len(table.values):
            raise InputError(
                f"has {len(other.values)} samples of fringes for {len(table.values)} of signal; "
                "give the fringes that were recorded with it"
            )
        signals = text_columns.assign(other, Input()).signals
        if len(signals) > 1:
            raise InputError(f"has {len(signals)} columns that could be the fringes; keep only one")
        return finite(other, signals[0])


def _observation(
    table: Table,
    columns: Columns,
    options: Input,
    time: HostArray,
    mechanism: Mechanism,
    step_factor: float,
    recipe: Recipe,
) -> Observation:
    signals = columns.signals
    if columns.errors:
        warn("errors are not carried through a recording of the mirror's motion, and are left out")
    if options.columns == "scans" and len(signals) > 1:
        raise OptionError(
            "columns that share one record of the mirror are channels, not scans; leave out input.columns"
        )
    return Observation(
        signal=np.ascontiguousarray(table.values.T[signals]),
        time=time,
        mechanism=mechanism,
        channels=text_columns.channel_names(table, signals),
        unit=text_columns.signal_unit(table, signals),
        calibration=Instrument(name="text recording", mechanism=Mirror(step_factor=step_factor)),
        recipe=recipe,
    )
