"""Tables that depend on sizes and options alone, kept where they are used for the next input that is alike."""

import threading
from collections.abc import Callable, Hashable
from importlib import import_module
from typing import Any

from array_api_compat import device, is_cupy_array

from gpufts.model.arrays import Array, HostArray, beside

MOST_BYTES = 2**25  # in all; the tables that were used longest ago go first
_kept: dict[tuple[Any, ...], tuple[tuple[Array, ...], int]] = {}
_lock = threading.Lock()


def tables(
    like: Array,
    function: Callable[..., HostArray | tuple[HostArray, ...]],
    *sizes: Hashable,
    dtype: Any = None,
) -> tuple[Array, ...]:
    """The arrays of `function(*sizes)` beside `like`. They are shared, so none may be changed or given to a user."""
    key = (function, sizes, type(like), str(device(like)), _stream(like), str(dtype))
    with _lock:
        found = _kept.pop(key, None)
    if found is None:
        made = function(*sizes)
        made = made if isinstance(made, tuple) else (made,)
        found = tuple(beside(each, like, dtype) for each in made), sum(each.nbytes for each in made)
    with _lock:
        _kept[key] = found
        while sum(size for _, size in _kept.values()) > MOST_BYTES:
            del _kept[next(iter(_kept))]
    return found[0]


def _stream(like: Array) -> int | None:
    """Only the stream that uploads a table is sure to see it arrive."""
    return import_module("cupy").cuda.get_current_stream(like.device.id).ptr if is_cupy_array(like) else None


def forget() -> None:
    """Give back the memory of all tables."""
    with _lock:
        _kept.clear()
