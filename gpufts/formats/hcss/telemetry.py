"""The three HCSS timeline products: the detectors (SDT), the mirror (SMECT) and housekeeping (NHKT)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpufts.formats.common import axes, timelines
from gpufts.formats.common.timelines import Timeline
from gpufts.formats.hcss.masks import Masks, on_sky, without_glitches
from gpufts.formats.hcss.scans import done_already
from gpufts.formats.hcss.tree import Dataset, common
from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError, warn
from gpufts.model.hcss import Hcss
from gpufts.model.products import Flag, Housekeeping, Mechanism, Observation

_COMMANDED = {"scan": "", "scan_start": "cm", "scan_end": "cm", "speed": "cm/s", "temperature": "K"}


def timeline(root: Dataset, names: Hcss) -> Timeline:
    """The product that TYPE names, or else the one whose columns the file has."""
    readers = {"SMECT": _mirror, "NHKT": _housekeeping, "SDT": _detectors}
    found = {
        "SMECT": _having(root, names.mirror_table, names.position),
        "NHKT": _having(
            root, names.housekeeping_table, [n for key in _COMMANDED for n in getattr(names, key)]
        ),
        "SDT": next(iter(root.tables(names.signal_table)), None),
    }
    stated = str(root.meta("type")).strip().upper()
    kind = stated if stated in found else next((kind for kind in found if found[kind]), None)
    table = found.get(kind or "")
    if kind is None or table is None:
        keys = {"SMECT": "position", "NHKT": "scan", "SDT": "signal_table"}
        wanted = [key for each, key in keys.items() if kind in (None, each)]
        raise _unnamed(root, names, wanted)
    return readers[kind](root, table, names)


def _having(root: Dataset, tables: Sequence[str], columns: Sequence[str]) -> Dataset | None:
    return next((t for t in root.tables(tables) if t.find(columns) and t.name.lower() != "mask"), None)


def _unnamed(root: Dataset, names: Hcss, keys: Sequence[str]) -> InputError:
    tried = " or ".join(name for key in keys for name in getattr(names, key))
    held = "; ".join(f"{table.name}: {', '.join(table.columns[:12])}" for table in root.tables()[:4])
    return InputError(
        f"is a Herschel product with no spectra, no interferograms and no {tried} (it has {held or 'no table'}); "
        f"if it is a timeline, set {' or '.join(keys)} in the [hcss] table of the instrument file"
    )


def _quantity(table: Dataset, names: Hcss, key: str, unit: str) -> HostArray | None:
    """The column that `key` names, in `unit`."""
    if (column := table.find(getattr(names, key))) is None:
        return None
    stored = getattr(names.units, key, None) or table.unit(column)
    if unit and not stored:
        warn(f"{column} has no unit, and is taken to be in {unit}; if it is not, set hcss.units.{key}")
    try:
        return table.quantity(column, unit, stored)
    except InputError as error:
        raise InputError(f"{error}; set hcss.{key} or hcss.units.{key} in the instrument file") from None


def _clock(root: Dataset, table: Dataset, names: Hcss) -> tuple[HostArray, HostArray]:
    """The ascending times (s), and the table's rows that they belong to."""
    for other in (table, *root.tables()):
        if other.rows == table.rows and (column := other.find(names.time)):
            break
    else:
        raise _unnamed(root, names, ["time"])
    stored = names.units.time or other.unit(column)
    time = other.quantity(column, "s", "s" if stored.upper() == "TAI" else stored)
    dated = np.flatnonzero(np.isfinite(time))
    time, first = np.unique(time[dated], return_index=True)
    if time.size < table.rows:
        warn(
            f"{table.rows - time.size} rows of {table.name} have no time or a repeated one, and are left out"
        )
    if not time.size:
        raise InputError(f"the table {table.name} has no row with a time; export it again")
    return time, dated[first]


def _mirror(root: Dataset, table: Dataset, names: Hcss) -> Timeline:
    time, rows = _clock(root, table, names)
    position = _quantity(table, names, "position", "cm")
    assert position is not None
    if names.position_fine:
        if (fine := _quantity(table, names, "position_fine", "cm")) is None:
            raise _unnamed(root, names, ["position_fine"])
        position = position + fine
    lvdt = None
    metadata: dict[str, str] = {}
    if column := table.find(names.lvdt):
        stored = names.units.lvdt or table.unit(column)
        lvdt, metadata = timelines.lvdt_reading(table.values(column)[rows], stored)
    timelines.require_positions(position[rows])
    return Timeline(Mechanism(time=time, position=position[rows], lvdt=lvdt), metadata)


def _housekeeping(root: Dataset, table: Dataset, names: Hcss) -> Timeline:
    time, rows = _clock(root, table, names)
    columns = {}
    for key, unit in _COMMANDED.items():
        try:
            values = _quantity(table, names, key, unit)
        except InputError as error:
            warn(f"housekeeping's {key} is left out: {error}")
        else:
            columns[key] = None if values is None else values[rows]
    return Timeline(Housekeeping(time=time, **columns))


def _detectors(root: Dataset, table: Dataset, names: Hcss) -> Timeline:
    time, rows = _clock(root, table, names)
    axes.require_samples(time.size)
    clocks = {name.lower() for name in names.time}
    channels = tuple(column for column in table.columns if column.lower() not in clocks)
    if not channels:
        raise InputError(f"the table {table.name} has no detector's column; set hcss.signal_table")
    unit = names.units.signal or table.unit(channels[0])
    signal = np.stack([table.quantity(name, unit, names.units.signal)[rows] for name in channels])
    flags, masks, status = np.zeros(signal.shape, np.uint8), Masks(root), ["good"] * len(channels)
    for mask_table in root.tables(names.mask_table)[:1]:
        if mask_table.rows != table.rows:
            raise InputError(f"{mask_table.name} and {table.name} differ in length; export it again")
        for number, name in enumerate(channels):
            if column := mask_table.find([name]):
                mask = mask_table.values(column)[rows]
                flags[number], status[number] = masks.flags(mask), masks.status([mask])
    flags = without_glitches(flags)
    signal[flags & Flag.MISSING != 0] = np.nan
    detectors = Observation(
        channels=channels,
        channel_info={"status": np.array(status)},
        signal=signal,
        time=time,
        mechanism=Mechanism(time=time[:0], position=time[:0]),  # until it is joined with the mirror's
        flags=flags,
        unit=unit,
        recipe=done_already(root),
        **common(root),
    )
    detectors = on_sky(detectors, np.isfinite(signal).any(axis=1))
    return Timeline(detectors if np.any(detectors.flags) else replace(detectors, flags=None))
