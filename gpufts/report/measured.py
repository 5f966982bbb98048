"""A measurement in a few numbers: when it was made, and what its checks measured."""

import math
import sys
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path
from statistics import fmean
from typing import Literal

from gpufts.model.arrays import to_host
from gpufts.model.products import Product
from gpufts.model.quality import Check

# In the order of the summary's columns and the page's plots.
TITLES = {
    "dc_level": "DC level",
    "dc_mean": "Mean DC level",
    "dc_least": "Least DC level",
    "dc_largest": "Largest DC level",
    "dc_variation": "Variation of the DC level",
    "dc_scatter": "Scatter of the DC level",
    "dc_dip": "Dip of the DC level at the burst",
    "low_level": "Least accepted level over the DC level",
    "burst_height": "Height of the burst",
    "burst_place": "Place of the burst, in samples",
    "direction_shift": "Forward against backward: place of the burst",
    "direction_height": "Forward against backward: height of the burst",
    "out_of_band": "Signal out of band",
    "sampling_error": "Laser sampling error",
    "dimming": "Dimming that was not corrected",
    "tracker_dimness": "Least accepted intensity over the tracker's",
    "tracker_variation": "Scatter of the tracker's intensity",
    "zenith_angle": "Zenith angle of the Sun, in degrees",
}
MOST_CHANNELS = 8  # an image or a series would have columns without end
_RANKS = {metric: rank for rank, metric in enumerate(TITLES)}


@dataclass(frozen=True)
class Row:
    """What became of one measurement of a batch, or of a file that is not data."""

    input: str
    outcome: Literal["done", "failed", "skipped", "pending"]
    message: str = ""  # the error, or the warnings
    failed_checks: tuple[str, ...] = ()
    seconds: float = 0.0
    output: Path | None = None  # where it is done; the first, if it has several
    outputs: tuple[Path, ...] = ()  # all of them
    time: datetime | None = None  # of the measurement's start, in UTC
    measured: Mapping[str, float] = field(default_factory=dict, hash=False)  # by the summary's columns
    limits: Mapping[str, float] = field(
        default_factory=dict, hash=False
    )  # by metric, for those that have one


def measured(checks: Iterable[Check], product: Product) -> tuple[dict[str, float], dict[str, float]]:
    """The values by column, such as `dc_level sample forward`, and the finite limits by metric.

    `product` has the channels and the scans that the checks are of.
    """
    values: dict[str, float] = {}
    limits: dict[str, float] = {}
    wanted = [check for check in checks if check.metric in TITLES]
    if not wanted or len(product.channels) > MOST_CHANNELS:
        return values, limits
    records = getattr(product, "records", None)
    directions = _rows(records.direction) if records else []
    for check in wanted:
        rows = _rows(check.values)
        if check.per_channel and len(rows) != len(product.channels):
            continue
        scans: dict[str, list[float]] = {}
        for number, row in enumerate(rows):
            name = f"{check.metric} {product.channels[number]}" if check.per_channel else check.metric
            is_known = check.per_scan and directions and len(directions[number]) == len(row)
            for scan, value in enumerate(row):
                if math.isfinite(value):
                    way = (" backward" if directions[number][scan] < 0 else " forward") if is_known else ""
                    scans.setdefault(sys.intern(name + way), []).append(value)
        values |= {column: float(f"{_one(check, each):.9g}") for column, each in scans.items()}
        if scans and math.isfinite(check.limit):
            limits[check.metric] = float(check.limit)
    return values, limits


def _rows(values: object) -> list[list[float]]:
    array = to_host(values)
    rows: list[list[float]] = array.reshape(-1, array.shape[-1]).tolist()
    return rows


def _one(check: Check, scans: list[float]) -> float:
    """One value for the scans of a direction. A mean would hide the scan that broke a limit."""
    if check.metric == "dc_least":
        return min(scans, key=abs)
    return max(scans, key=abs) if check.metric == "dc_largest" or math.isfinite(check.limit) else fmean(scans)


def metric_of(column: str) -> str:
    """The first word of a column's name."""
    return column.partition(" ")[0]


def columns_of(measurements: Iterable[Mapping[str, float]], most: int) -> list[str]:
    """The columns that any has, by metric. If they are more than `most`, those that most have."""
    counts = Counter(chain.from_iterable(measurements))
    common = sorted(counts, key=lambda column: -counts[column])[:most]
    return sorted(
        common, key=lambda column: (_RANKS.get(metric_of(column), len(_RANKS)), _forward_first(column))
    )


def _forward_first(column: str) -> tuple[str, bool]:
    return column.removesuffix(" forward").removesuffix(" backward"), column.endswith(" backward")


def time_text(time: datetime | None) -> str:
    """`2024-05-14T08:48:37.250Z`, or nothing."""
    return time.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z") if time else ""
