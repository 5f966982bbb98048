"""Galactic (GRAMS) SPC files, with the old or the new header, after Galactic's description of the format."""

import math
import struct
from dataclasses import dataclass, replace

import numpy as np

from gpufts.formats.common import axes, ratios
from gpufts.formats.common.dates import printed
from gpufts.formats.common.files import damaged
from gpufts.formats.common.inputs import InputFile
from gpufts.formats.named import Named, read_arrays
from gpufts.model import units
from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError
from gpufts.model.products import Product, Spectra
from gpufts.model.times import with_date

_SHORT, _MULTIPLE, _OWN_AXES, _AXIS = 0x01, 0x04, 0x40, 0x80
_FLOATS, _SUBHEADER, _OWN_POINTS = -128, 32, 16
_OTHER_AXES = "is an SPC file in which each trace has its own axis; export them on one axis"
_LENGTHS = {2: "um", 3: "nm", 27: "cm", 28: "m", 29: "mm"}
_SPECTRAL = {1: "cm-1", 2: "um", 3: "nm", 6: "Hz", 8: "MHz", 26: "GHz", 31: "Angstrom"}
_COUNTS = (0, 22, 255)  # axes in no unit, of points, and of an interferogram
_Y_INTERFEROGRAM = 1
_QUANTITIES = {2: "absorbance", 3: "kubelka-munk", 128: "transmittance", 129: "reflectance"}
_Y_UNITS = {4: "counts", 5: "V", 7: "mA", 9: "mV", 11: "%"}


@dataclass(frozen=True)
class _Traces:
    x: HostArray
    y: HostArray  # (subfile, point)
    x_type: int
    y_type: int


def read(file: InputFile) -> Product:
    """Interferograms or spectra, with a channel for each subfile."""
    content = file.stream.read()
    return with_date(_product(file, content), _date(content))


def _date(content: bytes) -> dict[str, str]:
    """To the minute. The format names no zone."""
    if content[1:2] == b"M":
        year, month, day, hour, minute = struct.unpack_from("<H4B", content, 18)
    else:
        packed = int.from_bytes(content[32:36], "big" if content[1:2] == b"L" else "little")
        year, month, day = packed >> 20, packed >> 16 & 15, packed >> 11 & 31
        hour, minute = packed >> 6 & 31, packed & 63
    # The old header keeps other things in the year's highest bits.
    return printed(f"{year % 2**12}-{month}-{day} {hour}:{minute:02}")


def _product(file: InputFile, content: bytes) -> Product:
    try:
        traces = _traces(content)
    except InputError:  # which is a ValueError too
        raise
    except (struct.error, ValueError, OverflowError):
        raise damaged("its SPC headers claim more than it holds") from None
    x, y, unit = traces.x, traces.y, _Y_UNITS.get(traces.y_type, "")
    quantity, length = _QUANTITIES.get(traces.y_type), _LENGTHS.get(traces.x_type)
    # No wavelength is negative, and no ratio is an interferogram.
    spectral = traces.x_type in _SPECTRAL and not (length and x.min() < 0 and not quantity)
    if traces.y_type == _Y_INTERFEROGRAM or not spectral:
        if traces.y_type != _Y_INTERFEROGRAM and (quantity or not (length or traces.x_type in _COUNTS)):
            raise InputError(
                f"has an SPC axis of type {traces.x_type}; export an interferogram, or a spectrum in cm-1"
            )
        counts = x if traces.x_type in _COUNTS and np.ptp(x) else np.arange(x.size)
        axis = Named.of("opd", x, length) if length else Named.of("index", counts)
        return read_arrays(file, [replace(Named.of("signal", y, unit), axis=(1, axis))], "rows")
    with np.errstate(all="ignore"):
        wavenumber = units.to_wavenumber(x, _SPECTRAL[traces.x_type])
    order = slice(None, None, -1 if wavenumber[0] > wavenumber[-1] else 1)
    if axes.first_disorder(wavenumber[order]) is not None:
        raise InputError("its axis repeats or turns back; export it with one point for each bin")
    return Spectra(
        wavenumber=wavenumber[order].copy(),
        flux=y[:, order].copy(),
        error=np.full(y.shape, np.nan),
        channels=tuple(str(number + 1) for number in range(len(y))),
        unit=unit or ratios.unit_of(quantity, y),
        metadata={"quantity": quantity} if quantity else {},
    )


def _traces(content: bytes) -> _Traces:
    flags, old, order = content[0], content[1:2] == b"M", ">" if content[1:2] == b"L" else "<"
    if old:
        exponent, points, first, last, x_type, y_type = struct.unpack_from("<hfffBB", content, 2)
        points, place = int(points), 224
        # The old header does not count its subfiles.
        count, rest = divmod(len(content) - place, _SUBHEADER + max(points, 0) * (2 if flags & _SHORT else 4))
        if rest and flags & _MULTIPLE:
            raise ValueError
    else:
        exponent, points, first, last, count, x_type, y_type = struct.unpack_from(
            f"{order}bIddIBB", content, 3
        )
        place = 512
    if own_axes := flags & _OWN_AXES:  # the main header then holds the place of a directory instead
        (points,) = struct.unpack_from(f"{order}I", content, place + _OWN_POINTS)
    count = count if flags & _MULTIPLE else 1
    if min(points, count) < 1 or count * (_SUBHEADER + 2 * points) > len(content):
        raise InputError(_OTHER_AXES) if own_axes and count > 1 else ValueError
    if not math.isfinite(last - first):
        raise damaged("its axis is not finite")
    x, y = np.linspace(first, last, points), np.empty((count, points))
    if flags & _AXIS and not own_axes:
        x = np.frombuffer(content, f"{order}f4", points, place).astype(float)
        place += 4 * points
    for number, row in enumerate(y):
        own = struct.unpack_from("b", content, place + 1)[0] if flags & _MULTIPLE else exponent
        if own_axes:
            axis = np.frombuffer(content, f"{order}f4", points, place + _SUBHEADER).astype(float)
            (size,) = struct.unpack_from(f"{order}I", content, place + _OWN_POINTS)
            if size != points or (number and not np.array_equal(axis, x)):
                raise InputError(_OTHER_AXES)
            x, place = axis, place + 4 * points
        floats = _FLOATS in (own, exponent)
        kind = "f4" if floats else "i2" if flags & _SHORT else "i4"
        stored = np.frombuffer(content, order + kind, points, place + _SUBHEADER)
        place += _SUBHEADER + stored.nbytes
        if old and kind == "i4":  # the high word comes first
            stored = stored.view("<u2").reshape(-1, 2)[:, ::-1].copy().view("<i4")[:, 0]
        with np.errstate(all="ignore"):
            row[:] = stored if floats else stored * 2.0 ** (own - 8 * stored.itemsize)
    return _Traces(x, y, x_type, y_type)
