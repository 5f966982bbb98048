"""The times of a series in the headings of its CSV file, as in `t3 @ 1.25 s`."""

import re
from dataclasses import replace

import numpy as np

from gpufts.model.channels import P
from gpufts.model.products import Product
from gpufts.model.series import TIME, times

_TIMED = re.compile(r"(.+) @ (-?\d+(?:\.\d*)?(?:e[-+]?\d+)?) s", re.S)


def timed_names(product: Product) -> tuple[str, ...]:
    """The channels' names, each with its time if it has one."""
    if (time := times(product)) is None:
        return product.channels
    pairs = zip(product.channels, time.tolist(), strict=True)
    return tuple(f"{name} @ {moment:.15g} s" if np.isfinite(moment) else name for name, moment in pairs)


def with_times(product: P) -> P:
    """The product with the times in its channels' names moved to their column."""
    found = [_TIMED.fullmatch(name) for name in product.channels]
    names = tuple(match[1] if match else name for match, name in zip(found, product.channels, strict=True))
    if not any(found) or len(set(names)) < len(names):
        return product
    time = np.array([float(match[2]) if match else np.nan for match in found])
    return replace(product, channels=names, channel_info={**product.channel_info, TIME: time})
