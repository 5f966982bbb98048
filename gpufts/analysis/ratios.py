"""Transmittance and absorbance."""

import math
from dataclasses import replace

import numpy as np

from gpufts.analysis import complex_ratios
from gpufts.analysis.matching import partners, together
from gpufts.analysis.products import checked, derived, known, rows
from gpufts.backend.extras import cast, moving_mean
from gpufts.model.arrays import Array, array_namespace, to_host
from gpufts.model.channels import as_image, select
from gpufts.model.errors import InputError, OptionError, about
from gpufts.model.products import Spectra
from gpufts.model.quantities import LOGARITHMIC, RATIOS, as_ratio
from gpufts.model.series import slices

_SIGNIFICANT = 5.0  # standard deviations of the reference's noise
_POOLED_BINS = 8  # on each side, since an error from a few scans is itself noisy
_FEWEST_BENDS = 64
# That quantile of white noise's second differences is so many standard deviations.
_QUIET, _QUIET_BEND = 0.2, 0.62
_PEAK = 0.99  # the quantile that counts as the peak: the first bins may hold what is left of a baseline


def ratio(
    sample: Spectra, reference: Spectra | None = None, /, *, absorbance: bool = False, floor: float = 0.01
) -> Spectra:
    """The sample over the reference, or with `absorbance` its negative decadic logarithm.

    Without `reference`, the channel "sample" is divided by the channel "reference". The result is NaN where the
    reference is under `floor` of its peak, or under five times its noise. Spectra that are a ratio already,
    such as a vendor's absorbance, count as that transmittance, and need no reference.
    """
    if not 0 <= floor < 1:
        raise OptionError(f"the floor is a share of the reference's peak, from 0 to under 1, not {floor!r}")
    top = checked(sample)
    if complex_ratios.is_wanted(sample, reference, absorbance):
        return complex_ratios.ratio(sample, reference, lambda size: _has_signal(size, floor))
    quantity = "absorbance" if absorbance else "transmittance"
    if reference is None and not _paired(top) and (stored := _plain_ratio(top)):
        flux, error = _logarithm(stored.flux, stored.error) if absorbance else (stored.flux, stored.error)
        # A channel that is named after its quantity would now mislead.
        names = ("sample",) if stored.channels[0].lower() in RATIOS else stored.channels
        return as_image(
            derived(stored, "ratio", quantity, flux=flux, error=error, channels=names), sample.image
        )
    if reference is None:
        top, bottom = _pairs(top)
        numbers = np.arange(len(top.channels)) % len(bottom.channels)
    else:
        top, bottom = together(_measured(top), _measured(checked(reference)))
        with about(reference.source):
            numbers = partners(top.channels, sample.image, bottom.channels, reference.image)

    xp = array_namespace(top.flux)
    divisor = cast(rows(xp.where(_has_signal(bottom, floor), bottom.flux, xp.nan), numbers), top.flux)
    with np.errstate(invalid="ignore", divide="ignore"):
        flux = top.flux / divisor
        error = xp.hypot(
            cast(top.error, flux), flux * cast(rows(known(bottom.error), numbers), flux)
        ) / xp.abs(divisor)
    if absorbance:
        flux, error = _logarithm(flux, error)
    flags = top.flags
    if bottom.flags is not None:
        flags = rows(bottom.flags, numbers) if flags is None else flags | rows(bottom.flags, numbers)
    return as_image(
        derived(top, "ratio", quantity, flux=flux, error=error, flags=flags, unit=""), sample.image
    )


def _logarithm(flux: Array, error: Array) -> tuple[Array, Array]:
    xp = array_namespace(flux)
    flux = xp.where(flux > 0, flux, xp.nan)
    with np.errstate(invalid="ignore", over="ignore"):
        return -xp.log10(flux), error / (math.log(10) * flux)


