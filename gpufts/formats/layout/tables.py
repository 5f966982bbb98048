"""Reading the tables RECORDS and QUALITY, whose rows are keyed by channel and scan."""

from collections.abc import Sequence

import numpy as np

from gpufts.formats.common.axes import inconsistent
from gpufts.formats.layout.store import Store
from gpufts.formats.layout.variables import CheckLayout
from gpufts.model.arrays import HostArray
from gpufts.model.limits import MAX_TABLE_CELLS
from gpufts.model.products import Records
from gpufts.model.quality import NO_SCAN, Check

_RECORD_COLUMNS = ("zpd", "direction", "weight", "first", "last", "shift")


def read_records(store: Store, channels: Sequence[str], scans: int | None, samples: int | None) -> Records:
    """The table as (channel, scan) arrays. Spectra may know neither `scans` nor `samples`."""
    table = store.table("RECORDS", (), dict.fromkeys(("scan", *_RECORD_COLUMNS), ""))
    rows = len(next(iter(table.values()), ()))
    scans = scans or max(rows // len(channels), 1)
    channel, scan = np.divmod(np.arange(rows), scans)
    if "channel" in table:
        channel = _channel_numbers(table["channel"], channels, "RECORDS")
    scan = table.get("scan", scan)
    order = np.lexsort((scan, channel))
    if not np.array_equal(
        np.stack([channel, scan])[:, order], np.divmod(np.arange(len(channels) * scans), scans)
    ):
        raise inconsistent(f"RECORDS must have one row for each channel and each scan from 0 to {scans - 1}")

    defaults = Records.whole(np.broadcast_to(0.0, (len(channels), scans, samples or 1))).arrays()
    arrays = defaults | {key: table[key][order].reshape(-1, scans) for key in defaults if key in table}
    first, last, weight = arrays["first"], arrays["last"], arrays["weight"]
    unused = weight == 0
    valid = {
        "weight": np.isfinite(weight) & (weight >= 0),
        "direction": unused | (np.abs(arrays["direction"]) == 1),
        "first or last": unused | ((first >= 0) & (first <= last) & (last < (samples or np.inf))),
        "zpd or shift": ~np.isinf(arrays["zpd"]) & ~np.isinf(arrays["shift"]),
    }
    for what, good in valid.items():
        if not good.all():
            raise inconsistent(f"row {order[good.argmin()] + 1} of RECORDS has an impossible {what}")
    return Records(**{key: arrays[key].astype(default.dtype) for key, default in defaults.items()})


def read_checks(store: Store, channels: Sequence[str], layouts: Sequence[CheckLayout]) -> tuple[Check, ...]:
    """The checks behind the table. Without `layouts` that fit it, each is as large as its rows show."""
    if "QUALITY" not in store:
        return ()
    numbers = dict.fromkeys(("scan", "value", "limit"), "")
    table = store.table("QUALITY", ("metric", "channel", *numbers), numbers)
    metrics, scan = table["metric"].astype(str), table["scan"].astype(np.int64)
    counts = [layout.rows for layout in layouts]
    if sum(counts) == metrics.size and min(counts, default=0) >= 0:
        groups = np.split(np.arange(metrics.size), np.cumsum(counts, dtype=int))[:-1]
    else:
        groups = [np.flatnonzero(metrics == metric) for metric in dict.fromkeys(metrics)]
        layouts = [
            CheckLayout(
                metric=str(metrics[rows[0]]),
                limit=float(table["limit"][rows[0]]),
                per_channel=bool((table["channel"][rows].astype(str) != "").any()),
                per_scan=bool((scan[rows] != NO_SCAN).any()),
                scans=max(int(scan[rows].max()), 0) + 1,
                rows=rows.size,
            )
            for rows in groups
        ]
    if len(channels) * sum(abs(layout.scans) for layout in layouts) > MAX_TABLE_CELLS:
        raise inconsistent("QUALITY has an impossible scan number")

    checks = []
    for layout, rows in zip(layouts, groups, strict=True):
        values = np.full((len(channels) if layout.per_channel else 1, layout.scans), np.nan)
        channel = _channel_numbers(table["channel"][rows], channels, "QUALITY") if layout.per_channel else 0
        values[channel, np.maximum(scan[rows], 0)] = table["value"][rows]
        checks.append(Check(layout.metric, values, layout.limit, layout.per_channel, layout.per_scan))
    return tuple(checks)


def _channel_numbers(column: HostArray, channels: Sequence[str], table: str) -> HostArray:
    """Indices into `channels`, from a column of names or of numbers from 0."""
    keys = channels if column.dtype.kind == "U" else range(len(channels))
    numbers = {key: number for number, key in enumerate(keys)}
    try:
        return np.array([numbers[key] for key in column.tolist()], dtype=int)
    except KeyError as error:
        raise inconsistent(f"{table} names the channel {error}, which CHANNELS lacks") from None
