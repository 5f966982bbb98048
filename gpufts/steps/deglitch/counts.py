"""The size of one count of a digitiser, from records that may since have been scaled and lost their baseline."""

from gpufts.backend.extras import divide
from gpufts.backend.ops.median import scan_median
from gpufts.model.arrays import Array, array_namespace

_NEAR, _FAR = 5, 13  # samples between the terms of a second difference; unequal, so that few fringes vanish
FEWEST_SAMPLES = _NEAR + _FAR + 2
_PLACES = 2048
_MOST_COUNTS = 8.5  # a trial size is too rough to judge larger steps by
_WHOLE = 0.1  # counts by which a step may miss a whole number
_FEWEST_STEPS, _MOST_STRAYS = 8, 0.15
_ZERO = 0.02  # the lowest tenth of the differences over the highest hundredth; for Gaussian noise it is 0.05


def quantum(signal: Array) -> Array:
    """One count, (channel, 1, 1), of records (channel, scan, sample). It is 0 where none shows above the noise.

    The scans' differences offer trial sizes, and the records' own steps must be whole multiples of the right one.
    """
    xp = array_namespace(signal)
    some = _three_scans(signal)
    steps = _steps(some)
    apart = _differences(steps)
    size = apart.shape[-1] - 1
    # One count is among the differences, and among the gaps between them. How high it ranks depends on the noise.
    gaps = xp.sort(apart[:, 1:] - apart[:, :-1], axis=-1, stable=False)
    ranks = [2**k for k in range(size.bit_length())]
    offered = [
        *(apart[:, -rank] for rank in (*ranks[2:], 1 + 2 * size // 3)),
        *(gaps[:, -rank] for rank in ranks[:10]),
    ]
    trials = xp.stack(offered, axis=1)[..., None]

    sizes = xp.abs(xp.reshape(steps, (steps.shape[0], 1, -1)))
    multiples = divide(xp.minimum(sizes, 2 * _MOST_COUNTS * trials), trials)
    judged = (multiples > _WHOLE) & (multiples < _MOST_COUNTS)
    whole = xp.abs(multiples - xp.round(multiples)) <= _WHOLE
    fits, strays = (
        xp.astype(xp.count_nonzero(judged & which, axis=-1, keepdims=True), signal.dtype)
        for which in (whole, ~whole)
    )
    # Beside equal glitches that dwarf it, a smooth record would pass for zero counts.
    middle = scan_median(some)
    height = xp.max(middle, axis=-1, keepdims=True) - xp.min(middle, axis=-1, keepdims=True)
    right = (fits >= _FEWEST_STEPS) & (strays <= _MOST_STRAYS * fits) & (trials < 1.5 * height)
    return xp.max(xp.where(right, trials, 0.0), axis=1, keepdims=True)


def often_agree(signal: Array) -> Array:
    """Whether scans agree exactly more often than noise lets them: bool (channel). It is a quick first test."""
    apart = _differences(_steps(_three_scans(signal)))
    size = apart.shape[-1]
    return apart[:, size // 10] <= _ZERO * apart[:, size - 1 - size // 100]


def _three_scans(signal: Array) -> Array:
    scans = signal.shape[1]
    return array_namespace(signal).stack([signal[:, scan, :] for scan in (0, scans // 2, scans - 1)], axis=1)


def _steps(signal: Array) -> Array:
    """Second differences at evenly spread places. They keep whole counts whole, and lose a baseline."""
    size = signal.shape[-1] - _NEAR - _FAR
    a, b, c, d = (
        signal[..., start : start + size : 1 + size // _PLACES] for start in (0, _NEAR, _FAR, _NEAR + _FAR)
    )
    return (a - b) - (c - d)


def _differences(steps: Array) -> Array:
    """How far the steps of neighbouring scans are apart, in ascending order: (channel, value)."""
    xp = array_namespace(steps)
    apart = xp.abs(steps[:, 1:, :] - steps[:, :-1, :])
    return xp.sort(xp.reshape(apart, (steps.shape[0], -1)), axis=-1, stable=False)
