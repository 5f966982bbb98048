"""Band-limited resampling at the mirror's positions: the definition, and the dispatch to its kernels."""

import numpy as np

from gpufts.backend import cuda, native
from gpufts.backend.extras import cast, clamp, count, pad
from gpufts.model.arrays import Array, array_namespace

TAP_MULTIPLE = 8
# Outputs and windows at a time, so that NumPy's temporaries stay in the cache.
_CHUNK, _WINDOWS = 2**15, 2**11
_SIGNATURE = (
    "real* signal, double* clock placement, packed* table, real* out, "
    "int64 channels samples scans knots phases taps outputs"
)
KERNEL = cuda.Kernel("resample.cu", "resample", _SIGNATURE)
LESS_LEVEL = cuda.Kernel("resample.cu", "resample_less_level", f"{_SIGNATURE}, real* level")
LEVEL = cuda.Kernel("resample.cu", "timeline_level", "real* signal out, int64 channels samples stride")
FLAGS = cuda.Kernel(
    "resample.cu",
    "resample_flags",
    "double* clock placement, uint8* flags out, int64 channels samples scans knots taps outputs bits",
)


def resample(
    signal: Array, clock: Array, placement: Array, table: Array, outputs: int, *, level: Array | None = None
) -> Array:
    """Each channel's timeline, filtered and read at the times when each scan passed each grid point.

    signal: (channel, sample), float32 or float64. Its end values continue beyond its ends.
    clock: (scan, knot), float64: the time, in samples, at four or more evenly spaced mirror positions.
    placement: (channel, 3), float64: output j lies at knot `[0] + j·[1]`, and `[2]` is taken off its time.
    table: (channel, phases + 1, taps), in the signal's type. Row p weighs the samples from
        `n + 1 − taps/2` for the time `n + p/phases`. The taps are a multiple of `TAP_MULTIPLE`.
    level: (channel, 1), in the signal's type, which is taken off the samples first.

    Returns (channel, scan, outputs), in the signal's type.
    """
    if cuda.takes(signal):
        return _on_gpu(signal, clock, placement, table, outputs, level)
    signal = signal if level is None else signal - level
    if not native.takes(signal):
        return definition(signal, clock, placement, table, outputs)
    sizes = _sizes(signal, clock, placement, table)
    out = np.empty((signal.shape[0], clock.shape[0], outputs), signal.dtype)
    native.call("resample", signal, clock, placement, table, out, *sizes, outputs)
    return out


def _on_gpu(
    signal: Array, clock: Array, placement: Array, table: Array, outputs: int, level: Array | None
) -> Array:
    sizes = _sizes(signal, clock, placement, table)
    channels, scans = signal.shape[0], clock.shape[0]
    inputs = *map(cuda.contiguous, (signal, clock, placement)), cuda.contiguous(table, packed=True)
    out = cuda.empty((channels, scans, outputs), signal)
    extent, arguments = (outputs, scans, channels), (*inputs, out, *sizes, outputs)
    if level is None:
        cuda.launch(KERNEL, extent, *arguments)
    else:
        cuda.launch(LESS_LEVEL, extent, *arguments, cuda.fitted(level, (channels, 1), signal.dtype))
    return out


def level_on_gpu(signal: Array, stride: int) -> Array:
    """The twin of `steps.response.offset`, which reads one sample in `stride`."""
    channels, samples = signal.shape
    out = cuda.empty((channels, 1), signal)
    cuda.launch(LEVEL, cuda.blocks(channels), cuda.contiguous(signal), out, channels, samples, stride)
    return out


def flags_on_gpu(flags: Array, clock: Array, placement: Array, outputs: int, taps: int, bits: int) -> Array:
    """The twin of `steps.resample.flags.carried`: those `bits` of the `taps` samples around each output."""
    (channels, samples), (scans, knots) = flags.shape, clock.shape
    _check_timelines(channels, samples, taps, clock, placement)
    out = cuda.empty((channels, scans, outputs), flags)
    arrays = *map(cuda.contiguous, (clock, placement, flags)), out
    cuda.launch(
        FLAGS, (outputs, scans, channels), *arrays, channels, samples, scans, knots, taps, outputs, bits
    )
    return out


def _sizes(signal: Array, clock: Array, placement: Array, table: Array) -> tuple[int, ...]:
    """The sizes that a kernel takes. It checks nothing itself, so whatever could misread memory stops here."""
    (channels, samples), (scans, knots), (tables, rows, taps) = signal.shape, clock.shape, table.shape
    if table.dtype != signal.dtype:
        raise TypeError("the table must have the signal's type")
    _check_timelines(channels, samples, taps, clock, placement)
    if tables != channels or rows < 2 or taps % TAP_MULTIPLE:
        raise ValueError("the shapes of the resampler's arguments do not fit together")
    return channels, samples, scans, knots, rows - 1, taps


