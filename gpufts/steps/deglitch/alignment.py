"""Where each scan's burst lies against the others', and which way round, whatever glitches the scans have."""

from dataclasses import dataclass

from gpufts.backend.extras import cast, clamp, count, divide, spread, total
from gpufts.backend.ops import glitches as passes
from gpufts.backend.ops.bursts import BLOCK, block_energy, burst_centres
from gpufts.backend.ops.median import median
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.products import Records
from gpufts.steps.common.plan import Plan
from gpufts.steps.deglitch.comparison import gain_and_shift
from gpufts.steps.deglitch.fractions import REACH, shifted

_BURST, _WIDEST = 32, 512  # the fewest and the most samples on each side of ZPD by which bursts are matched
_GIANT = 1.5  # times a modest scan's largest value, a sample is no part of a burst
_WILD = 3  # samples of a burst
_UNLIKE = 0.4  # a distance from which two bursts are not the same
_SLIPS = (-2.0, -1.5, -1.0, -0.5, 0.5, 1.0, 1.5, 2.0)  # samples
_CLEARLY = 0.6  # of a scan's distance, which another place must get below
_REFINEMENTS = 2
_CLOSE = 3e-3  # of a burst's height; without it, the empty wings of a noise-free burst would decide its fit
_NUDGE = 0.01  # samples, for a burst's slope
_ONE_SIDED = 0.8  # the short side over the long one, below which the long side shows a scan's direction
_LOPSIDED = 1e-3  # the share of a burst's energy in its odd part, from which that shows it otherwise
_ALIKE = 0.7


@dataclass(frozen=True)
class Search:
    """The sizes that all tiles share, in samples."""

    width: int  # half that of a burst
    margin: int  # how far a scan may stick out beyond the usual one


@dataclass(frozen=True)
class Alignment:
    """How the scans lie. Arrays are (channel, scan, 1), or (channel, 1, 1) for what the scans share."""

    zpd: Array  # float64, in samples: the same point of each burst
    sense: Array  # int64, −1 for a scan that is to be read backwards
    gain: Array
    common: Array  # float64, the usual `zpd` of the scans that are read forwards
    distance: Array  # of each burst from the typical one once aligned, as a share of it
    distance_unmoved: Array  # the same, if it is taken to lie at `common`


def align(signal: Array, records: Records, plan: Plan, width: int) -> Alignment:
    """The alignment of records (channel, scan, sample) whose bursts reach `width` samples from ZPD."""
    xp, present = array_namespace(signal), records.weight[..., None] > 0
    signal = _without_giants(signal, present)
    bursts = _Bursts(signal, present, min(max(width, _BURST), _WIDEST), plan)
    forward = xp.ones_like(records.first[..., None])

    def as_one(zpd: Array) -> tuple[Array, Array, Array, Array]:
        sense = _senses(_core(bursts.centred(zpd, forward)), zpd, records)
        typical = bursts.typical(zpd, sense)
        return zpd, sense, typical, passes.typical(bursts.distance(zpd, sense, typical), present)

    # Wide glitches may pass for the burst in most scans, but then they neither look alike nor lie together.
    own = xp.where(xp.isnan(records.zpd), burst_centres(signal, records, width), records.zpd)[..., None]
    energy = passes.typical(spread(block_energy(signal), 1), present)
    shared = BLOCK * (cast(xp.argmax(energy, axis=-1, keepdims=True), own) + 1.5) + xp.zeros_like(own)
    own = xp.where(xp.isnan(own), shared, own)
    apart, together = as_one(own), as_one(_nearby(signal, records, shared, width))
    scattered = (together[-1] > _UNLIKE) & (apart[-1] < together[-1])
    zpd, sense, typical, _ = (xp.where(scattered, *pair) for pair in zip(apart, together, strict=True))

    # Each scan is also tried at its own burst, near the others' ZPD, near its mirror image, and at it.
    usual = forward * cast(_ranked(cast(sense, own), present), sense)
    unmoved = xp.zeros_like(own) + _ranked(zpd, present & (sense == usual))
    mirrored = cast(records.first + records.last, own)[..., None] - unmoved
    trials = [
        (own, apart[1]),
        (_nearby(signal, records, unmoved, width), usual),
        (_nearby(signal, records, mirrored, width), -usual),
        (unmoved, usual),
    ]
    zpd, sense = bursts.best(zpd, sense, typical, trials)
    # A glitch within a burst pulls its centre, perhaps onto the next fringe.
    zpd, _ = bursts.refined(zpd, sense, typical)
    zpd, sense = bursts.best(zpd, sense, typical, [(zpd + by, sense) for by in _SLIPS])
    for _ in range(_REFINEMENTS):
        typical = bursts.typical(zpd, sense)
        zpd, gain = bursts.refined(zpd, sense, typical)
    common = _ranked(zpd, present & (sense == usual))
    return Alignment(
        zpd=zpd,
        sense=sense * usual,
        gain=gain,
        common=common,
        distance=bursts.distance(zpd, sense, typical),
        distance_unmoved=bursts.distance(xp.zeros_like(zpd) + common, usual, typical),
    )


