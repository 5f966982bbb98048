"""Finding each interferogram's zero path difference, to a fraction of a sample."""

import numpy as np

from gpufts.backend import cuda, native
from gpufts.backend.extras import (
    around,
    at_least,
    at_most,
    block_mean,
    blocks,
    cast,
    clamp,
    count,
    divide,
    normalized,
    pad,
    sign,
    surely,
    total,
)
from gpufts.backend.twins import bursts as twin
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.products import Records

BLOCK = 16
_CONTRAST = 3.0  # of a burst's energy over the record's mean
_ITERATIONS = 4
_SETTLED = 1e-5  # samples


def block_energy(signal: Array) -> Array:
    """The fringes' energy in each block of samples and its neighbours, (channel, scan, block).

    A block's own level and its one most deviant sample are left out, so neither drift nor a spike counts.
    """
    if native.takes(signal) and signal.size:
        out = np.empty((*signal.shape[:-1], -(-signal.shape[-1] // BLOCK)), signal.dtype)
        native.call("block_energies", signal, out, signal.size // signal.shape[-1], signal.shape[-1])
        return out
    xp = array_namespace(signal)
    grouped = blocks(normalized(signal), BLOCK)
    squares = (grouped - block_mean(grouped)[..., None]) ** 2
    # A trace of it stays, for a burst that is one sample wide.
    energy = block_mean(squares) - xp.max(squares, axis=-1) * (0.99999 / (BLOCK - 1))
    padded = pad(energy, 1, 1)
    return energy + 0.75 * (padded[..., :-2] + padded[..., 2:])


def has_burst(signal: Array, energy: Array, records: Records) -> Array:
    """Whether each record's fringes peak anywhere, or it is little but one sample: bool (channel, scan)."""
    xp = array_namespace(energy)
    filled = cast(records.last - records.first + 1, energy) / BLOCK
    peak = xp.max(energy, axis=-1)
    peaks = (peak * filled > _CONTRAST * xp.sum(energy, axis=-1)) | (filled < 16)
    if not surely(peaks | (peak == 0)):
        peaks = peaks | (xp.sum(normalized(signal) ** 2, axis=-1) < 1.1)
    return (peak > 0) & peaks


def ties(signal: Array) -> Array:
    """How many samples of each finite record share its highest value or, if more, its lowest: int64 (channel, scan)."""
    if native.takes(signal):
        out = np.empty(signal.shape[:-1], np.int64)
        native.call("ties", signal, out, out.size, signal.shape[-1])
        return out
    xp = array_namespace(signal)
    ends = (end(signal, axis=-1, keepdims=True) for end in (xp.max, xp.min))
    return xp.maximum(*(xp.count_nonzero(signal == end, axis=-1) for end in ends))


def burst_centres(signal: Array, records: Records, half_width: int) -> Array:
    """ZPD in samples, float64 (channel, scan), or NaN where a record has no burst.

    It is the centroid of the tapered burst's energy, which equals the power-weighted slope of the
    phase. Unlike the tallest sample, it does not move with a constant phase.
    """
    if cuda.takes(signal):
        return twin.burst_centres(signal, records, half_width)
    if not native.takes(signal):
        return definition(signal, records, half_width)
    out = np.empty(signal.shape[:-1])
    ends = (np.broadcast_to(end, out.shape).astype(np.int64) for end in (records.first, records.last))
    native.call("burst_centres", signal, *ends, out, out.size, signal.shape[-1], half_width)
    return out


def definition(signal: Array, records: Records, half_width: int) -> Array:
    """`burst_centres` in the array API."""
    xp, energy = array_namespace(signal), block_energy(signal)
    middle = xp.argmax(energy, axis=-1, keepdims=True) * BLOCK + BLOCK // 2
    nearby = _about_its_level(signal, records, middle, BLOCK)
    tallest = middle - BLOCK + xp.argmax(xp.abs(nearby), axis=-1, keepdims=True)
    room = half_width // 2
    burst = _without_nyquist(normalized(_about_its_level(signal, records, tallest, half_width + room + 2)))
    before, after = (
        cast(side, signal) for side in (tallest - records.first[..., None], records.last[..., None] - tallest)
    )

    x = count(-half_width - room, half_width + room + 1, signal)
    centre, gain, last = xp.zeros_like(before), xp.ones_like(before), xp.full_like(before, xp.inf)
    for _ in range(_ITERATIONS):
        width = clamp(xp.minimum(before + centre, after - centre), 1.0, float(half_width))
        move = width * _newton_step(burst, (x - centre) / width)
        # The line under the burst follows the centre and holds it back, which the secant makes up for.
        gain = clamp(gain / at_least(1 - divide(move * sign(last), xp.abs(last) + _SETTLED), 0.5), 0.7, 2.0)
        centre, last = clamp(centre + gain * move, -float(room), float(room)), move
    found = xp.astype(tallest[..., 0], xp.float64) + xp.astype(centre[..., 0], xp.float64)
    return xp.where(has_burst(signal, energy, records) & xp.isfinite(found), found, xp.nan)


def _about_its_level(signal: Array, records: Records, centre: Array, half_width: int) -> Array:
    """The samples around `centre` less their mean, and 0 where the record has none."""
    index = centre + count(-half_width, half_width + 1, centre)
    inside = cast((index >= records.first[..., None]) & (index <= records.last[..., None]), signal)
    segment = around(signal, centre, half_width, half_width)
    return (segment - total(segment) / at_least(total(inside), 1.0)) * inside


def _without_nyquist(burst: Array) -> Array:
    """Less two samples at each end. Fringes at the Nyquist limit cannot show a shift, and would only hold it back."""
    near, far = burst[..., 1:-3] + burst[..., 3:-1], burst[..., :-4] + burst[..., 4:]
    return 0.625 * burst[..., 2:-2] + 0.25 * near - 0.0625 * far


def _newton_step(burst: Array, u: Array) -> Array:
    """The move, in half-widths, toward the root of Σ u·(1 − u²)⁴·burst², less any straight line under the burst."""
    taper = 1 - at_most(u * u, 1.0)
    cubed = taper * taper * taper
    level = divide(total(cubed * burst), total(cubed))
    tilt = divide(total(cubed * u * (burst - level)), total(cubed * u * u))
    cubed = cubed * (burst - level - tilt * u) ** 2
    energy = total(cubed * taper)
    slope = 9 * energy - 8 * total(cubed)
    return clamp(divide(total(cubed * taper * u), at_least(slope, 0.1 * energy)), -0.25, 0.25)
