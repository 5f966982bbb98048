"""How many channels go into a tile."""

import math

from gpufts.model.errors import OptionError
from gpufts.model.products import Interferograms, on_mirror_grid
from gpufts.steps.axis import spectral_axis
from gpufts.steps.plan import Plan
from gpufts.steps.timelines.dwells import staircase
from gpufts.steps.timelines.layout import layout
from gpufts.steps.timelines.positions import conversion
from gpufts.steps.timelines.stepping import stepped_grid

CPU_TILE_SAMPLES = 2**20  # small enough for the last cache, large enough that Python's own time is small
_ROWS = 8  # that the kernels work on at once
_LARGEST_TILE = 2**31  # bytes: a device is busy long before that, and smaller tiles overlap their transfers
# The values and the index bytes that are alive at once, for each sample and for each point of the final FFT.
_VALUES_PER_SAMPLE, _INDEX_BYTES_PER_SAMPLE, _VALUES_PER_POINT = 16, 32, 6


def _shape(plan: Plan) -> tuple[int, int, int]:
    """The scans of a channel, the samples of each, and the points of its final FFT."""
    whole = plan.whole
    if isinstance(whole, Interferograms):
        scans, samples = whole.signal.shape[1:]
        if "opd" in plan.steps and on_mirror_grid(whole):
            samples = max(samples, plan.once(conversion).grid.size)
    elif "resample" in plan.steps and plan.recipe.resample.mode == "stepped":
        scans = len(plan.once(staircase).flights)
        samples = max(plan.once(stepped_grid).size, whole.data.shape[-1] // scans)
    elif "resample" in plan.steps:
        scans = plan.once(layout).clock.shape[0]
        samples = max(plan.once(layout).size, whole.data.shape[-1] // scans)
    else:
        scans, samples = 1, math.prod(whole.data.shape[1:])
    transformed = "transform" in plan.steps
    return scans, samples, math.ceil(plan.once(spectral_axis).period) if transformed else 0


def bytes_per_channel(plan: Plan, itemsize: int) -> int:
    """A bound on the working memory that one more channel in a tile takes."""
    scans, samples, points = _shape(plan)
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
    scans, samples, points = _shape(plan)
    room = CPU_TILE_SAMPLES * 3 // 2 if scans > 2 else CPU_TILE_SAMPLES  # deglitching makes many small calls
    size, group = (
        max(1, room // (scans * max(samples, points // 8))),
        _ROWS // math.gcd(scans, _ROWS),
    )
    return size // group * group or (group if size * 2 >= group else size)


def device_tile(plan: Plan, itemsize: int, free: float) -> int:
    """The channels of a tile on a device with that many bytes free. Two tiles are under way at a time."""
    return max(1, int(min(free / 2, _LARGEST_TILE)) // bytes_per_channel(plan, itemsize))
