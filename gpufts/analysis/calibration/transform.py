"""The complex spectra of views, all about one ZPD and with no phase correction."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from gpufts import steps
from gpufts.analysis.calibration.frame import Frame, axis_start, weights
from gpufts.analysis.calibration.views import View
from gpufts.analysis.regridding import Grid
from gpufts.backend import windows
from gpufts.backend.extras import around, at_least, cast, count, phasor, sign, total
from gpufts.backend.ops import fft
from gpufts.model.arrays import Array, HostArray, array_namespace, beside, to_host
from gpufts.model.channels import common_fields
from gpufts.model.errors import warn
from gpufts.model.products import Interferograms, Records, Spectra
from gpufts.model.recipe import Recipe

_LEVEL = 0.5  # the share of the short side over which single-sided records keep their weight


def spectral_axis(load: Interferograms, max_opd: float) -> HostArray:
    """The bins in cm⁻¹ that the transform step gives to a record like the load's, if it ends at `max_opd`."""
    if load.recipe.transform.padding != "zeros":
        warn("transform.padding is not used: views are padded with zeros")
    half = math.ceil(max_opd / load.step) + 1
    x = np.arange(-half, half + 1, dtype=np.float32)
    # Only the channels' bands need more than one channel.
    channels = load.channels if "band_low" in load.channel_info else load.channels[:1]
    signal = np.broadcast_to(np.exp(-((x / 4) ** 2)) * np.cos(x), (len(channels), 1, x.size))
    whole = Records.whole(signal)
    stated = load.recipe.to_dict().get("transform", {}) | {"max_opd": max_opd, "padding": "zeros"}
    model = Interferograms(
        signal=signal,
        records=replace(whole, zpd=np.full_like(whole.zpd, half)),
        step=load.step,
        channels=channels,
        channel_info={name: column[: len(channels)] for name, column in load.channel_info.items()},
        calibration=load.calibration,
    )
    return steps.transform(model, {"transform": stated, "phase": {"method": "none"}}).wavenumber


def as_spectra(view: Interferograms, wavenumber: Array, flux: Array, max_opd: float | None) -> Spectra:
    """Spectra with the view's channels and history, to hold what is made from it. `flux` is (channel, bin)."""
    shared: dict[str, Any] = common_fields(view) | {
        "unit": f"{view.unit} cm" if view.unit else "",
        "steps": (*view.steps, "apodization", "transform"),
    }
    window = view.recipe.apodization.function
    return Spectra(
        **shared, wavenumber=wavenumber, flux=flux, error=flux, max_opd=max_opd, apodization=window
    )


def transformed(view: Interferograms, direction: int, frame: Frame, grid: Grid, recipe: Recipe) -> View:
    """The scans of one direction, on the scale of the transform step. The frame has the view's channels."""
    xp, weight = array_namespace(view.signal), weights(view, direction)
    scans = beside(np.flatnonzero(to_host(weight).any(axis=0)).astype(np.int64), weight)
    weight = xp.take(weight, scans, axis=1)
    period, first = 1 / (grid.step * view.step), round(grid.start / grid.step)
    period = round(period) if abs(period - round(period)) < 1e-9 * period else period
    bins = range(first, first + grid.size)

    def column(values: HostArray) -> Array:
        return beside(values[:, None, None], weight)

    zpd = (frame.view_origin - axis_start(view)) / view.step
    centre, fraction = column(np.round(zpd).astype(np.int64)), column(zpd - np.round(zpd))
    before, after = (math.ceil(side.max() / view.step) + 1 for side in (frame.view_before, frame.view_after))
    x = count(-before, after + 1, fraction) - fraction
    short, long = column(frame.short / view.step), column(frame.long / view.step)
    turn = phasor(fraction * count(bins.start, bins.stop, fraction) * (math.tau / period))
    scale = 2 * view.step * view.recipe.transform.scale

    def taken(array: Array) -> Array:
        array = xp.where(weight[..., None] > 0, xp.take(array, scans, axis=1), 0.0)
        return around(array, xp.broadcast_to(centre, (*weight.shape, 1)), before, after)

    signal, error = taken(view.signal), None if view.error is None else taken(view.error)

    def spectra(taper: Array) -> Array:
        found = fft.spectrum(signal * cast(taper, signal), before, period, bins)
        return xp.astype(found, xp.complex128) * (scale * turn)

    def carried(taper: Array) -> Array:
        """Half of the samples' variance goes to each part of the mean spectrum."""
        variance = xp.sum(
            (cast(error, taper) * taper * (weight / total(weight))[..., None]) ** 2, axis=(1, 2)
        )
        return xp.broadcast_to(abs(scale) * xp.sqrt(variance / 2)[:, None], (weight.shape[0], grid.size))

    fine = coarse = windows.cut(x, long) * windows.apodization(recipe.apodization, x / long)
    if not frame.is_double:
        sense = column(np.where(frame.view_after >= frame.view_before, 1.0, -1.0))
        fine, coarse = (fine * each for each in _tapers(sense * x / short))
    values = spectra(fine)
    errors = None if error is None else (carried(fine), carried(coarse))
    return View(values, values if frame.is_double else spectra(coarse), weight, errors, circular=True)


def _tapers(u: Array) -> tuple[Array, Array]:
    """A ramp from 0 to 2 and a window on the double-sided part, at `u`, the OPD over the short side.

    Both are level about ZPD, so a burst that the instrument's phase has spread stays as it is.
    """
    xp = array_namespace(u)
    window = windows.window("hann", at_least(xp.abs(u) - _LEVEL, 0.0) / (1 - _LEVEL))
    return 1 + sign(u) * (1 - window), window
