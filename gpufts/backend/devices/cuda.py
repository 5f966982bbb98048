"""The CuPy backend. Importing this module imports CuPy."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from weakref import WeakValueDictionary

import cupy
import cupyx
import numpy as np
from array_api_compat import is_cupy_array

from gpufts.backend import tables
from gpufts.backend.devices.host import Backend
from gpufts.model.arrays import Array, HostArray, to_host

_MOST_LENT = 2**30  # bytes of pinned memory that results may hold: the system cannot page it out
_lent: WeakValueDictionary[int, HostArray] = WeakValueDictionary()


@cache
def _copy_streams(device: int) -> tuple[cupy.cuda.Stream, cupy.cuda.Stream]:
    """For uploads and for downloads. They last, since CuPy's pool keeps its free memory by stream."""
    with cupy.cuda.Device(device):
        return cupy.cuda.Stream(non_blocking=True), cupy.cuda.Stream(non_blocking=True)


def _without_repeats(array: Array) -> Array:
    """One value for an array that only repeats it, as a single scan's errors do."""
    return array[(slice(1),) * array.ndim] if array.size and not any(array.strides) else array


def _mark(stream: cupy.cuda.Stream) -> cupy.cuda.Event:
    return stream.record(cupy.cuda.Event(disable_timing=True))


class Cupy(Backend):
    """One CUDA device. Work is queued on its current stream, and copies on two others, so that all three overlap.

    The pool gives freed memory to the next array of the same stream at once. So whatever two streams touch is held
    here until its tile has arrived on the host.
    """

    name = "cupy"
    threaded = False

    def __init__(self, number: int) -> None:
        self.number = number
        self._held: list[list[Array]] = [[]]  # for each tile that is under way, and then for the next
        self.description = f"cupy on {cupy.cuda.runtime.getDeviceProperties(number)['name'].decode()}"

    @property
    def _up(self) -> cupy.cuda.Stream:
        return _copy_streams(self.number)[0]

    @property
    def _down(self) -> cupy.cuda.Stream:
        return _copy_streams(self.number)[1]

    def holds(self, array: Array) -> bool:
        return is_cupy_array(array) and array.device.id == self.number

    def send(self, array: Array) -> Array:
        source = to_host(array)
        # A new buffer each time: the copy does not block, and CuPy keeps its source alive until it ends.
        pinned = cupyx.empty_pinned(source.shape, dtype=source.dtype.newbyteorder("="))
        pinned[...] = source
        with self._up:
            sent = cupy.asarray(pinned)
        cupy.cuda.get_current_stream().wait_event(_mark(self._up))
        self._held[-1].append(sent)
        return sent

    def fetch(self, arrays: Sequence[Array]) -> Callable[[], list[HostArray]]:
        shapes, held = [array.shape for array in arrays], self._held[-1]
        compact = [cupy.ascontiguousarray(_without_repeats(array)) for array in arrays]
        pinned = [cupyx.empty_pinned(array.shape, dtype=array.dtype) for array in compact]
        held += compact
        self._held.append([])
        self._down.wait_event(_mark(cupy.cuda.get_current_stream()))
        for array, buffer in zip(compact, pinned, strict=True):
            array.get(stream=self._down, out=buffer, blocking=False)
        arrived = _mark(self._down)

        def wait() -> list[HostArray]:
            arrived.synchronize()
            self._held = [each for each in self._held if each is not held]
            held.clear()
            return [
                buffer if buffer.shape == shape else np.broadcast_to(buffer, shape)
                for buffer, shape in zip(pinned, shapes, strict=True)
            ]

        return wait

    def lends(self, fetched: Sequence[HostArray]) -> bool:
        fetched = [array for array in fetched if any(array.strides)]
        if sum(array.nbytes for array in (*_lent.values(), *fetched)) > _MOST_LENT:
            return False
        _lent.update({id(array): array for array in fetched})
        return True

    @contextmanager
    def active(self) -> Iterator[None]:
        with cupy.cuda.Device(self.number):
            try:
                yield
            finally:
                if any(self._held):
                    self._drain()

    def _drain(self) -> None:
        """Let abandoned copies end. Their buffers are free again, and the next upload may take one."""
        for stream in (self._up, cupy.cuda.get_current_stream(), self._down):
            stream.synchronize()
        self._held = [[]]

    def free_memory(self) -> int:
        pool = cupy.get_default_memory_pool()
        free = cupy.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
        return int(min(free, pool.get_limit() - pool.used_bytes()) if pool.get_limit() else free)

    def facts(self) -> dict[str, str]:
        runtime, (major, minor) = cupy.cuda.runtime, cupy.cuda.nvrtc.getVersion()
        driver, built = (
            divmod(each // 10, 100) for each in (runtime.driverGetVersion(), runtime.runtimeGetVersion())
        )
        free, total = runtime.memGetInfo()
        return {
            "card": f"sm_{cupy.cuda.Device(self.number).compute_capability}, one of {runtime.getDeviceCount()}",
            "memory": f"{free / 1e9:.1f} GB free of {total / 1e9:.1f}",
            "CUDA": f"driver {driver[0]}.{driver[1]}, runtime {built[0]}.{built[1]}, NVRTC {major}.{minor}",
        }

    def is_out_of_memory(self, error: Exception) -> bool:
        # cuFFT and the runtime have exceptions of their own for what they allocate themselves.
        words = ("CUFFT_ALLOC_FAILED", "CUBLAS_STATUS_ALLOC_FAILED", "cudaErrorMemoryAllocation")
        return isinstance(error, MemoryError) or any(word in str(error) for word in words)

    def release(self) -> None:
        self._drain()
        tables.forget()
        cupy.fft.config.get_plan_cache().clear()
        cupy.get_default_memory_pool().free_all_blocks()
