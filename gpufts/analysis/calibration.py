"""Radiometric calibration: at each frequency, a straight line through the spectra of blackbody loads."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from gpufts.analysis import blackbody
from gpufts.analysis.matching import partners, together
from gpufts.analysis.products import checked, derived, known, rows
from gpufts.backend.extras import cast, divide
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.channels import Image, as_image
from gpufts.model.errors import InputError, OptionError, about, suggestion
from gpufts.model.products import Spectra

Loads: TypeAlias = Mapping[float, Spectra] | Sequence[tuple[Spectra, float]]

_TARGETS = {"radiance": blackbody.UNIT, "temperature": "K"}
_SIGNIFICANT = 3.0  # standard deviations, for a gain to count
_LEAST_CONTRAST = 1e-6  # of the largest difference between the loads: less is rounding


def fit_response(loads: Loads, /, *, law: str = "planck") -> Spectra:
    """The instrument's response, from spectra of two or more loads: {kelvin: spectra} or (spectra, kelvin) pairs.

    `law` is "planck" or "rayleigh-jeans". Each channel gives three: signal = level + gain × (radiance − pivot).
    The pivot is where the errors of the other two are independent. `write` stores the response like any spectra.
    """
    pairs = [(each, kelvin) for kelvin, each in loads.items()] if isinstance(loads, Mapping) else list(loads)
    kelvins = [float(kelvin) for _, kelvin in pairs]
    _check_word(law, "law", blackbody.LAWS)
    if len(set(kelvins)) < 2 or not all(0 < kelvin < math.inf for kelvin in kelvins):
        raise OptionError(
            f"a response needs loads at two or more different temperatures above 0 K, not {kelvins}"
        )
    spectra = together(*(checked(each) for each, _ in pairs))
    first, xp, image = spectra[0], array_namespace(spectra[0].flux), pairs[0][0].image
    signals, errors = [], []
    for each, (given, _) in zip(spectra, pairs, strict=True):
        with about(each.source):
            numbers = partners(first.channels, image, each.channels, given.image)
        signals.append(xp.astype(rows(each.flux, numbers), xp.float64))
        errors.append(xp.astype(rows(each.error, numbers), xp.float64))
    radiances = xp.stack([blackbody.radiance(first.wavenumber, kelvin, law) for kelvin in kelvins])
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        values, spreads = _fit(radiances[:, None, :], xp.stack(signals), xp.stack(errors))
    return derived(
        replace(first, channel_info={}, checks=(), flags=None),
        "calibrate",
        "response",
        channels=tuple(f"{name} {term}" for name in first.channels for term in _terms(law)),
        flux=xp.reshape(xp.stack(values, axis=1), (-1, first.flux.shape[-1])),
        error=xp.reshape(xp.stack(spreads, axis=1), (-1, first.flux.shape[-1])),
    )


def _terms(law: str) -> tuple[str, ...]:
    """The law is in a name, since CSV has no other place for it."""
    return "gain", "level", f"{law} pivot"


def _fit(radiance: Array, signal: Array, error: Array) -> tuple[list[Array], list[Array]]:
    """The gain, the level and the pivot (channel, bin), and their errors, from arrays (load, channel, bin)."""
    xp, loads, variance = array_namespace(signal), signal.shape[0], known(error) ** 2
    middle = xp.mean(radiance, axis=0)
    span = xp.max(xp.abs(radiance - middle), axis=0)
    x = (radiance - middle) / span
    lever = x / xp.sum(x * x, axis=0)
    slope, slope_variance = xp.sum(lever * signal, axis=0), xp.sum(lever**2 * variance, axis=0)
    pivot = -divide(xp.sum(lever * variance, axis=0), loads * slope_variance)
    shares = 1 / loads + pivot * lever

    size = known(xp.abs(slope))
    usable = (size > _LEAST_CONTRAST * xp.max(size, axis=-1, keepdims=True)) & (
        size**2 > _SIGNIFICANT**2 * slope_variance
    )
    values = [xp.where(usable, slope / span, xp.nan), xp.sum(shares * signal, axis=0), middle + pivot * span]
    spreads = [xp.sqrt(slope_variance) / span, xp.sqrt(xp.sum(shares**2 * variance, axis=0))]
    unknown = xp.all(xp.isnan(error), axis=0)
    return values, [*(xp.where(unknown, xp.nan, spread) for spread in spreads), xp.full_like(slope, xp.nan)]


def calibrate(spectra: Spectra, response: Spectra | Loads, /, *, to: str = "radiance") -> Spectra:
    """The spectra as "radiance", in W / (cm² sr cm⁻¹), or as brightness "temperature", in K.

    `response` comes from `fit_response`, whose law holds here too. Loads in its place are fitted by Planck's law.
    The result is NaN where the loads do not differ by more than their noise.
    """
    _check_word(to, "target", tuple(_TARGETS))
    if isinstance(response, Mapping | Sequence) and not isinstance(response, str):
        response = fit_response(response)
    with about(getattr(response, "source", "")):
        names, law = _layout(checked(response))
    scene, fitted = together(checked(spectra), checked(response))
    with about(fitted.source):
        numbers = 3 * partners(scene.channels, spectra.image, names, _image(names))
    xp = array_namespace(scene.flux)
    gain, level, pivot = (xp.astype(rows(fitted.flux, numbers + k), xp.float64) for k in range(3))
    gain_error, level_error = (cast(known(rows(fitted.error, numbers + k)), gain) for k in range(2))

    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        offset = (cast(scene.flux, gain) - level) / gain
        error = xp.sqrt(cast(scene.error, gain) ** 2 + level_error**2 + (offset * gain_error) ** 2) / xp.abs(
            gain
        )
        flux = pivot + offset
        if to == "temperature":
            flux, slope = blackbody.temperature(scene.wavenumber, flux, law)
            error = error * slope
        flux, error = cast(flux, scene.flux), cast(error, scene.flux)
    return as_image(derived(scene, "calibrate", to, flux=flux, error=error, unit=_TARGETS[to]), spectra.image)


def _check_word(word: str, kind: str, choices: Sequence[str]) -> None:
    if word not in choices:
        raise OptionError(f"unknown {kind} {word!r}; {suggestion(str(word), choices)}")


def _layout(response: Spectra) -> tuple[tuple[str, ...], str]:
    """The channels that a response is for, and its law."""
    names = tuple(name.removesuffix(" gain") for name in response.channels[::3])
    for law in blackbody.LAWS:
        if response.channels == tuple(f"{name} {term}" for name in names for term in _terms(law)):
            return names, law
    raise InputError(
        "holds spectra that are no response; make one with --save-response, or with fit_response"
    )


def _image(names: tuple[str, ...]) -> Image | None:
    """The image whose pixels these are."""
    last = re.fullmatch(r"r(\d+)c(\d+)", names[-1])
    image = (int(last[1]) + 1, int(last[2]) + 1) if last else None
    return image if image and math.prod(image) == len(names) else None
