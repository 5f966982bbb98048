"""The `phase`, `apodization` and `transform` steps for complex records, whose two sides both count in full."""

import math
from dataclasses import replace

import numpy as np

from gpufts.backend import windows
from gpufts.backend.extras import cast, divide, total
from gpufts.backend.ops import fft
from gpufts.model.arrays import Array, HostArray, array_namespace
from gpufts.model.channels import common_fields
from gpufts.model.errors import OptionError
from gpufts.model.options import Apodization
from gpufts.model.products import PHASE_ORIGIN, Interferograms, Spectra
from gpufts.model.quality import Check
from gpufts.steps.common import averaging
from gpufts.steps.common.plan import Plan
from gpufts.steps.phase import no_light
from gpufts.steps.transform.axis import Axis, spectral_axis
from gpufts.steps.zpd.common import Span, common_span


def phase(tile: Interferograms, plan: Plan) -> Interferograms:
    """Place ZPD, and leave the phase. Only dead records fail: high harmonics are often mere noise."""
    if plan.phase_method != "none":
        raise OptionError("the phase of complex records is their measurement, so give --phase none")
    xp = array_namespace(tile.signal)
    size = xp.abs(tile.signal) + cast(xp.abs(tile.imaginary), tile.signal)
    dead = no_light(size, None, tile.records.weight > 0, plan.recipe.quality.no_light)
    return replace(_located(tile, plan), checks=(*tile.checks, dead))


def apodization(tile: Interferograms, plan: Plan) -> Interferograms:
    """Multiply by the window, unless the transform is about to."""
    return tile if "apodization" in plan.folded else _weighted(tile, plan, plan.recipe.apodization, 1.0)


def transform(tile: Interferograms, plan: Plan) -> Spectra:
    """2 ∫ z(x) exp(−2πiσx) dx, with x from ZPD. For a real and even z, that is the spectrum of a real record."""
    xp, recipe, span, axis = (
        array_namespace(tile.signal),
        plan.recipe,
        plan.once(common_span),
        plan.once(spectral_axis),
    )
    if axis.zone or recipe.transform.padding != "zeros":
        raise OptionError("complex records take only zeros as padding, and a range below the Nyquist limit")
    window = recipe.apodization if "apodization" in plan.folded else Apodization()
    tile = _weighted(tile, plan, window, 2 * tile.step * recipe.transform.scale)
    assert tile.imaginary is not None
    first = max(math.floor(span.zpd - span.before), 0)
    used = slice(first, min(math.ceil(span.zpd + span.after) + 1, tile.signal.shape[-1]))
    one, other = (
        fft.spectrum(part[..., used], round(span.zpd) - first, axis.period, axis.bins)
        for part in (tile.signal, tile.imaginary)
    )
    scans = (one + 1j * other) * plan.constant(one, one.dtype, _turns, span, axis)
    real, imaginary, weight = xp.real(scans), xp.imag(scans), tile.records.weight
    means = averaging.mean(real, weight), averaging.mean(imaginary, weight)

    errors, checks = (xp.full_like(means[0], xp.nan),) * 2, tile.checks
    if weight.shape[1] > 1:
        element = math.ceil(1.5 * axis.period / max(span.before, span.after))
        errors, distance = averaging.complex_scatter(
            (real, imaginary), means, weight, element, axis.bins.start
        )
        checks = (*checks, Check("scan_outlier", distance, recipe.quality.scan_outlier))
    if tile.error is not None:
        errors = (_propagated(tile.error, weight) + xp.zeros_like(means[0]),) * 2
    metadata = {**tile.metadata, PHASE_ORIGIN: tile.start + span.zpd * tile.step}
    unit = f"{tile.unit} cm" if tile.unit else ""
    return Spectra(
        **common_fields(replace(tile, checks=checks, metadata=metadata, unit=unit)),
        wavenumber=plan.constant(real, xp.float64, axis.wavenumber),
        flux=means[0],
        imaginary=means[1],
        error=errors[0],
        imaginary_error=xp.asarray(errors[1], copy=True),
        scan_flux=xp.where(weight[..., None] > 0, real, xp.nan) if plan.keep_scans else None,
        records=tile.records,
        max_opd=max(span.before, span.after) * tile.step,
        apodization=recipe.apodization.function if "apodization" in tile.steps else "boxcar",
    )


def _located(tile: Interferograms, plan: Plan) -> Interferograms:
    zpd = array_namespace(tile.signal).full_like(tile.records.zpd, plan.once(common_span).zpd)
    return replace(tile, records=replace(tile.records, zpd=zpd))


def _weighted(tile: Interferograms, plan: Plan, window: Apodization, scale: float) -> Interferograms:
    signal, span = tile.signal, plan.once(common_span)
    weights = plan.constant(signal, signal.dtype, _weights, span, window, scale, signal.shape[-1])
    return replace(
        _located(tile, plan),
        signal=signal * weights,
        imaginary=cast(tile.imaginary, signal) * weights,
        error=None if tile.error is None else cast(tile.error, signal) * abs(weights),
    )


def _weights(span: Span, window: Apodization, scale: float, samples: int) -> HostArray:
    """The window reaches its edge at each end, so it is lopsided where the record is."""
    x = np.arange(samples) - span.zpd
    u = x / np.where(x < 0, span.before, span.after)
    return np.where(np.abs(u) <= 1 + 1e-9, scale * windows.apodization(window, np.clip(u, -1, 1)), 0.0)


def _turns(span: Span, axis: Axis) -> HostArray:
    """What moves the origin from the nearest sample to ZPD."""
    return np.exp(2j * np.pi * (span.zpd - round(span.zpd)) / axis.period * np.asarray(axis.bins))


def _propagated(error: Array, weight: Array) -> Array:
    """The error (channel, 1) of either part at any wavenumber, from the weighted errors of the samples."""
    xp, summed = array_namespace(error), total(weight)
    error = error * cast(divide(weight, summed), error)[..., None]
    unit = xp.max(error, axis=(1, 2))[:, None]  # the squares of small errors would underflow
    squares = xp.sum(total(divide(error, unit[..., None]) ** 2), axis=1)
    return xp.where(summed > 0, unit * xp.sqrt(squares), xp.nan)
