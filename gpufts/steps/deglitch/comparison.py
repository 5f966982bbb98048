"""Scans that line up, compared sample by sample with their median."""

from gpufts.backend import cuda
from gpufts.backend.extras import at_least, blocks, cast, clamp, count, divide, highest, pad, spread, total
from gpufts.backend.ops import glitches as passes
from gpufts.backend.ops.median import median, scan_median
from gpufts.backend.twins import glitches as twin
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.options import Deglitch
from gpufts.steps.deglitch import outliers

FEWEST_SCANS = 3
_BURST_SAMPLES, _ENVELOPE_RADIUS = 48, 2
_TIE_BREAK = 0.01
_FIT_PASSES = 3
_MOST_GAIN, _MOST_SHIFT = (
    0.2,
    1.0,
)  # by which a scan may differ from the typical record; the second in samples
_RESAMPLING_ERROR, _SLOPE_ERROR = 3e-5, 0.01  # shares of the fringes, the second for each sample of shift
_ROUNDING = 1e-5  # of the burst: single precision under a level a hundred times as high
_MISMATCH_ROOM = 6.0  # the largest mismatch in a burst, over its usual one
_END_ROOM = 20.0  # a factor on the tolerance: at its first and last sample, a record's slope is hardly known
_MISALIGNED = 0.15  # a mismatch above this share of the fringes means another ZPD or phase
_COUNTING_NOISE = 0.6  # counts: rounding can turn the least noise into a whole count, or two between scans


def compare(
    signal: Array,
    present: Array | None,
    options: Deglitch,
    *,
    registered: bool,
    quantum: Array | None,
    doubt: Array | None = None,
) -> tuple[Array, Array]:
    """The signal with its glitches replaced, and where they were. All three are (channel, scan, sample).

    present: which samples hold data; None if all do.
    quantum: (channel, 1, 1), the size of one count, or 0.
    doubt: (channel, scan, block), a difference that is no glitch for reasons that the caller knows.
    """
    if not cuda.takes(signal):
        return definition(signal, present, options, registered=registered, quantum=quantum, doubt=doubt)
    scans = signal.shape[1]
    method = outliers.chosen(options.method, scans)
    return twin.compare(
        signal,
        present,
        quantum,
        doubt,
        registered=registered,
        threshold=options.threshold,
        to_noise=_to_noise(scans),
        method=method,
        limit=outliers.limit(method, scans, options.threshold),
    )


def definition(
    signal: Array,
    present: Array | None,
    options: Deglitch,
    *,
    registered: bool,
    quantum: Array | None,
    doubt: Array | None,
) -> tuple[Array, Array]:
    """`compare` in the array API."""
    xp, scans = array_namespace(signal), signal.shape[1]
    typical = passes.typical(signal, present)
    envelope = spread(xp.abs(typical), _ENVELOPE_RADIUS)
    # The envelope has runs of equal values, which each library would sort in its own way.
    burst = highest(envelope + _TIE_BREAK * xp.abs(typical), _BURST_SAMPLES)
    amounts, shapes, inexact = _expected(signal, typical, burst)
    residual, usual_size = passes.residuals(signal, amounts, shapes, present)
    noise = _noise(usual_size, present)
    if quantum is not None:
        noise = xp.maximum(noise, _COUNTING_NOISE * quantum)
    least = xp.maximum(options.threshold * noise, _ROUNDING * xp.abs(_at(typical, burst[..., -1:])))

    # Scans differ most where the fringes are tall, and that is no glitch.
    sizes, height = xp.abs(_at(residual, burst)), _at(envelope, burst)
    mismatch = _mismatch(sizes, height) + inexact
    if not registered:
        mismatch = xp.maximum(mismatch, _core_mismatch(sizes, height))
        aligned = mismatch < _MISALIGNED
        aligned = aligned & (xp.count_nonzero(aligned, axis=1, keepdims=True) >= FEWEST_SCANS)
        present = aligned if present is None else present & aligned
    limits = (
        _MISMATCH_ROOM * mismatch,
        spread(envelope, passes.BLOCK) * _end_room(signal),
        least if doubt is None else least + doubt,
    )
    suspects = residual
    if (method := outliers.chosen(options.method, scans)) != "mad":
        suspects = residual * cast(
            outliers.suspect(method, residual, passes.tolerance(*limits), options.threshold), residual
        )
    glitch = passes.exceeding(suspects, *limits)
    glitch = glitch if present is None else glitch & present
    return passes.replaced(signal, residual, glitch, present), glitch


def _at(values: Array, samples: Array) -> Array:
    xp = array_namespace(values)
    return xp.take_along_axis(
        values, xp.broadcast_to(samples, (*values.shape[:-1], samples.shape[-1])), axis=-1
    )


