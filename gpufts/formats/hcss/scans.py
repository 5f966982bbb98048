"""HCSS spectra and interferograms: a container for each scan, and in it a table for each channel."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpufts.formats.common import axes
from gpufts.formats.hcss.masks import Masks, on_sky, without_glitches
from gpufts.formats.hcss.tree import Dataset, common
from gpufts.model import units
from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError, warn
from gpufts.model.products import Flag, Interferograms, Records, Spectra
from gpufts.model.recipe import Recipe

# The names of the axis, and of the values.
SPECTRUM = (("wave", "wavenumber", "frequency"), ("flux",))
INTERFEROGRAM = (("opd",), ("signal",))

_OFF_GRID = 0.01  # steps, by which a value may miss the common axis
_MOST_PADDING = 100  # times the longest table
_UNAPODIZED = ("unapod", "unapodized", "none")


def scans_of(root: Dataset, layout: Sequence[Sequence[str]]) -> list[Dataset]:
    """The containers, each with only its tables that have those columns."""
    held = (
        replace(parent, children=tuple(t for t in parent.children if t.rows and all(map(t.find, layout))))
        for parent in root.walk()
    )
    return [scan for scan in held if scan.children]


@dataclass(frozen=True)
class _Stack:
    """All tables on one axis. The arrays are (channel, scan, point), and NaN or missing where there is none."""

    grid: axes.Grid
    values: HostArray
    error: HostArray
    flags: HostArray
    fields: dict[str, Any]  # those of `Product`


def _tables(scans: Sequence[Dataset]) -> Iterator[tuple[int, str, Dataset]]:
    for number, scan in enumerate(scans):
        names = [str(table.meta("channelName", "CHNLNAME") or table.name) for table in scan.children]
        if len(set(names)) != len(names):
            raise InputError(f"scan {scan.name} has two tables for one channel; export it again")
        yield from ((number, *named) for named in zip(names, scan.children, strict=True))


def _stack(
    root: Dataset, scans: Sequence[Dataset], layout: Sequence[Sequence[str]], axis_unit: str
) -> _Stack:
    numbers, names, tables = zip(*_tables(scans), strict=True)
    channels = {
        name: [t for n, t in zip(names, tables, strict=True) if n == name] for name in dict.fromkeys(names)
    }
    grid, places = _common_grid(tables, [_axis(table, layout[0], axis_unit) for table in tables])
    shape = (len(channels), len(scans), max(place.max() for place in places) + 1)
    values, error = np.full(shape, np.nan), np.full(shape, np.nan)
    flags, masks = np.zeros(shape, np.uint8), Masks(root)
    unit = tables[0].unit(tables[0].find(layout[1]))
    for scan, name, table, place in zip(numbers, names, tables, places, strict=True):
        where = (list(channels).index(name), scan, place)
        values[where] = table.quantity(table.find(layout[1]), unit)
        if column := table.find(["error", "errorSig"]):
            error[where] = table.quantity(column, unit)
        if column := table.find(["mask"]):
            flags[where] = masks.flags(table.values(column))
    absent = ~np.isfinite(values)
    values[absent] = np.nan
    flags[absent] |= np.uint8(Flag.MISSING)
    error[absent | ~(error > 0)] = np.nan  # HIPE writes zeros where it has no errors
    fields = {
        "channels": tuple(channels),
        "channel_info": _info(list(channels.values()), masks),
        "unit": unit,
    }
    return _Stack(grid, values, error, flags, fields | common(root))


def _info(channels: Sequence[Sequence[Dataset]], masks: Masks) -> dict[str, HostArray]:
    pointing = {key: np.array([tables[0].number(key) for tables in channels]) for key in ("ra", "dec")}
    status = [
        masks.status([table.values(column) for table in tables if (column := table.find(["mask"]))])
        for tables in channels
    ]
    return {key: degrees for key, degrees in pointing.items() if np.isfinite(degrees).any()} | {
        "status": np.array(status)
    }


def _axis(table: Dataset, names: Sequence[str], unit: str) -> HostArray:
    column = str(table.find(names))
    stored = table.unit(column) or table.meta("waveunit")
    if not stored and column.lower() not in ("opd", "wavenumber"):
        raise InputError(f"the column {column} of {table.name} has no unit; give it one with TUNIT")
    axis = table.quantity(column, unit, stored)
    if axes.first_disorder(axis if axis[-1] > axis[0] else axis[::-1]) is not None:
        raise InputError(f"the column {column} of {table.name} is not finite and in order; export it again")
    return axis


def _common_grid(tables: Sequence[Dataset], own: Sequence[HostArray]) -> tuple[axes.Grid, list[HostArray]]:
    """The ascending grid that holds every axis, and each axis as indices into it."""
    longest = np.sort(max(own, key=len))
    if longest.size < 2:
        raise InputError("has one row in each table; export it again")
    # The median is that of neighbours, even if rows are missing.
    counts = np.rint(np.diff(longest) / np.median(np.diff(longest)))
    step = np.ptp(longest) / counts.sum()
    start, end = min(axis.min() for axis in own), max(axis.max() for axis in own)
    if (end - start) / step > _MOST_PADDING * longest.size:
        raise InputError("has channels whose axes lie far apart; export them separately")
    step = (end - start) / round((end - start) / step)
    if abs(start / step - round(start / step)) < _OFF_GRID:
        farthest = max(abs(start), abs(end))
        step = float(f"{farthest / round(farthest / step):.12g}")
        start = round(start / step) * step
    places = [(axis - start) / step for axis in own]
    for table, place in zip(tables, places, strict=True):
        if np.abs(place - np.rint(place)).max() > _OFF_GRID:
            raise InputError(
                f"the axis of {table.name} is uneven, or off the grid of the other channels; "
                "resample all onto one even grid"
            )
    return axes.Grid(float(start), float(step), even=True), [np.rint(place).astype(int) for place in places]


def _is_average(scan: Dataset) -> bool:
    return scan.name == "0000" and str(scan.meta("scanDir", "SCNDIR") or "all").lower() == "all"


def _window(root: Dataset) -> str | None:
    name = str(root.meta("apodName") or "").strip()
    return "boxcar" if name.lower() in _UNAPODIZED else name or None


def spectra(root: Dataset, scans: Sequence[Dataset]) -> Spectra:
    """The file's own average if it has one, and otherwise the mean of its scans."""
    stack = _stack(root, scans, SPECTRUM, "cm-1")
    single = np.array([not _is_average(scan) for scan in scans])
    if single.all() and len(scans) > 1:
        flux, error, flags = _mean(stack)
    else:
        flux, error, flags = (
            array[:, single.argmin()].copy() for array in (stack.values, stack.error, stack.flags)
        )
    return Spectra(
        wavenumber=(stack.grid.start / stack.grid.step + np.arange(flux.shape[-1])) * stack.grid.step,
        flux=flux,
        error=error,
        flags=flags,
        scan_flux=stack.values[:, single] if single.any() else None,
        max_opd=_max_opd(root, [table for _, _, table in _tables(scans)]),
        apodization=_window(root),
        **stack.fields,
    )


