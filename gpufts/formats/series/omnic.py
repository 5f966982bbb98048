"""Thermo OMNIC .srs files. They have the blocks of a .spa file, for the series and for its background."""

import struct
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from gpufts.formats.common.files import damaged
from gpufts.formats.omnic import blocks as layout
from gpufts.formats.omnic import products
from gpufts.formats.series import slices
from gpufts.model.arrays import HostArray
from gpufts.model.errors import warn
from gpufts.model.products import Interferograms, Spectra

SIGNATURE = b"Spectral Exte File"

_Blocks: TypeAlias = dict[int, memoryview]

_ENTRY = struct.Struct("<HQII4x")  # key, offset, length, and an owner that is 0 for the background
_SLICES, _SUMMARY = 301, 325
_SUMMARY_FIELDS = struct.Struct("<2x64s2f16xI")  # the title, the first and last time in minutes, the slices
_PREAMBLE = 196  # bytes before the first slice: the header and the bench's block again
_LABEL, _COUNTER = 100, 4  # the bytes before each slice's values, and the place of its clock in them
_TICK = 0.01  # s


def read(content: bytes) -> Interferograms | Spectra:
    """The series as it was last saved: interferograms, or spectra of any kind."""
    try:
        blocks, background, stacks = _blocks(content)
        header = _header(blocks)
        title, first, last, count = _SUMMARY_FIELDS.unpack_from(blocks.get(_SUMMARY, b""))
        other = _header(background) if layout.HEADER in background else None
    except struct.error:
        raise damaged("it lacks the directory or a header of an OMNIC series") from None
    stride = _LABEL + 4 * header.points
    stack = next((each for each in stacks[::-1] if (len(each) - _PREAMBLE) // stride == count), None)
    if stack is None or count < 1 or header.points < 2:
        raise damaged(f"it does not hold the {count} slices of {header.points} points that it claims")
    values = np.ndarray((count, header.points), "<f4", stack, _PREAMBLE + _LABEL, (stride, 4))
    ticks = np.ndarray((count,), "<u4", stack, _PREAMBLE + _COUNTER, (stride,))
    if count > 1 and not any(stack[_PREAMBLE + (count - 1) * stride :][:stride]):
        raise damaged("it holds only zeros where its last slice should be")
    time = _time(ticks * _TICK, 60 * first, 60 * last)

    history = layout.text_of(blocks.get(layout.HISTORY, b""))
    metadata = {
        "object": layout.text_of(title),
        "laser_wavenumber": header.laser if header.step else 0,
        "sample_scans": header.scans,
        **layout.date_of(content),
    }
    common: dict[str, Any] = {"metadata": {key: value for key, value in metadata.items() if value}}
    if header.axis_unit == layout.DATA_POINTS:
        scans = {"sample": values[slices.typical(values)]}
        if other and (reference := _reference(background, other, header)) is not None:
            scans["reference"] = reference
            gain = layout.number_at(background, layout.BENCH, layout.SAMPLE_GAIN)
            header = replace(header, reference_gain=gain)
        model = products.interferograms(scans, blocks, header, history, common)
        if other and len(model.channels) == 2 and 1 <= other.zpd < model.records.last[1, 0]:
            model.records.zpd[1] = other.zpd
        return slices.interferograms(model, values[:, None], time)

    name = layout.QUANTITIES.get(header.quantity, "sample")
    spectra = products.spectrum(name, values[0], header, history, common)
    if other and header.quantity == other.quantity == layout.SINGLE_BEAM:
        if (other.points, other.band) == (header.points, header.band):
            flux = np.stack([values[0], layout.main_values(background, other)])
            spectra = replace(spectra, flux=flux, channels=("sample", "reference"))
        else:
            warn("the OMNIC file's background has other bins than its series, and is left out")
    # Unlike those of a .spa file, the values ascend in wavenumber whichever end the header gives first.
    return slices.spectra(spectra, values, 0, time)


def _blocks(content: bytes) -> tuple[_Blocks, _Blocks, list[memoryview]]:
    """The first block of each key for the series and for the background, and every block of slices."""
    (count,) = struct.unpack_from("<H", content, layout.BLOCK_COUNT)
    series: _Blocks = {}
    background: _Blocks = {}
    stacks = []
    for number in range(count):
        key, start, size, owner = _ENTRY.unpack_from(content, layout.DIRECTORY + number * _ENTRY.size)
        if start + size > len(content):
            raise damaged(f"its directory claims more than its {len(content)} bytes")
        block = memoryview(content)[start : start + size]
        if key == _SLICES:
            stacks.append(block)
        elif size:
            (series if owner else background).setdefault(key, block)
    return series, background, stacks


def _header(blocks: _Blocks) -> layout.Header:
    return layout.Header(*layout.HEADER_FIELDS.unpack_from(blocks.get(layout.HEADER, b"")))


def _reference(background: _Blocks, own: layout.Header, series: layout.Header) -> HostArray | None:
    """The background's interferogram, if it can stand beside those of the series."""
    if (own.laser, own.spacing) == (series.laser, series.spacing):
        if own.axis_unit == layout.DATA_POINTS:
            return layout.main_values(background, own)
        for key in layout.INTERFEROGRAMS.values():
            if key in background:
                return layout.values_of(background[key])
    warn("the OMNIC file's background is not an interferogram with the step of its series, and is left out")
    return None


def _time(clock: HostArray, first: float, last: float) -> HostArray | None:
    """Each slice's clock shows a pause, but is too coarse for a rapid scan, whose even steps are then better."""
    with np.errstate(all="ignore"):
        even = np.linspace(first, last, clock.size)
    if not slices.is_clock(clock):
        return even if slices.is_clock(even) else None
    if not slices.is_clock(even):
        return clock
    error = np.abs(even - clock)
    if error.max() <= 1.01 * _TICK:
        return even
    if error[[0, -1]].max() > 2 * _TICK + 0.01 * (last - first):
        warn(
            f"the OMNIC file's header has its series run from {first:g} to {last:g} s, and its slices from "
            f"{clock[0]:g} to {clock[-1]:g} s; using the slices' own times"
        )
    return clock