@dataclass(frozen=True)
class _Bursts:
    """The bursts of some records, at trial places. `zpd` and `sense` are as in `Alignment`
    but may hold several in a row for each scan.

    A `typical` burst is (channel, 1, sample). It is moved to meet each scan, whose glitches would ring.
    """

    signal: Array
    present: Array
    half_width: int
    plan: Plan

    def centred(self, zpd: Array, sense: Array) -> Array:
        near, fraction = self._near(zpd, sense)
        return shifted(near, fraction, self.plan)

    def typical(self, zpd: Array, sense: Array) -> Array:
        return passes.typical(self.centred(zpd, sense), self.present)

    def distance(self, zpd: Array, sense: Array, typical: Array) -> Array:
        """How far each burst is from the typical one, as a share of it. A few wild samples do not count."""
        xp, (near, fraction) = array_namespace(zpd), self._near(zpd, sense)
        left = _core(near) - self._met(typical, fraction)
        sizes = xp.sort(xp.abs(left - median(left)), axis=-1, stable=False)
        apart = total(xp.minimum(sizes, sizes[..., -_WILD - 1, None]))
        return divide(apart, xp.maximum(total(xp.abs(_core(typical))), 0.5 * apart))

    def best(
        self, zpd: Array, sense: Array, typical: Array, trials: list[tuple[Array, Array]]
    ) -> tuple[Array, Array]:
        """Each scan's `zpd` and `sense`, or those of a trial that is clearly better."""
        xp, (channels, scans, _) = array_namespace(zpd), zpd.shape
        places, ways = (
            xp.concat(xp.broadcast_arrays(*each), axis=-1) for each in zip((zpd, sense), *trials, strict=True)
        )
        # As many trials go together as take no more room than the records.
        number, together = (
            len(trials) + 1,
            max(self.signal.shape[-1] // (2 * (self.half_width + REACH) + 1), 1),
        )
        parts = []
        for first in range(0, number, together):
            some = slice(first, min(first + together, number))
            place, way = (xp.reshape(each[..., some], (channels, -1, 1)) for each in (places, ways))
            parts.append(xp.reshape(self.distance(place, way, typical), (channels, scans, -1)))
        far = xp.concat([_CLEARLY * parts[0][..., :1], parts[0][..., 1:], *parts[1:]], axis=-1)
        nearest = xp.argmin(far, axis=-1, keepdims=True)
        return xp.take_along_axis(places, nearest, axis=-1), xp.take_along_axis(ways, nearest, axis=-1)

    def refined(self, zpd: Array, sense: Array, typical: Array) -> tuple[Array, Array]:
        """A better `zpd`, and each scan's gain."""
        near, fraction = self._near(zpd, sense)
        level = self._met(typical, fraction)
        left, slope = _core(near) - level, (self._met(typical, fraction - _NUDGE) - level) / _NUDGE
        gain, shift = gain_and_shift(left - median(left), level, slope, _CLOSE)
        return zpd - cast(sense, zpd) * cast(clamp(shift, -1.0, 1.0), zpd), 1 + clamp(gain, -0.2, 0.2)

    def _near(self, zpd: Array, sense: Array) -> tuple[Array, Array]:
        """The samples about the one nearest `zpd`, less their level, and how far `zpd` lies beyond that one."""
        xp = array_namespace(zpd)
        centre, reach = xp.round(zpd), self.half_width + REACH
        wanted = xp.astype(centre, xp.int64) + sense * count(-reach, reach + 1, sense)
        index = clamp(wanted, 0, self.signal.shape[-1] - 1)
        near = xp.take_along_axis(self.signal, xp.reshape(index, (*self.signal.shape[:2], -1)), axis=-1)
        near = xp.where(index == wanted, xp.reshape(near, tuple(index.shape)), 0.0)
        return near - median(_core(near)), (zpd - centre) * cast(sense, zpd)

    def _met(self, typical: Array, fraction: Array) -> Array:
        return shifted(typical, -fraction, self.plan, REACH)


def _core(burst: Array) -> Array:
    return burst[..., REACH:-REACH]


def _without_giants(signal: Array, present: Array) -> Array:
    """The signal over the height of its bursts, and 0 where it is far above that."""
    xp = array_namespace(signal)
    height = _GIANT * _ranked(xp.max(xp.abs(signal), axis=-1, keepdims=True), present, 4)
    return xp.where(xp.abs(signal) > height, 0.0, signal) * divide(1.0, height)


def _ranked(values: Array, known: Array, parts: int = 2) -> Array:
    """The value that ends the lowest of so many `parts` of the `known` scans: (channel, 1, 1), or 0 with none."""
    xp = array_namespace(values)
    number = xp.astype(xp.count_nonzero(known, axis=1, keepdims=True), xp.int64)
    ordered = xp.sort(xp.where(known, values, xp.inf), axis=1, stable=False)
    middle = xp.take_along_axis(ordered, clamp((number - 1) // parts, 0, values.shape[1] - 1), axis=1)
    return xp.where(number > 0, middle, 0.0)


def _nearby(signal: Array, records: Records, zpd: Array, width: int) -> Array:
    """The centre of the burst within a few `width`s of `zpd`, or else `zpd`."""
    xp = array_namespace(signal)
    near = xp.abs(count(0, signal.shape[-1], signal) - cast(zpd, signal)) < 3 * width
    found = burst_centres(xp.where(near, signal, 0.0), records, width)[..., None]
    return xp.where(xp.isnan(found), zpd, found)


def _senses(bursts: Array, zpd: Array, records: Records) -> Array:
    """−1 for the scans that run against the first one that is present, and 1 for the rest: int64."""
    xp = array_namespace(bursts)
    before, after = zpd - cast(records.first[..., None], zpd), cast(records.last[..., None], zpd) - zpd
    first = xp.argmax(xp.astype(records.weight[..., None] > 0, xp.uint8), axis=1, keepdims=True)

    def of_first(values: Array) -> Array:
        return xp.take_along_axis(
            values, xp.broadcast_to(first, (*first.shape[:2], values.shape[-1])), axis=1
        )

    side = cast(before < _ONE_SIDED * after, bursts) - cast(after < _ONE_SIDED * before, bursts)
    odd = 0.5 * (bursts - xp.flip(bursts, axis=-1))
    x = count(0, odd.shape[-1], odd) - odd.shape[-1] // 2
    odd = odd - x * total(odd * x) / total(x * x)  # a tilted baseline is odd too
    energy, match = total(odd**2), total(odd * of_first(odd))
    plain = (xp.abs(match) > _ALIKE * xp.maximum(energy, of_first(energy))) & (
        energy > _LOPSIDED * total(bursts**2)
    )
    side = side * of_first(side)
    return 1 - 2 * xp.astype(xp.where(plain & (side == 0), match, side) < 0, xp.int64)
