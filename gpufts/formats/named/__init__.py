"""Containers of named arrays: which is the signal, which its axis, and which way round it lies.

Scalars and text are ignored. Vectors of one length, or a matrix of up to 64 records, are read as a text table. More
records, complex ones and those with errors need an even axis or a step.

The samples lie along the dimension that fits the axis vector, or along the only one with 15 values or more. Failing
that, they lie along the last in .npz and FITS if it is the longest, and along the first of a MATLAB matrix if it is
the longest and `input.columns` is "scans". Anything else is refused.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Literal, TypeAlias

import numpy as np

from gpufts.formats.common import axes, markers
from gpufts.formats.common.inputs import InputFile
from gpufts.formats.named.archives import require_unpackable
from gpufts.formats.named.tables import read_rows, with_signal
from gpufts.formats.table import headings
from gpufts.formats.table.headings import Heading
from gpufts.formats.text import clocks, sequence
from gpufts.formats.text.interferograms import NO_STEP
from gpufts.model import units
from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError, OptionError, TooFewSamplesError, warn
from gpufts.model.limits import MIN_SAMPLES
from gpufts.model.options import Input
from gpufts.model.products import Interferograms, Product

# Where a container's users put the samples. NumPy's also give three axes the meaning that they have in .npy.
Habit: TypeAlias = Literal["numpy", "rows", "columns"]

_MOST_COLUMNS = 64  # of a matrix that is read as a table


@dataclass(frozen=True)
class Named:
    """An array of numbers that has not been read yet."""

    name: str  # `group.member` inside a struct or a table
    shape: tuple[int, ...]
    load: Callable[[], HostArray]
    unit: str = ""
    axis: "tuple[int, Named] | None" = None  # the dimension of the samples and their places, if it says

    @classmethod
    def of(cls, name: str, values: HostArray, unit: str = "") -> "Named":
        """One that is in memory."""
        return cls(name, values.shape, lambda: values, unit)

    @property
    def heading(self) -> Heading:
        """What its name and its unit would say above a column."""
        group, _, member = self.name.partition(".")
        name = member.rpartition(".")[2] if group.isidentifier() and member[:1].isalpha() else self.name
        return headings.parse(f"{name} [{self.unit}]" if self.unit else name)

    @property
    def is_vector(self) -> bool:
        """Whether it is one row or one column."""
        return max(self.shape) == math.prod(self.shape)

    def is_called(self, wanted: object) -> bool:
        """Whether an option's value names it."""
        names = (self.name, self.heading.name, self.heading.text)
        return isinstance(wanted, str) and wanted.casefold() in map(str.casefold, names)

    def values(self) -> HostArray:
        """Its numbers, if they are within the limits."""
        require_unpackable(8 * math.prod(self.shape))
        return self.load()


