"""Means over scans, and how far the scans lie from them."""

from gpufts.backend.extras import at_least, cast, divide, surely, total
from gpufts.backend.ops.deviations import deviations
from gpufts.backend.ops.median import median, scan_median
from gpufts.backend.ops.moments import heights, moments
from gpufts.backend.twins import averaging as twin
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.products import Records

_HARMLESS = 0.02  # of the spectrum's rms: scans that differ by less agree, however little noise they have
_UNSTEADY = 0.06  # of that rms: by so much all scans may differ from each other, beyond their noise
_FEW = 3.0  # the median of a few scans lies closer to one of them than their noise explains
_DRIFT = 6  # elements from 0 cm⁻¹, in which scans differ by what is left of their baselines
_BANDS = 256
_ROUGHNESS = 0.605  # turns the median size of white noise's second differences into its standard deviation
_MEAN_ROUGHNESS = 0.45  # turns their mean size into a little less than that


def mean(values: Array, weight: Array) -> Array:
    """The weighted mean of (channel, scan, bin) over scans. It is NaN for a channel with no scan."""
    if twin.takes(values):
        return twin.mean(values, weight)
    share = cast(_shares(weight), values)
    return values[:, 0, :] * share if values.shape[1] == 1 else (share[:, None, :] @ values)[:, 0, :]


def _shares(weight: Array) -> Array:
    xp, summed = array_namespace(weight), total(weight)
    return xp.where(summed > 0, divide(weight, summed), xp.nan)


def direction_means(values: Array, records: Records) -> Array:
    """The weighted means of (channel, scan, any) over forward and over reverse scans: (channel, 2, any)."""
    xp, forward = array_namespace(values), records.direction > 0
    weights = xp.stack([records.weight * cast(side, records.weight) for side in (forward, ~forward)], axis=1)
    return cast(divide(weights, total(weights)), values) @ values


def to_scans(pairs: Array, records: Records) -> Array:
    """For each scan, its direction's row of (channel, 2, any)."""
    return array_namespace(pairs).where(records.direction[..., None] > 0, pairs[:, :1, :], pairs[:, 1:, :])


def by_direction(values: Array, records: Records) -> Array:
    """For each scan of (channel, scan, any), the weighted mean of those that share its direction."""
    if twin.takes(values):
        return twin.by_direction(values, records)
    return to_scans(direction_means(values, records), records)


def scan_count(records: Records) -> Array:
    """For each scan, how many count in its direction's mean: float64 (channel, scan, 1)."""
    xp, present = array_namespace(records.weight), records.weight > 0
    sides = [total(cast(present & (sense * records.direction > 0), records.weight)) for sense in (1, -1)]
    return at_least(to_scans(xp.stack(sides, axis=1), records), 1.0)


def typical_of(values: Array, present: Array) -> Array:
    """The median of (channel, scan) over the scans that are `present`: (channel, 1), NaN where none is."""
    xp = array_namespace(values)
    return scan_median(xp.where(present, values, xp.nan)[..., None])[..., 0]