def _check_timelines(channels: int, samples: int, taps: int, clock: Array, placement: Array) -> None:
    if not clock.dtype == placement.dtype == np.float64:
        raise TypeError("the clock and the placement must be float64")
    if placement.shape != (channels, 3) or clock.shape[1] < 4:
        raise ValueError("the shapes of the resampler's arguments do not fit together")
    if samples < 1 or max(samples + taps, clock.shape[1]) >= 2**31:
        raise ValueError("one timeline must be shorter than 2**31 samples, and not empty")


def definition(signal: Array, clock: Array, placement: Array, table: Array, outputs: int) -> Array:
    """`resample` in the array API."""
    xp, (channels, rows, taps), (scans, knots) = array_namespace(signal), table.shape, clock.shape
    padded = pad(signal, taps // 2 - 1, taps // 2, edge=True)
    origin, stride, shift = (placement[:, column, None] for column in range(3))
    place = origin + stride * count(0, outputs, clock)
    knot = xp.floor(clamp(place, 1.0, knots - 3.0))
    u, knot, channel = place - knot, xp.astype(knot, xp.int64) - 1, count(0, channels, clock)[:, None]
    slopes = table[:, 1:, :] - table[:, :-1, :]
    filters = [xp.reshape(each, (-1, taps)) for each in (table[:, :-1, :], slopes)]

    group, parts = max(1, _CHUNK // (channels * outputs)) if isinstance(signal, np.ndarray) else scans, []
    for first in range(0, scans, group):
        times = _times(clock[first : min(first + group, scans), :], knot, u) - shift
        times = clamp(times, 0.0, signal.shape[-1] - 1.0)
        whole = xp.floor(times)
        row = (times - whole) * (rows - 1)
        phase = xp.floor(row)
        start, index = whole + channel * padded.shape[-1], phase + channel * (rows - 1)
        start, index, blend = (xp.reshape(each, (-1,)) for each in (start, index, cast(row - phase, signal)))
        values = _filtered(
            xp.reshape(padded, (-1,)), filters, xp.astype(start, xp.int64), xp.astype(index, xp.int64), blend
        )
        parts.append(xp.permute_dims(xp.reshape(values, tuple(times.shape)), (1, 0, 2)))
    return xp.concat(parts, axis=1)


def _times(clock: Array, knot: Array, u: Array) -> Array:
    """The cubic through four knots from `knot` on, at `u` past the second: (scan, channel, outputs)."""
    xp, at = array_namespace(clock), clock[:, 1:-2]
    before, after, beyond = clock[:, :-3] - at, clock[:, 2:-1] - at, clock[:, 3:] - at
    square, cube = 0.5 * (before + after), (beyond - before - 3 * after) * (1 / 6)
    flat, shape = xp.reshape(knot, (-1,)), (clock.shape[0], *knot.shape)
    times = xp.reshape(xp.take(cube, flat, axis=1), shape)
    for term in (square, after - square - cube, at):
        times *= u
        times += xp.reshape(xp.take(term, flat, axis=1), shape)
    return times


def _filtered(samples: Array, filters: list[Array], start: Array, index: Array, blend: Array) -> Array:
    """The windows from `start`, each weighed by row `index` of the first table plus `blend` of the second's."""
    xp, taps, size = array_namespace(samples), filters[0].shape[-1], start.shape[0]
    ones = xp.ones_like(filters[0][0, :])
    step = _WINDOWS if isinstance(samples, np.ndarray) else size
    parts = []
    for first in range(0, size, step):
        some = slice(first, min(first + step, size))
        window = _windows(samples, start[some], taps)
        level, slope = ((xp.take(each, index[some], axis=0) * window) @ ones for each in filters)
        parts.append(level + blend[some] * slope)
    return xp.concat(parts)


def _windows(samples: Array, start: Array, taps: int) -> Array:
    """(start, tap). NumPy copies whole windows far more quickly than it follows an index for each tap."""
    if isinstance(samples, np.ndarray):
        whole = np.dtype((np.void, taps * samples.itemsize))
        windows = np.ndarray(
            (samples.size - taps + 1,), whole, np.ascontiguousarray(samples), strides=samples.itemsize
        )
        return windows[start].view(samples.dtype).reshape(-1, taps)
    xp, index = array_namespace(samples), start[:, None] + count(0, taps, start)
    return xp.reshape(xp.take(samples, xp.reshape(index, (-1,))), tuple(index.shape))
