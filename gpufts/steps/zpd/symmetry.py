"""The ZPD of a few lines, which have no burst: the place about which the record is most like its mirror image."""

from gpufts.backend.extras import around, at_least, cast, clamp, divide, normalized, total
from gpufts.backend.ops.fft import fast_length, irfft, rfft
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.products import Records
from gpufts.steps.common.geometry import valid

_LEAST_SYMMETRY = 0.6
_LEAST_OVERLAP = 64  # samples
_TALLER = 0.5  # what the tallest fringe adds to a place's symmetry
_AS_GOOD = 0.95  # of the best symmetry


def symmetry_centres(signal: Array, records: Records) -> tuple[Array, Array]:
    """ZPD in samples, float64 (channel, scan) and NaN without one; and whether most places would do as well."""
    xp, samples = array_namespace(signal), signal.shape[-1]
    length, unit = fast_length(2 * samples), normalized(signal)
    spectrum = rfft(unit, length)
    mirrored, inside = spectrum**2, rfft(cast(valid(records, samples), signal), length)
    # The envelope of the self-convolution, which a constant phase does not move. Its index is twice the place.
    match = xp.hypot(irfft(mirrored, length), irfft(1j * mirrored, length))
    overlap, energy = irfft(inside * inside, length), irfft(rfft(unit * unit, length) * inside, length)
    counted = overlap > _LEAST_OVERLAP - 0.5
    symmetry = xp.where(counted, divide(match, at_least(energy, 1e-4 * total(unit * unit))), 0.0)
    # A short overlap may match by chance, and of equal places the middle one gives the most on both sides.
    score = symmetry - 2 / xp.sqrt(at_least(overlap, 1.0))
    # A few lines are also symmetric where some have their troughs, but lower there.
    height = xp.hypot(*(irfft(each, 2 * length, length) for each in (spectrum, 1j * spectrum)))
    score = score + _TALLER * normalized(height) * cast(counted, height)
    best = xp.argmax(score, axis=-1, keepdims=True)
    before, peak, after = (around(symmetry, best, 1, 1)[..., k] for k in range(3))
    move = clamp(divide(0.5 * (after - before), 2 * peak - before - after), -1.0, 1.0)
    place = 0.5 * (xp.astype(best[..., 0], xp.float64) + xp.astype(move, xp.float64))
    alike = xp.count_nonzero(symmetry > _AS_GOOD * peak[..., None], axis=-1)
    return xp.where(peak > _LEAST_SYMMETRY, place, xp.nan), 2 * alike > xp.count_nonzero(counted, axis=-1)
