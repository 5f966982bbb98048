"""Tables that depend on sizes and options alone, kept where they are used for the next input that is alike."""

import threading
from collections.abc import Callable
from typing import Any

from array_api_compat import device

from gpufts.model.arrays import Array, HostArray, beside

MOST_BYTES = 2**25  # in all; the tables that were used longest ago go first
_kept: dict[tuple[Any, ...], tuple[Array, int]] = {}
_lock = threading.Lock()


def table(like: Array, dtype: Any, function: Callable[..., HostArray], *sizes: float | str) -> Array:
    """`function(*sizes)` beside `like`. Others get the same array, so it must not be changed or given to a user."""
    key = (function, sizes, type(like), str(device(like)), str(dtype))
    with _lock:
        found = _kept.pop(key, None)
    if found is None:
        values = function(*sizes)
        found = beside(values, like, dtype), values.nbytes
    with _lock:
        _kept[key] = found
        while sum(size for _, size in _kept.values()) > MOST_BYTES:
            del _kept[next(iter(_kept))]
    return found[0]


def forget() -> None:
    """Give back the memory of all tables."""
    with _lock:
        _kept.clear()