def read_arrays(file: InputFile, found: Sequence[Named], habit: Habit) -> Product:
    """The product that the arrays' names and the options make of them. Scalars and short arrays are ignored."""
    options = file.options
    arrays = [each for each in found if 0 not in each.shape and max(each.shape, default=0) >= MIN_SAMPLES]
    if not arrays:
        raise TooFewSamplesError(f"has no array of {MIN_SAMPLES} numbers or more; save the whole recording")
    signals = _signals(arrays, options)
    first = signals[0]
    others = [each for each in arrays if each not in signals]
    vectors = [each for each in others if each.is_vector and _is_axis(each, options)]
    vectors += [first.axis[1]] if first.axis and not vectors else []
    fitting = [each for each in vectors if max(each.shape) in first.shape]
    if vectors and not fitting and not options.step:
        raise InputError(
            f"the axis {vectors[0].name!r} has {max(vectors[0].shape)} values, and {first.name!r} has the "
            f"shape {first.shape}; save one for each sample, or give --step"
        )
    if first.is_vector:
        beside = [each for each in others if each.is_vector and max(each.shape) == max(first.shape)]
        group = first.name.rpartition(".")[0]
        if sum(each.heading.role == "opd" for each in beside) > 1 and group:  # each table has its own axis
            beside = [each for each in beside if each.name.rpartition(".")[0] == group]
            fitting = []
        members = [each for each in arrays if each in signals or each in beside]
        members += [each for each in fitting if each not in members]
        columns = [each.values().ravel() for each in members]
        if not any(map(np.iscomplexobj, columns)):
            numbers = [
                next((n for n, each in enumerate(members, start=1) if each.is_called(wanted)), wanted)
                for wanted in options.signal or ()
            ]
            file = with_signal(file, numbers)
            return _table(file, [each.heading.text for each in members], columns)
        values = np.stack([each.values().ravel() for each in signals])
        if not all(any(each.is_called(wanted) for each in signals) for wanted in options.signal or ()):
            raise OptionError(f"input.signal must name complex arrays, among {_listed(signals)}")
        names = headings.distinct([each.heading.name for each in signals])
        errors = _errors(others, first, options)
        error: HostArray | None = errors.values().reshape(1, -1) if errors and len(signals) == 1 else None
        return replace(_stack(values, error, fitting, options, first), channels=names)

    along = _sample_dimension(first, fitting, options, habit)
    fitting = [each for each in fitting if max(each.shape) == first.shape[along]]
    values, errors = np.moveaxis(first.values(), along, -1), _errors(others, first, options)
    spectral = any(each.heading.role == "spectral" for each in fitting)
    small = len(values) <= _MOST_COLUMNS and not errors
    if values.ndim == 2 and not np.iscomplexobj(values) and (small or spectral):
        titles = [f"{first.heading.name} {number + 1}" for number in range(len(values))]
        titles = [f"{title} [{first.heading.unit}]" if first.heading.unit else title for title in titles]
        file = with_signal(file, [each for each in options.signal or () if not first.is_called(each)])
        titles = [*titles, *(each.heading.text for each in fitting)] if fitting else []
        columns = [*values, *(each.values().ravel() for each in fitting)]
        if spectral:  # whose axis must come first
            titles, columns = (each[len(values) :] + each[: len(values)] for each in (titles, columns))  # type: ignore[assignment]
        return _table(file, titles, columns)
    if values.ndim > 4 or spectral:
        raise InputError(f"{first.name!r} has the shape {first.shape}, with too many axes; save fewer")
    if not all(map(first.is_called, options.signal or ())):
        raise OptionError(f"input.signal can only pick the whole of {first.name!r}; give just its name")
    shape = values.shape
    if values.ndim == 2 and options.columns == "scans":
        shape = (1, *shape)
    elif values.ndim == 3 and not (habit == "numpy" and along == 2) and options.columns != "scans":
        shape = (*shape[:2], 1, shape[2])  # an image: pixels must never be averaged as scans
    error = np.moveaxis(errors.values(), along, -1).reshape(shape) if errors else None
    return _stack(values.reshape(shape), error, fitting, options, first)


def _table(file: InputFile, titles: list[str], columns: list[HostArray]) -> Product:
    axes.require_length(columns[0].size)
    rows = map(np.ndarray.tolist, np.stack(columns, axis=1, dtype=float))
    return read_rows(file, chain([titles] if any(titles) else [], rows))


def _is_axis(array: Named, options: Input) -> bool:
    # The options are looked at last, since one that is looked at counts as used.
    keys = ("opd", "position", "time", "fringes")
    return bool(array.heading.role) or any(array.is_called(getattr(options, key)) for key in keys)


def _signals(arrays: list[Named], options: Input) -> list[Named]:
    """Vectors of one length, or one array."""
    chosen = []
    for wanted in options.signal or ():
        if len(called := [each for each in arrays if each.is_called(wanted)]) > 1:
            raise OptionError(f"input.signal: {wanted!r} may be {_listed(called)}; give the whole name")
        chosen += called
    free = [
        each
        for each in arrays
        if not (each.is_vector and _is_axis(each, options)) and not _is_error(each, options)
    ]
    signals = chosen or free or arrays[-1:]
    alike = all(each.is_vector and max(each.shape) == max(signals[0].shape) for each in signals)
    apart = len({each.name.rpartition(".")[0] for each in signals}) > 1
    if len(signals) > 1 and (not alike or (not chosen and (apart or any(each.axis for each in signals)))):
        raise InputError(
            f"has several arrays that could be the signal ({_listed(signals)}); "
            "choose one with --set input.signal=NAME"
        )
    return signals


def _listed(arrays: list[Named]) -> str:
    return ", ".join(f"{each.name!r} {each.shape}" for each in arrays[:8])


def _is_error(array: Named, options: Input) -> bool:
    return headings.error_stem(array.heading.text) is not None or any(
        map(array.is_called, options.error or ())
    )


def _errors(others: list[Named], signal: Named, options: Input) -> Named | None:
    stems = ("", signal.heading.name.casefold())
    for each in others:
        stem = headings.error_stem(each.heading.text)
        named = stem is not None and stem.casefold() in stems and not options.error
        if named or any(map(each.is_called, options.error or ())):
            if each.shape == signal.shape:
                return each
            warn(f"the errors {each.name!r} do not have the shape of {signal.name!r}, and are left out")
    return None