def _plain_ratio(spectra: Spectra) -> Spectra | None:
    """The transmittance, if the metadata or a channel's name says that the spectra hold a ratio."""
    if (quantity := str(spectra.metadata.get("quantity", "")).lower()) not in RATIOS:
        names = [name.lower() for name in spectra.channels]
        if not (quantity := next((name for name in names if name in RATIOS), "")):
            return None
        spectra = select(spectra, np.array([names.index(quantity)]))
    with np.errstate(invalid="ignore", over="ignore"):
        flux = as_ratio(spectra.flux, quantity, spectra.unit)
        if quantity in LOGARITHMIC:
            return replace(spectra, flux=flux, error=math.log(10) * flux * spectra.error, unit="")
    return replace(spectra, flux=flux, error=as_ratio(spectra.error, quantity, spectra.unit), unit="")


def _paired(spectra: Spectra) -> list[str]:
    """The suffixes of the channels that have both a sample and a reference."""
    names = {name.lower() for name in spectra.channels}
    return [suffix for suffix in ("", "2") if {f"sample{suffix}", f"reference{suffix}"} <= names]


def _pairs(spectra: Spectra) -> tuple[Spectra, Spectra]:
    """The channels sample and sample2, and beside them reference and reference2."""
    names = [name.lower() for name in spectra.channels]
    if (timed := slices(spectra)).size and "reference" in names:
        return select(spectra, timed), select(spectra, np.array([names.index("reference")]))
    if not (suffixes := _paired(spectra)):
        with about(spectra.source):
            raise InputError(
                f"has no channels named sample and reference (it has {', '.join(spectra.channels[:6])}); "
                "give the reference as a second input"
            )
    top, bottom = (
        np.array([names.index(role + suffix) for suffix in suffixes]) for role in ("sample", "reference")
    )
    return select(spectra, top), select(spectra, bottom)


def _measured(spectra: Spectra) -> Spectra:
    """Without the reference that a vendor's file keeps beside its sample, and with a ratio as a plain one."""
    own = [number for number, name in enumerate(spectra.channels) if name in ("sample", "sample2")]
    own = own or slices(spectra).tolist()
    spectra = select(spectra, np.array(own)) if own else spectra
    return _plain_ratio(spectra) or spectra


def _has_signal(reference: Spectra, floor: float) -> Array:
    xp = array_namespace(reference.flux)
    size = xp.abs(reference.flux)
    peak = _quantile(size, _PEAK)
    unit = xp.where(peak > 0, peak, 1.0)
    stated = (
        cast(xp.sqrt(xp.abs(moving_mean((known(reference.error) / unit) ** 2, _POOLED_BINS))), size) * unit
    )
    noise = xp.where(xp.isnan(reference.error), _roughness(reference), stated)
    return (size > floor * peak) & (size > _SIGNIFICANT * noise) & xp.isfinite(size)


def _roughness(spectra: Spectra) -> Array:
    """The noise (channel, 1) that the smoothest bins show, one resolution element apart; 0 with too few."""
    axis = to_host(spectra.wavenumber)
    element = (axis.size - 1) / (spectra.max_opd * np.ptp(axis)) if spectra.max_opd and axis.size > 1 else 4
    spaced = spectra.flux[..., :: math.ceil(element)]
    xp = array_namespace(spaced)
    if spaced.shape[-1] < _FEWEST_BENDS:
        return xp.zeros_like(spaced[..., :1])
    return _quantile(xp.abs(spaced[..., 2:] + spaced[..., :-2] - 2 * spaced[..., 1:-1]), _QUIET) / _QUIET_BEND


def _quantile(values: Array, share: float) -> Array:
    """Of the finite values of each row, (channel, 1). It is 0 where there are none."""
    xp, finite = array_namespace(values), array_namespace(values).isfinite(values)
    ordered = xp.sort(xp.where(finite, values, xp.inf), axis=-1, stable=False)
    place = xp.astype(xp.count_nonzero(finite, axis=-1, keepdims=True), xp.float64) * share
    found = xp.take_along_axis(ordered, xp.astype(place, xp.int64), axis=-1)
    return xp.where(xp.isfinite(found), found, 0.0)
