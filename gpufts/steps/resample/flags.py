"""Flags, carried through the resampler."""

from array_api_compat import device

from gpufts.backend import cuda
from gpufts.backend.ops.resample import flags_on_gpu, resample
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.products import Flag

_TAPS = 16
_BASE = 2 * _TAPS  # each bit is counted in a digit of its own, and float32 holds four digits exactly


def carried(flags: Array, clock: Array, placement: Array, outputs: int) -> Array:
    """For each output of `resample`, the bits of the `_TAPS` samples around it. Both are uint8."""
    if cuda.takes(clock):
        return flags_on_gpu(flags, clock, placement, outputs, _TAPS, sum(Flag))
    xp = array_namespace(flags)
    digits = sum(xp.astype(flags & int(bit) != 0, xp.float32) * _BASE**k for k, bit in enumerate(Flag))
    box = xp.ones((flags.shape[0], 2, _TAPS), dtype=xp.float32, device=device(flags))
    counts = xp.astype(resample(digits, clock, placement, box, outputs), xp.int32)
    return sum(xp.astype(counts // _BASE**k % _BASE != 0, xp.uint8) * int(bit) for k, bit in enumerate(Flag))
