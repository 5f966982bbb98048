"""How many channels go into a tile."""

import math

from gpufts.model.errors import OptionError
from gpufts.steps.common.plan import Plan, Size
from gpufts.steps.pipeline import PIPELINE

CPU_TILE_SAMPLES = 2**20  # small enough for the last cache, large enough that Python's own time is small
_ROWS = 8  # that the kernels work on at once
_LARGEST_TILE = 2**31  # bytes: a device is busy long before that, and smaller tiles overlap their transfers
# The values and the index bytes that are alive at once, for each sample and for each point of the final FFT.
_VALUES_PER_SAMPLE, _INDEX_BYTES_PER_SAMPLE, _VALUES_PER_POINT = 16, 32, 6


def _size(plan: Plan) -> Size:
    shape = plan.whole.data.shape
    size = Size(*shape[1:]) if len(shape) == 3 else Size(1, shape[1])
    for name in plan.steps:
        size = PIPELINE[name].size(plan, size)
    return size


def bytes_per_channel(plan: Plan, itemsize: int) -> int:
    """A bound on the working memory that one more channel in a tile takes."""
    scans, samples, points = _size(plan)
    values = _VALUES_PER_SAMPLE * samples + _VALUES_PER_POINT * points
    return scans * (itemsize * values + _INDEX_BYTES_PER_SAMPLE * samples)


def channels_in_memory(plan: Plan, itemsize: int, memory: int) -> int:
    """How many channels can be worked on at once in that many bytes."""
    needed = bytes_per_channel(plan, itemsize)
    if needed > memory:
        raise OptionError(f"one channel needs about {needed / 1e6:.3g} MB; raise --memory, or pad less")
    return memory // needed


def cpu_tile(plan: Plan) -> int:
    """The channels of a tile on the CPU. It does not depend on the threads, so neither does the result."""
    scans, samples, points = _size(plan)
    room = CPU_TILE_SAMPLES * 3 // 2 if scans > 2 else CPU_TILE_SAMPLES  # deglitching makes many small calls
    size = max(1, room // (scans * max(samples, points // 8)))
    group = _ROWS // math.gcd(scans, _ROWS)
    return size // group * group or (group if size * 2 >= group else size)


def device_tile(plan: Plan, itemsize: int, free: float) -> int:
    """The channels of a tile on a device with that many bytes free. Two tiles are under way at a time."""
    return max(1, int(min(free / 2, _LARGEST_TILE)) // bytes_per_channel(plan, itemsize))
