"""NumPy .npy stacks of interferograms. Only numbers are read, so a pickle never is."""

import math
import warnings
from dataclasses import replace
from functools import partial
from tokenize import TokenError
from typing import Any, BinaryIO

import numpy as np

from gpufts.formats.common import markers
from gpufts.formats.common.axes import require_channels, require_length, stated_step
from gpufts.formats.common.files import damaged, size_of
from gpufts.formats.common.inputs import InputFile
from gpufts.formats.common.lazy import Opener, opener, raw_reader
from gpufts.model.arrays import HostArray
from gpufts.model.arrays.lazy import PIECE_BYTES, LazyArray, RowCache
from gpufts.model.errors import InputError, TooFewSamplesError, warn
from gpufts.model.limits import MIN_SAMPLES
from gpufts.model.options import Input
from gpufts.model.products import Interferograms

_LONGEST_HEADER = 10_000  # bytes, as in NumPy itself
_TRIED_ROWS = 32
_BURST = 4  # standard deviations


def read(file: InputFile) -> Interferograms:
    """Interferograms from (sample), (channel or scan, sample), (channel, scan, sample) or an image."""
    stream, options = file.stream, file.options
    shape, fortran, dtype = _header(stream)
    if dtype.kind not in "iufc":
        held = "Python objects, which are never unpickled" if dtype.hasobject else f"values of type {dtype}"
        raise InputError(f"holds {held}; save an array of numbers")
    if not 1 <= len(shape) <= 4 or min(shape) < 1:
        raise InputError(
            f"has the shape {shape}; save (sample), (channel, sample), (channel, scan, sample) or "
            "(row, column, scan, sample)"
        )
    count = math.prod(shape)
    if count * dtype.itemsize > size_of(stream) - stream.tell():
        raise damaged(f"its header claims more than its {size_of(stream)} bytes")
    if shape[-1] < MIN_SAMPLES <= max(shape):
        raise TooFewSamplesError(
            f"has the shape {shape}, and its last axis needs {MIN_SAMPLES} samples or more; transpose it"
        )
    require_length(shape[-1])
    as_scans = len(shape) == 2 and options.columns == "scans"
    require_channels(shape[: 2 if len(shape) == 4 else min(len(shape) - 1, 1)])
    step = _step(options)
    if len(shape) == 2 and shape[0] > 2 * shape[1]:
        _question_shape(stream, shape, dtype, fortran)

    # Single precision, unless that would lose digits.
    floats = np.dtype(np.float32 if dtype.itemsize <= {"f": 4, "c": 8}.get(dtype.kind, 2) else np.float64)
    if dtype.kind == "c":
        floats = np.result_type(floats, np.complex64)
    elif len(shape) > 1 and not as_scans and (reopen := opener(stream, shape)):
        product = Interferograms.from_array(np.broadcast_to(floats.type(0), shape), step)
        leading, rest = product.signal.shape[:-2], product.signal.shape[-2:]
        reader = raw_reader(reopen, stream.tell(), dtype, rest)
        if fortran:
            reader = RowCache(
                partial(_fortran_rows, reopen, stream.tell(), dtype, (*leading, *rest)),
                (*leading, *rest),
                len(leading),
            )
        return replace(product, signal=LazyArray(leading, rest, floats, reader))
    array = np.fromfile(stream, dtype, count).reshape(shape, order="F" if fortran else "C")
    with np.errstate(all="ignore"):
        array = markers.blanked(array.astype(floats, order="C", copy=False))
    return Interferograms.from_array(array[None] if as_scans else array, step)


def _question_shape(stream: BinaryIO, shape: tuple[int, ...], dtype: np.dtype[Any], fortran: bool) -> None:
    """A matrix with a record in each column gives many short rows, and next to none has a burst."""
    start = stream.tell()
    tried = np.linspace(0, shape[0] - 1, _TRIED_ROWS, dtype=int)
    # In Fortran's order a row lies all over the file, which would become resident.
    if fortran and size_of(stream) > 16 * PIECE_BYTES:
        return
    rows = np.memmap(stream, dtype, "r", start, shape, "F" if fortran else "C")[tried]
    stream.seek(start)
    with np.errstate(all="ignore"):
        swing = np.abs(rows - rows.mean(axis=1, keepdims=True, dtype=complex))
        bursts = swing.max(axis=1) > _BURST * np.sqrt(np.mean(swing**2, axis=1))
    if bursts.mean() < 0.1:
        warn(
            f"has {shape[0]} rows of {shape[1]} numbers, and each row is a record, though they show no burst; "
            "if each column is one, transpose it"
        )


def _fortran_rows(
    reopen: Opener, offset: int, dtype: np.dtype[Any], shape: tuple[int, ...], start: int, stop: int
) -> HostArray:
    """The rows lie all over the file. It is mapped a part at a time, so that little of it is ever resident."""
    rows, plane = np.empty((stop - start, *shape[1:]), dtype), math.prod(shape[:-1]) * dtype.itemsize
    with reopen() as stream:
        for first in range(0, shape[-1], count := max(1, PIECE_BYTES // plane)):
            part = (*shape[:-1], min(count, shape[-1] - first))
            mapped = np.memmap(stream, dtype, "r", offset + first * plane, part, "F")
            rows[..., first : first + count] = mapped[start:stop]
    return rows


def _header(stream: BinaryIO) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    try:
        major, _ = np.lib.format.read_magic(stream)
        # NumPy reads all that the header's length claims before it checks that length.
        start = stream.tell()
        if major not in (1, 2, 3) or (
            int.from_bytes(stream.read(2 if major == 1 else 4), "little") > _LONGEST_HEADER
        ):
            raise ValueError
        stream.seek(start)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of files from Python 2, and of old names for types
            if major == 1:
                return np.lib.format.read_array_header_1_0(stream)
            return np.lib.format.read_array_header_2_0(stream)
    except (ValueError, TypeError, IndexError, SyntaxError, TokenError, RecursionError):
        raise damaged("its NumPy header cannot be parsed") from None


def _step(options: Input) -> float:
    if options.fringes is not None:
        raise InputError("is a NumPy array, and --fringes works only on text; save it as columns of numbers")
    return stated_step(
        options,
        "does not say how far apart its samples are; give the OPD between them with --step, or the "
        "reference laser with --laser",
    )
