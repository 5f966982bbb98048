"""The CuPy backend. Importing this module imports CuPy."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import cupy
import cupyx
from array_api_compat import is_cupy_array

from gpufts.backend.devices.host import Backend
from gpufts.model.arrays import Array, HostArray, to_host


class Cupy(Backend):
    """One CUDA device. All work is queued on its current stream."""

    name = "cupy"
    threaded = False

    def __init__(self, number: int) -> None:
        self.number = number
        self.description = f"cupy on {cupy.cuda.runtime.getDeviceProperties(number)['name'].decode()}"

    def holds(self, array: Array) -> bool:
        return is_cupy_array(array) and array.device.id == self.number

    def send(self, array: Array) -> Array:
        source = to_host(array)
        # A new buffer each time: the copy does not block, and CuPy keeps its source alive until it ends.
        pinned = cupyx.empty_pinned(source.shape, dtype=source.dtype.newbyteorder("="))
        pinned[...] = source
        return cupy.asarray(pinned)

    def fetch(self, arrays: Sequence[Array]) -> Callable[[], list[HostArray]]:
        pinned = [cupyx.empty_pinned(array.shape, dtype=array.dtype) for array in arrays]
        for array, buffer in zip(arrays, pinned, strict=True):
            cupy.ascontiguousarray(array).get(out=buffer, blocking=False)
        arrived = cupy.cuda.Event(disable_timing=True)
        arrived.record()

        def wait() -> list[HostArray]:
            arrived.synchronize()
            return pinned

        return wait

    @contextmanager
    def active(self) -> Iterator[None]:
        with cupy.cuda.Device(self.number):
            try:
                yield
            except BaseException:
                self._drain()
                raise

    def _drain(self) -> None:
        """Let abandoned downloads end. Their pinned buffers are free again, and the next upload may take one."""
        cupy.cuda.get_current_stream().synchronize()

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
        cupy.fft.config.get_plan_cache().clear()
        cupy.get_default_memory_pool().free_all_blocks()