def _sample_dimension(signal: Named, vectors: list[Named], options: Input, habit: Habit) -> int:
    if signal.axis:
        return signal.axis[0]
    shape = signal.shape
    lengths = {max(each.shape) for each in vectors if each.heading.role not in ("time", "index")}
    lengths = lengths or {max(each.shape) for each in vectors if each.heading.role == "index"}
    possible = [n for n, size in enumerate(shape) if size >= MIN_SAMPLES and (size in lengths or not lengths)]
    if len(possible) == 1:
        return possible[0]
    longest = [n for n in possible if shape[n] == max(shape)]
    if habit != "columns" and longest == [len(shape) - 1]:
        return longest[0]
    by_columns = habit == "columns" and longest == [0] and len(shape) == 2
    if by_columns and options.columns == "scans":
        return 0
    raise InputError(
        f"{signal.name!r} has the shape {shape}, and more than one of its axes could be the samples; save a "
        "vector of their OPDs whose length fits only one, and name it in input.opd"
        + (", or give --set input.columns=scans if each column is a scan" if by_columns else "")
    )


def _stack(
    values: HostArray, error: HostArray | None, vectors: list[Named], options: Input, signal: Named
) -> Interferograms:
    """Records that are too many for a table, or complex. Their axis must be even."""
    axes.require_length(values.shape[-1])
    axes.require_channels(values.shape[:-1])
    for key in ("opd", "position", "time", "fringes"):
        wanted = getattr(options, key)
        if wanted is not None and (
            key in ("time", "fringes") or not any(each.is_called(wanted) for each in vectors)
        ):
            raise OptionError(
                f"input.{key}: {wanted!r} is no axis that {signal.name!r} can take; name its OPDs in input.opd"
            )
    if options.error and error is None:
        raise OptionError(f"input.error names no array of the shape of {signal.name!r}; name one that has it")
    start, step = _grid(vectors, options)
    order = slice(None, None, 1 if step > 0 else -1)
    values = np.ascontiguousarray(values[..., order], np.result_type(values.dtype, np.float32))
    error = None if error is None else np.ascontiguousarray(error[..., order], values.real.dtype)
    product = Interferograms.from_array(markers.blanked(values), abs(step), error=error)
    records = replace(product.records, direction=product.records.direction * order.step)
    start = min(start, start + step * (values.shape[-1] - 1))
    return replace(product, start=start, records=records, unit=signal.heading.unit)


def _grid(vectors: list[Named], options: Input) -> tuple[float, float]:
    """The first OPD and the step, in cm. A step that the user gives wins."""
    roles = [(each, role) for role in ("opd", "position") for each in vectors]
    stated = [(each, role) for each, role in roles if each.is_called(getattr(options, role))]
    if not (found := stated or [(each, role) for each, role in roles if each.heading.role == role]):
        _require_unbroken(vectors)
        return 0.0, axes.stated_step(options, NO_STEP)
    axis, role = found[0]
    places = axis.values().ravel().astype(float)
    if not np.isfinite(places).all() or not (grid := axes.fit_grid(places)).even:
        raise InputError(f"the axis {axis.name!r} is not evenly spaced; resample it onto an even grid")
    unit = (units.DELAYS if role == "opd" else units.LENGTHS).get(options.unit or axis.heading.unit, 0.0)
    scale = unit * (1.0 if role == "opd" else options.step_factor or 0.0)
    if options.step:
        if scale and not math.isclose(abs(grid.step) * scale, options.step, rel_tol=1e-4):
            warn(f"the axis {axis.name!r} does not have the step {options.step:g} cm, which is used instead")
        return 0.0, math.copysign(options.step, grid.step)
    if not scale:
        lack = "input.step_factor=N (2 for a Michelson)" if unit else "input.unit=UNIT"
        raise InputError(f"the axis {axis.name!r} does not give the OPD in cm; give --set {lack}, or --step")
    return grid.start * scale, grid.step * scale


def _require_unbroken(vectors: list[Named]) -> None:
    for each in vectors:
        if each.heading.role == "spectral":
            raise InputError(
                f"has complex values along {each.name!r}; save their real and imaginary parts apart"
            )
        count = each.values().ravel().real.astype(float)
        regular = np.isfinite(count).all() and sequence.counts_rows(count, each.heading.role == "index")
        if regular and (row := sequence.first_break(clocks.unwrapped(count, repr(each.name)))):
            raise InputError(
                f"{each.name!r} shows that samples are lost or repeated (see index {row}); put the records "
                "on an even grid, or leave that array out if they are whole"
            )