def scatter(
    values: Array, average: Array, weight: Array, element: int, first_bin: int
) -> tuple[Array, Array]:
    """The mean's standard error (channel, bin), and how much each scan stands out (channel, scan).

    The second is the scan's rms distance from the others, over what their own noise explains. `element`
    is the number of bins over which noise is correlated, and `first_bin` counts from 0 cm⁻¹.
    There must be two scans or more.
    """
    bins, drift = values.shape[-1], _DRIFT * element - first_bin
    first = drift if 0 < drift < bins // 2 else 0
    bands = _BANDS if (bins - first) // _BANDS > element else 1
    spacing = max(element, (bins - first) // _BANDS)
    if twin.takes(values):
        return twin.scatter(
            values,
            average,
            weight,
            first=first,
            bands=bands,
            element=element,
            spacing=spacing,
            roughness=(_ROUGHNESS, _MEAN_ROUGHNESS),
            thresholds=(_HARMLESS, _UNSTEADY, _FEW),
        )
    xp, present = array_namespace(values), weight > 0
    scans = xp.sum(cast(present, values), axis=1, keepdims=True)
    # Fluxes of 1e-20 are usual, and their squares are below float32's range.
    if not surely(xp.isfinite(unit := heights(average))):
        unit = heights(xp.where(xp.isnan(average), 0.0, average))
    unit = xp.where(unit > 0, unit, 1.0)
    variance, energy, in_bands = deviations(
        values, average, cast(_shares(weight), values), 1 / unit, first, bands
    )
    error = xp.sqrt(variance)
    del variance  # a long record's is large
    error *= xp.where(scans > 1, unit / xp.sqrt(at_least(scans - 1, 1.0)), xp.nan)

    floor = _HARMLESS**2 * cast(moments(average[:, first:], unit)[-1], unit) / (bins - first)
    noise = (
        _noise(values[..., first::element] * (1 / unit[:, None, :])) ** 2 if values.shape[1] == 2 else None
    )
    distance = _distance(energy, present, floor, noise)
    if noise is None and bands > 1:
        # In wide bands the noise averages out, and another shape of the continuum does not.
        distance = xp.maximum(distance, _distance(in_bands, present, floor, None))
    if noise is None:
        spaced = values[..., first::spacing] * (1 / unit[:, None, :])
        distance = xp.maximum(distance, _from_the_median(spaced, present))
    return error, xp.where(present & (scans > 1), distance, xp.nan)


def complex_scatter(
    values: tuple[Array, Array], average: tuple[Array, Array], weight: Array, element: int, first_bin: int
) -> tuple[tuple[Array, Array], Array]:
    """`scatter` for a real and an imaginary part. They are judged as one row, as either may be next to nothing."""
    xp, bins = array_namespace(weight), average[0].shape[-1]
    low = min(
        max(_DRIFT * element - first_bin, 0), bins // 2
    )  # both parts' drift goes where it is passed over

    def row(real: Array, imaginary: Array) -> Array:
        return xp.concat([imaginary[..., :low], real, imaginary[..., low:]], axis=-1)

    error, distance = scatter(row(*values), row(*average), weight, element, first_bin - low)
    other = xp.concat([error[..., :low], error[..., low + bins :]], axis=-1)
    return (error[..., low : low + bins], other), distance


def _distance(energy: Array, present: Array, floor: Array, variance: Array | None) -> Array:
    """From each scan's mean square about the mean, (channel, scan). The default `variance` is the others'."""
    xp, energy = array_namespace(energy), energy * cast(present, energy)
    scans = xp.sum(cast(present, energy), axis=1, keepdims=True)
    stretch = scans / at_least(scans - 1, 1.0)  # a scan draws the mean toward itself, and this undoes that
    if variance is None:
        others = at_least(xp.sum(energy, axis=1, keepdims=True) - energy * stretch, 0.0)
        usual = typical_of(energy, present)
        variance = xp.where(scans > 2, xp.minimum(others / at_least(scans - 2, 1.0), usual * stretch), xp.nan)
    return xp.sqrt(divide(energy * stretch**2, xp.maximum(variance * stretch, floor)))


def _from_the_median(values: Array, present: Array) -> Array:
    """Like `_distance`, but even half of the scans may be bad: they move a mean, and widen the scatter about it.

    The bins of `values` are far enough apart that their noise is independent.
    """
    xp = array_namespace(values)
    middle = scan_median(xp.where(present[..., None], values, xp.nan))
    apart, signal = values - middle, total(middle * middle)[..., 0]
    energy, steps = total(apart * apart)[..., 0], apart[..., 1:] - apart[..., :-1]
    scatter = xp.maximum(typical_of(energy, present), _HARMLESS**2 * signal)
    noise = xp.maximum(typical_of(total(steps * steps)[..., 0], present), _UNSTEADY**2 * signal)
    return xp.sqrt(divide(energy, _FEW * xp.minimum(scatter, noise)))


def _noise(spaced: Array) -> Array:
    """A bound on the quieter scan's noise, from its roughness, for two scans have no scatter: (channel, 1)."""
    xp = array_namespace(spaced)
    if spaced.shape[-1] < 16:
        return xp.full_like(spaced[:, :1, 0], xp.nan)
    bends = xp.abs(spaced[..., 2:] + spaced[..., :-2] - 2 * spaced[..., 1:-1])
    # Noise is strongest in band, where the median of a wide range would miss it.
    size = xp.maximum(_ROUGHNESS * median(bends)[..., 0], _MEAN_ROUGHNESS * xp.mean(bends, axis=-1))
    return xp.min(size, axis=1, keepdims=True)
