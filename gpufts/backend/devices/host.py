"""The backend that every other one extends: NumPy on the host."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from gpufts.model.arrays import Array, HostArray, to_host


class Backend:
    """NumPy on the host, and the base of the others."""

    name = "numpy"
    description = "numpy"
    threaded = True  # tiles run on several threads. Otherwise one thread queues them on a device

    def holds(self, array: Array) -> bool:
        """Whether the array is already where tiles run."""
        return isinstance(array, np.ndarray)

    def send(self, array: Array) -> Array:
        """Start an array on its way to where tiles run."""
        return to_host(array)

    def fetch(self, arrays: Sequence[Array]) -> Callable[[], list[HostArray]]:
        """Start arrays on their way to the host. The function that comes back waits for them."""
        return lambda: [to_host(array) for array in arrays]

    def lends(self, fetched: Sequence[HostArray]) -> bool:
        """Whether a result may keep what `fetch` gave, and so needs no copy of it."""
        return False

    def active(self) -> AbstractContextManager[Any]:
        """A context in which work goes to this backend's device."""
        return nullcontext()

    def free_memory(self) -> int | None:
        """The bytes free on a device with its own memory."""
        return None

    def facts(self) -> dict[str, str]:
        """What a bug report should say of the device."""
        return {}

    def is_out_of_memory(self, error: Exception) -> bool:
        """Whether a smaller tile might not raise this error."""
        return isinstance(error, MemoryError)

    def release(self) -> None:
        """Give back whatever memory is cached."""


class InPlace(Backend):
    """Any other array library, on the device where the caller's arrays are."""

    def __init__(self, like: Array) -> None:
        self.name = self.description = type(like).__module__.partition(".")[0]

    def holds(self, array: Array) -> bool:
        return True
