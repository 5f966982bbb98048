"""Products in a few words, for the commands that report on them."""

import numpy as np

from gpufts.model.errors import counted
from gpufts.model.products import Product
from gpufts.report.description import dimensions


def kind(product: Product) -> str:
    """`observation`, `interferograms` or `spectra`."""
    return type(product).__name__.lower()


def outline(product: Product) -> str:
    """`spectra, 2 channels x 4,096 bins`."""
    return f"{kind(product)}, " + " x ".join(counted(n, name) for name, n in dimensions(product).items())


def statistics(product: Product) -> dict[str, dict[str, float]]:
    """For each channel of a product that was cut, how its ZPD and misalignment vary over the scans."""
    columns: dict[str, list[float]] = {}
    for name in ("zpd", "misalignment"):
        pair = {key: product.channel_info.get(key) for key in (f"{name}_mean", f"{name}_std")}
        if all(column is not None and column.dtype.kind == "f" for column in pair.values()):
            columns |= {key: product.channel_info[key].tolist() for key in pair}
    rows = zip(product.channels, zip(*columns.values(), strict=True), strict=False)
    return {channel: dict(zip(columns, row, strict=True)) for channel, row in rows}


def failed_checks(product: Product) -> dict[str, str]:
    """For each quality metric that failed, how often and how badly."""
    table = product.quality
    failed = table[~table["passed"]]
    accounts = {}
    for metric in dict.fromkeys(failed["metric"].tolist()):
        rows = failed[failed["metric"] == metric]
        worst = rows[abs(rows["value"]).argmax()]
        place = f" in {worst['channel']}" if worst["channel"] else ""
        place += f" at scan {worst['scan']}" if worst["scan"] >= 0 else ""
        accounts[str(metric)] = (
            f"{len(rows)} of {np.count_nonzero(table['metric'] == metric)} over the limit of {worst['limit']:.3g}; "
            f"the worst is {worst['value']:.3g}{place}"
        )
    return accounts
