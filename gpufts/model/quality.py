"""Quality checks: what a step measured, and the table that users read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpufts.model.arrays import Array, array_namespace, to_host

NO_SCAN = -1


@dataclass(frozen=True, eq=False)
class Check:
    """One metric, which passes where its magnitude is at most `limit`.

    `values` is (channel, scan). An axis that the metric does not depend on has length 1, and NaN marks
    a value that could not be measured.
    """

    metric: str
    values: Array
    limit: float
    per_channel: bool = True
    per_scan: bool = True


def quality_table(checks: Sequence[Check], channels: Sequence[str]) -> np.recarray[Any, Any]:
    """A row for each measured value: `metric`, `channel`, `scan`, `value`, `limit`, `passed`.

    Scans count from 0. A row for all channels has the channel "", and one for all scans has `NO_SCAN`.
    """
    names = np.asarray(channels, dtype=str)
    measured = [to_host(check.values).reshape(-1, check.values.shape[-1]) for check in checks]
    metrics = np.array([check.metric for check in checks], dtype=str)
    columns = [("metric", metrics.dtype), ("channel", names.dtype), ("scan", "i4")]
    counts = [np.count_nonzero(~np.isnan(values)) for values in measured]
    table = np.empty(sum(counts), [*columns, ("value", "f8"), ("limit", "f8"), ("passed", "?")])
    for check, values, rows in zip(
        checks, measured, np.split(table, np.cumsum(counts, dtype=int)), strict=False
    ):
        channel, scan = np.nonzero(~np.isnan(values))
        rows["metric"], rows["limit"], rows["value"] = check.metric, check.limit, values[channel, scan]
        rows["channel"] = names[channel] if check.per_channel else ""
        rows["scan"] = scan if check.per_scan else NO_SCAN
        rows["passed"] = np.abs(rows["value"]) <= check.limit
    return table.view(np.recarray)


def failures(metric: str, values: Array, limit: float) -> Check:
    """A check that has rows only where it fails, as most records of a cube would otherwise each have one."""
    xp = array_namespace(values)
    return Check(metric, xp.where(values > limit, values, xp.nan), limit)
