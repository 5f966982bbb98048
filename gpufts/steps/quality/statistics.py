"""How ZPD and the misalignment index vary over each channel's scans."""

from dataclasses import replace

import numpy as np

from gpufts.model.arrays import HostArray, to_host
from gpufts.model.channels import P


def with_statistics(product: P) -> P:
    """A flat product that was cut, with those statistics in its channels' table once its ZPDs are known."""
    records = getattr(product, "records", None)
    if records is None or not {"cut", "phase"} <= set(product.steps):
        return product
    present = to_host(records.weight) > 0
    measured = {"zpd": records.zpd + records.shift}
    checks = {check.metric: check.values for check in product.checks}
    if (
        index := checks.get("asymmetry", checks.get("misalignment"))
    ) is not None:  # the first is MPISUB's own
        measured["misalignment"] = index
    columns: dict[str, HostArray] = {}
    for name, values in measured.items():
        mean, deviation = _moments(np.where(present, to_host(values).astype(float), np.nan))
        columns |= {f"{name}_mean": mean, f"{name}_std": deviation}
    return replace(product, channel_info={**product.channel_info, **columns})


def _moments(values: HostArray) -> tuple[HostArray, HostArray]:
    """The mean and the standard deviation of each row's numbers. They are NaN where there are too few."""
    number = np.sum(~np.isnan(values), axis=-1)
    mean = np.nansum(values, axis=-1) / np.where(number > 0, number, np.nan)
    squares = np.nansum((values - mean[:, None]) ** 2, axis=-1)
    return mean, np.sqrt(squares / np.where(number > 1, number - 1, np.nan))