def _expected(signal: Array, typical: Array, burst: Array) -> tuple[Array, Array, Array]:
    """Each scan's amounts of the typical record and of its slope, fitted robustly on the burst, and those two.

    Also the share of the fringes by which so simple a model may be off, (channel, 1, 1).
    """
    xp, padded = array_namespace(signal), pad(typical, 1, 1, edge=True)
    slope = 0.5 * (padded[..., 2:] - padded[..., :-2])
    unit = divide(1.0, xp.abs(_at(typical, burst[..., -1:])) + xp.abs(_at(slope, burst[..., -1:])))
    level, steepness = _at(typical, burst) * unit, _at(slope, burst) * unit
    gain, shift = gain_and_shift(_at(signal, burst) * unit - level, level, steepness)
    amounts = xp.concat(
        [1 + clamp(gain, -_MOST_GAIN, _MOST_GAIN), clamp(shift, -_MOST_SHIFT, _MOST_SHIFT)], axis=-1
    )
    inexact = _RESAMPLING_ERROR + _SLOPE_ERROR * xp.max(xp.abs(amounts[..., 1:]), axis=1, keepdims=True)
    return amounts, xp.concat([typical, slope], axis=1), inexact


def gain_and_shift(left: Array, level: Array, steepness: Array, least: float = 0.0) -> tuple[Array, Array]:
    """The amounts (..., 1) of a burst's `level` and `steepness` in what it has `left`.

    Outliers have no say, but a misfit under `least` makes none.
    """
    xp = array_namespace(left)
    gain = shift = xp.zeros_like(left[..., :1])
    for _ in range(_FIT_PASSES):
        squares = (left - gain * level - shift * steepness) ** 2
        usual = 4 * median(squares) + least**2
        weight = divide(usual, usual + squares) ** 2
        # A fringe and its slope are nearly orthogonal, so they are fitted in turn.
        shift = divide(total(weight * steepness * (left - gain * level)), total(weight * steepness**2))
        gain = divide(total(weight * level * (left - shift * steepness)), total(weight * level**2))
    return gain, shift


def _end_room(signal: Array) -> Array:
    """Each sample's factor on the envelope."""
    xp, samples = array_namespace(signal), signal.shape[-1]
    index = count(0, samples, signal, xp.int64)
    return 1 + (_END_ROOM - 1) * cast((index == 0) | (index == samples - 1), signal)


def _noise(own: Array, present: Array | None) -> Array:
    """The standard deviation of the residuals, from their usual size: both are (channel, scan, block).

    It is the largest of three estimates, each over more data than glitches can spoil: this place in all
    scans, all of this scan, and all of the channel.
    """
    xp, scans = array_namespace(own), own.shape[1]
    if present is None:
        pooled = scan_median(own)
        largest = xp.maximum(median(own), xp.maximum(pooled, median(pooled)))
    else:
        # Where a scan has no data its residuals are zero, which is no measure of its noise.
        own = xp.where(xp.any(blocks(present, passes.BLOCK), axis=-1), own, xp.nan)
        pooled = scan_median(own)
        largest = xp.maximum(_usual(own), xp.maximum(xp.where(xp.isnan(pooled), 0.0, pooled), _usual(pooled)))
    return largest * _to_noise(scans)


def _to_noise(scans: int) -> float:
    """For Gaussian noise, σ is 1.25 mean deviations. A median of few scans draws their residuals toward zero."""
    return 1.2533 * scans / (scans - 1.2)


def _usual(values: Array) -> Array:
    """The median along the last axis, which is kept, of what is not NaN; 0 if all is."""
    return passes.typical(values.mT, ~array_namespace(values).isnan(values.mT)).mT


def _mismatch(sizes: Array, height: Array) -> Array:
    """How far each scan is from the others in the burst, as a share of the fringes: (channel, scan, 1)."""
    xp = array_namespace(sizes)
    own = median(divide(sizes, xp.maximum(height, 1e-3 * sizes)))
    # The scan that happens to be the median says nothing of how far the scans differ.
    return xp.maximum(own, scan_median(own))


def _core_mismatch(sizes: Array, height: Array) -> Array:
    """Like `_mismatch`, but by energy: another ZPD may show only in the few samples of a narrow burst."""
    xp = array_namespace(sizes)
    unit = divide(1.0, xp.max(height, axis=-1, keepdims=True))
    squares = (xp.minimum(sizes, height) * unit) ** 2
    without_spike = at_least(total(squares) - xp.max(squares, axis=-1, keepdims=True), 0.0)
    own = xp.sqrt(divide(without_spike, total((height * unit) ** 2)))
    return xp.maximum(own, scan_median(own))
