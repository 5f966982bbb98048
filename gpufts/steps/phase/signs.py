"""One sign for all scans of a channel, from phases that were each fitted modulo π."""

import math

from gpufts.backend.extras import cast, divide, total
from gpufts.backend.twins import averaging, consensus
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.products import Records
from gpufts.steps.phase.curves.fit import PhaseFit

_ALIKE = 0.7  # the correlation with the other scans, below which a scan is too noisy to follow them


def kept_sign(fit: PhaseFit, real: Array, records: Records, misplaced: Array | None, alias: Array) -> Array:
    """0 or π for each scan, (channel, scan, 1), so that the phase is nearest zero where the signal is.

    The phase counts from the burst's own centre. A faint burst's centre is uncertain, so a calibrated origin serves
    instead, as far as it is not `misplaced` (from 0 to 1). `real` is the corrected spectrum in band, (channel, scan,
    bin), and `alias` is the `alias_phase` of the burst's centre.
    """
    if averaging.takes(real):
        polynomial = fit.coefficients, fit.centre, fit.spread
        return consensus.kept_sign(polynomial, real, records.weight, misplaced, alias, _ALIKE)
    xp, slope = array_namespace(real), math.tau * fit.delay * fit.centre
    constant = fit.coefficients[..., :1] - cast(alias, real)
    share = 1.0 if misplaced is None else cast(misplaced, real)
    return _agreed(real, share * xp.cos(constant + slope) + (1 - share) * xp.cos(constant), records)


def positive_sign(real: Array, records: Records) -> Array:
    """Like `kept_sign`, so that the integral is positive."""
    if averaging.takes(real):
        return consensus.positive_sign(real, records.weight, _ALIKE)
    return _agreed(real, divide(total(real), total(abs(real))), records)


def _agreed(real: Array, votes: Array, records: Records) -> Array:
    """Each scan votes for its present sign with up to 1, and against it with down to −1."""
    xp, weight = array_namespace(real), cast(records.weight[..., None], real)
    if real.shape[1] > 1:
        unit = divide(real, xp.sqrt(total(real * real)))
        surest = xp.argmax(xp.abs(votes) * cast(weight > 0, votes), axis=1, keepdims=True)
        pattern = xp.take_along_axis(unit, xp.broadcast_to(surest, (unit.shape[0], 1, unit.shape[2])), axis=1)
        pattern = (weight * (unit @ pattern.mT)).mT @ unit
        likeness = divide(unit @ pattern.mT, xp.sqrt(total(pattern * pattern)))
        verdict = xp.sum(weight * likeness * votes, axis=1, keepdims=True)
        votes = xp.where(xp.abs(likeness) > _ALIKE, likeness * verdict, votes)
    return math.pi * cast(votes < 0, real)
