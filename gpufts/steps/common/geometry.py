"""Where each record's data lie about its ZPD. Lengths are in samples."""

from dataclasses import dataclass

from gpufts.backend.extras import at_least, at_most, cast, count
from gpufts.model.arrays import Array, array_namespace, to_host
from gpufts.model.products import Interferograms, Records
from gpufts.steps.common.plan import Plan

_DOUBLE_SIDED = 0.9  # the short side over the long one, from which a record counts as double-sided
_GUARD_SHARE, _LONGEST_GUARD = 0.01, 32.0  # the end that Forman's convolution blurs


@dataclass(frozen=True)
class Sides:
    """Each record about its ZPD. Every array is (channel, scan, 1)."""

    centre: Array  # int64, the sample nearest ZPD
    fraction: Array  # float64, ZPD less the centre
    short: Array  # float64
    long: Array  # float64
    sense: Array  # int64: 1 where the long side follows ZPD, −1 where it comes first


def sides(records: Records) -> Sides:
    """The sides of records whose ZPD is known."""
    xp, zpd = array_namespace(records.zpd), records.zpd[..., None]
    before, after = zpd - cast(records.first[..., None], zpd), cast(records.last[..., None], zpd) - zpd
    centre = xp.round(zpd)
    return Sides(
        centre=xp.astype(centre, xp.int64),
        fraction=zpd - centre,
        short=at_least(xp.minimum(before, after), 0.0),
        long=at_least(xp.maximum(before, after), 1.0),
        sense=1 - 2 * xp.astype(before > after, xp.int64),
    )


def reach(records: Records, step: float, plan: Plan) -> tuple[Array, Array]:
    """Each channel's largest OPD, and whether it is taken as double-sided. Both are (channel, 1, 1).

    All scans of a channel end at one OPD, so that their mean has the stated line shape.
    """
    xp, options, about = array_namespace(records.zpd), plan.recipe.transform, sides(records)
    present = records.weight[..., None] > 0
    short, long = (
        xp.min(xp.where(present, side, xp.max(side, axis=1, keepdims=True)), axis=1, keepdims=True)
        for side in (about.short, about.long)
    )
    both = options.side == "double" or plan.phase_method == "power"
    if options.max_opd is not None:
        length = xp.full_like(long, options.max_opd / step)
        double = short >= length - 1 if options.side == "auto" else xp.zeros_like(present[:, :1, :])
        return length, double | both
    double = ((short >= _DOUBLE_SIDED * long) & (options.side == "auto")) | both
    length = at_least(xp.where(double, short, long), 1.0)
    if plan.symmetric and plan.recipe.apodization.when == "post":
        length = xp.round(length - at_most(_GUARD_SHARE * length, _LONGEST_GUARD))
    return length, double


def valid(records: Records, samples: int) -> Array:
    """Which samples hold data: bool (channel, scan, sample)."""
    index = count(0, samples, records.first)
    present = records.weight[..., None] > 0
    return (index >= records.first[..., None]) & (index <= records.last[..., None]) & present


def keep_valid(signal: Array, records: Records) -> Array:
    """The signal, with zeros where a record holds no data."""
    return array_namespace(signal).where(valid(records, signal.shape[-1]), signal, 0.0)


def is_ragged(plan: Plan) -> bool:
    """Whether any record is absent, or shorter than the array that holds it."""
    whole = plan.whole
    if not isinstance(whole, Interferograms):
        return False
    first, last, weight = map(to_host, (whole.records.first, whole.records.last, whole.records.weight))
    return bool(first.any() or (last < whole.signal.shape[-1] - 1).any() or not weight.all())