def _mean(stack: _Stack) -> tuple[HostArray, HostArray, HostArray]:
    """The mean over the scans that are not masked, its standard error and its flags."""
    used = stack.flags & Flag.MISSING == 0
    count = used.sum(axis=1)
    mean = np.sum(stack.values, axis=1, where=used) / count
    squares = np.sum((stack.values - mean[:, None]) ** 2, axis=1, where=used)
    error = np.where(count > 1, np.sqrt(squares / (count * (count - 1))), np.nan)
    flags = np.bitwise_or.reduce(stack.flags * used, axis=1) | (count == 0) * Flag.MISSING
    return mean, error, flags.astype(np.uint8)


def _max_opd(root: Dataset, tables: Sequence[Dataset]) -> float | None:
    lengths = np.array([dataset.number("maxOpd") for dataset in (*tables, root)])
    if not (lengths > 0).any():
        resolutions = np.array([table.number("actualResolution", "ACTRES") for table in tables])
        lengths = 0.5 / units.to_wavenumber(resolutions, "GHz")
    lengths = np.sort(lengths[(lengths > 0) & (lengths < math.inf)])
    if not lengths.size:
        return None
    usual = float(lengths[lengths.size // 2])
    if np.ptp(lengths) > 0.01 * usual:
        warn(f"the largest OPD varies from {lengths[0]:g} to {lengths[-1]:g} cm; taking {usual:g} cm for all")
    return usual


def interferograms(root: Dataset, scans: Sequence[Dataset]) -> Interferograms:
    """The scans over the union of their OPD ranges. An average counts only where it is all there is."""
    scans = [scan for scan in scans if not _is_average(scan)] or scans
    stack = _stack(root, scans, INTERFEROGRAM, "cm")
    flags = without_glitches(stack.flags)
    signal, good = stack.values, flags & Flag.MISSING == 0
    axes.require_samples(signal.shape[-1])
    records, index = Records.whole(signal), np.arange(signal.shape[-1])
    records.zpd[:] = round(-stack.grid.start / stack.grid.step, 6)
    records.direction[:] = [_direction(scan) for scan in scans]
    records.weight[:] = good.sum(axis=-1) > 1
    for row in np.ndindex(signal.shape[:2]):
        kept = index[good[row]]
        if not records.weight[row]:
            signal[row] = 0
            continue
        records.first[row], records.last[row] = kept[0], kept[-1]
        # Bridged, so that the baseline can be fitted. The flags tell later steps that these are no data.
        signal[row] = np.interp(index, kept, signal[row][kept], left=0, right=0)
    inside = (index >= records.first[..., None]) & (index <= records.last[..., None])
    if (window := _window(root)) not in (None, "boxcar"):
        warn(f"these interferograms are already apodized with {window}, which the result will not record")
    product = Interferograms(
        signal=signal,
        records=records,
        start=stack.grid.start,
        step=stack.grid.step,
        registered=True,
        error=np.where(inside, stack.error, 0.0) if np.isfinite(stack.error[good]).all() else None,
        flags=flags * inside,
        recipe=Recipe({"baseline": {"degree": 4}, "phase": {"method": "forman", "sign": "keep"}}).updated(
            done_already(root)
        ),
        **stack.fields,
    )
    return on_sky(product, records.weight.any(axis=1))


def done_already(root: Dataset) -> Recipe:
    """Settings that keep a correction which HIPE has made from being made twice."""
    linear = root.meta("SpecNonLinearityCorrectionDone", "SPCNLCOR") is True
    return Recipe({"linearity": {"instrument": False}} if linear else None)


def _direction(scan: Dataset) -> int:
    stated = str(scan.meta("scanDir", "SCNDIR")).strip().lower()
    return -1 if stated.startswith(("r", "b", "-")) else 1
