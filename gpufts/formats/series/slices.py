"""A series from its `model`: what the vendor's reader makes of one slice, and of the background after it."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpufts.formats.common.axes import require_channels
from gpufts.formats.common.files import damaged
from gpufts.model.arrays import HostArray
from gpufts.model.errors import listed, warn
from gpufts.model.products import Interferograms, Product, Records, Spectra
from gpufts.model.recipe import Recipe
from gpufts.model.series import TIME

_STRONG = 0.25  # of a series' usual burst; a fainter slice cannot tell where its ZPD is
_NEAR = 32  # samples from ZPD within which a burst peaks


def typical(values: HostArray) -> int:
    """The slice of (slice, sample) to take as the model: a strong one, but not the one with the worst spike."""
    with np.errstate(all="ignore"):
        size = np.ptp(values, axis=1)
    sound = np.flatnonzero(np.isfinite(size) & (size > 0))
    if not sound.size:
        raise damaged("every interferogram of its series is blank")
    return int(sound[np.argsort(size[sound])[int(0.9 * (sound.size - 1))]])


def interferograms(
    model: Interferograms,
    values: HostArray,
    time: HostArray | None,
    *,
    zpd: HostArray | None = None,
    weight: HostArray | None = None,
) -> Interferograms:
    """`values` (slice, scan, sample) in place of the model's first channel, with its recipe.

    `zpd` and `weight` (slice, scan) are what the file states for each slice.
    """
    count, scans, samples = values.shape
    labels = _labels(model, count, time)
    names = np.array(labels["channels"][:count])
    rows = np.concatenate([np.zeros(count, int), np.arange(1, len(model.channels))])
    signal = model.signal[rows]
    records = Records(**{key: array[rows] for key, array in model.records.arrays().items()})
    own, own_zpd = signal[:count, :scans, :samples], records.zpd[:count, :scans]
    own[:] = values
    if weight is not None:
        records.weight[:count, :scans] = np.where(
            weight.any(axis=1, keepdims=True), weight, model.records.weight[0, :scans]
        )
    blank = ~np.isfinite(own).all(axis=-1)
    if blank.any():
        warn(f"the series has values that are not numbers in {listed(names[blank.any(axis=1)].tolist())}")
        records.weight[:count, :scans][blank] = 0
    own[records.weight[:count, :scans] == 0] = 0

    usual = np.abs(model.signal[0, :scans, :samples] - _mean(model.signal[0, :scans, :samples])).max(axis=-1)
    level, astray = _mean(own), np.zeros(count, bool)
    for number in range(count):
        swing = np.abs(own[number] - level[number])
        for scan in np.flatnonzero(usual):
            strong = swing[scan] > _STRONG * usual[scan]
            if zpd is not None and 1 < (place := zpd[number, scan]) < samples - 1 and strong[place]:
                own_zpd[number, scan] = place
            place = int(own_zpd[number, scan])
            near = swing[scan, max(place - _NEAR, 0) : place + _NEAR].max()
            astray[number] |= strong.any() and near < _STRONG * swing[scan].max()
    if astray.any():
        warn(
            f"the series peaks far from the ZPD that the file gives in {listed(names[astray].tolist())}; "
            "look for a spike or a reversed scan there"
        )

    recipe, polynomials = model.recipe.to_dict(), dict(model.recipe.linearity.polynomial or {})
    if terms := polynomials.pop(model.channels[0], None):
        recipe["linearity"]["polynomial"] = dict.fromkeys(names.tolist(), terms) | polynomials
    return replace(model, signal=signal, records=records, recipe=Recipe(recipe), stored=None, **labels)


def spectra(model: Spectra, values: HostArray, first: int, time: HostArray | None) -> Spectra:
    """`values` (slice, bin) in place of the model's first channel, from its bin `first` on."""
    count, bins = values.shape
    flux = np.full((count + len(model.channels) - 1, model.wavenumber.size), np.nan, np.float32)
    flux[:count, first : first + bins], flux[count:] = values, model.flux[1:]
    return replace(model, flux=flux, error=np.full_like(flux, np.nan), **_labels(model, count, time))


def _mean(values: HostArray) -> HostArray:
    return values.mean(axis=-1, keepdims=True, dtype=float)


def _labels(model: Product, count: int, time: HostArray | None) -> dict[str, Any]:
    require_channels((count,))
    others = model.channels[1:]
    if time is None:
        warn("the series gives no usable times, so its slices are only numbered")
    return {
        "channels": (*(f"t{number}" for number in range(count)), *others),
        "channel_info": {} if time is None else {TIME: np.append(time, np.full(len(others), np.nan))},
    }


def is_clock(time: HostArray) -> bool:
    """Whether these can be the times of the slices. A coarse clock may give neighbours the same."""
    if not np.isfinite(time).all():
        return False
    return time.size == 1 or bool((np.diff(time) >= 0).all() and time[-1] > time[0])
