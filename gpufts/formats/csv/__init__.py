"""Spectra and interferograms as CSV: one header row, the axis, then the channels.

Scans are headed `NAME scan 0` and so on, each followed by its errors if it has any. A slice of a series is headed
as in `t3 @ 1.25 s`. A name that could be taken for a formula, an axis or a unit gets an apostrophe, and control
characters and `;` become `%XX`. Reading undoes both.
"""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np

from gpufts.formats.common import decimals
from gpufts.formats.csv.times import timed_names
from gpufts.formats.table.headings import label
from gpufts.model import units
from gpufts.model.arrays import HostArray, to_host
from gpufts.model.channels import flat, in_real_channels
from gpufts.model.errors import OutputError
from gpufts.model.products import Interferograms, Product, Spectra, on_mirror_grid

_CELLS_AT_ONCE = 2**16


def write(product: Product, path: Path, unit: str) -> None:
    """Write spectra on an axis in `unit`, or interferograms on one in cm."""
    product = in_real_channels(replace(flat(product), channels=timed_names(product)))
    if isinstance(product, Spectra):
        columns = _spectra(product, unit)
    elif isinstance(product, Interferograms):
        columns = _interferograms(product)
    else:
        raise OutputError("an observation's timelines do not fit one CSV table; write it as .fits or .nc")
    headings, arrays = zip(*columns, strict=True)
    rows = max(_CELLS_AT_ONCE // len(arrays), 1)
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(headings)
        for start in range(0, arrays[0].size, rows):
            file.write(_rows([array[start : start + rows] for array in arrays]))


def _rows(columns: list[HostArray]) -> str:
    block = np.stack(columns, axis=1, dtype=float)
    single = np.array([column.dtype == np.float32 for column in columns])
    block[:, single] = decimals.rounded(block[:, single], decimals.SINGLE_DIGITS)
    return decimals.lines(decimals.listed(block.ravel(), "nan"), len(columns), ",")[0] + "\n"


def spectral_axis(spectra: Spectra, unit: str) -> tuple[HostArray, HostArray]:
    """The bins that have a place on an axis in `unit`, and those places, ascending."""
    wavenumber = to_host(spectra.wavenumber)
    bins = np.arange(wavenumber.size)
    if unit in units.LENGTHS:
        bins = bins[wavenumber > 0][::-1]
        if not bins.size:
            raise OutputError("no bin lies above 0 cm-1, so none has a wavelength; choose another unit")
    return bins, units.from_wavenumber(wavenumber[bins], unit)


def _spectra(product: Spectra, unit: str) -> list[tuple[str, HostArray]]:
    bins, axis = spectral_axis(product, unit)
    quantity = "wavenumber" if unit == "cm-1" else "wavelength" if unit in units.LENGTHS else "frequency"
    columns = [(f"{quantity} [{unit}]", axis)]
    for name, flux, error in zip(
        product.channels, to_host(product.flux), to_host(product.error), strict=True
    ):
        heading = label(name, parsed=False)
        columns.append((heading, flux[bins]))
        if not np.isnan(error).all():
            columns.append((f"{heading} error", error[bins]))
    return columns


def _interferograms(product: Interferograms) -> list[tuple[str, HostArray]]:
    signal, weight = to_host(product.signal), to_host(product.records.weight)
    columns = [("position [cm]" if on_mirror_grid(product) else "opd [cm]", to_host(product.opd))]
    error = None if product.error is None else to_host(product.error)
    for channel, scan in zip(*np.nonzero(weight), strict=True):
        heading = label(product.channels[channel], parsed=True)
        heading += f" scan {scan}" if signal.shape[1] > 1 else ""
        columns.append((heading, signal[channel, scan]))
        if error is not None:
            columns.append((f"{heading} error", error[channel, scan]))
    return columns
