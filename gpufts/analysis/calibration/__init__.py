"""Radiometric calibration: at each frequency, a straight line through the spectra of blackbody loads."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from gpufts.analysis import blackbody
from gpufts.analysis.calibration import of_interferograms, of_spectra
from gpufts.analysis.calibration.response import Layout
from gpufts.analysis.products import checked, derived
from gpufts.backend.extras import cast
from gpufts.model import products
from gpufts.model.channels import as_image
from gpufts.model.errors import InputError, OptionError, about, suggestion
from gpufts.model.products import Interferograms, Observation, Spectra
from gpufts.model.recipe import Recipe, RecipeLike

Measured: TypeAlias = Spectra | Interferograms
Loads: TypeAlias = Mapping[float, Measured] | Sequence[tuple[Measured, float]]

_TARGETS = {"radiance": blackbody.UNIT, "temperature": "K"}


def fit_response(loads: Loads, /, *, law: str = "planck", recipe: RecipeLike = None) -> Spectra:
    """The instrument's response, from two or more loads: {kelvin: view} or (view, kelvin) pairs.

    The views are all interferograms, which `recipe` transforms, or all spectra. `law` is "planck" or
    "rayleigh-jeans". Each channel gives three: signal = level + gain × (radiance − pivot). The pivot is where the
    errors of the other two are independent. Complex views add the imaginary gain and level, and interferograms give
    those five for each scan direction. `write` stores the response; that of interferograms needs FITS or netCDF.
    """
    pairs = [(each, kelvin) for kelvin, each in loads.items()] if isinstance(loads, Mapping) else list(loads)
    views: list[Any] = [each for each, _ in pairs]
    kelvins, stated = [float(kelvin) for _, kelvin in pairs], Recipe(recipe)
    _check_word(law, "law", blackbody.LAWS)
    if len(set(kelvins)) < 2 or not all(0 < kelvin < math.inf for kelvin in kelvins):
        raise OptionError(
            f"a response needs loads at two or more different temperatures above 0 K, not {kelvins}"
        )
    are_records = isinstance(views[0], Interferograms)
    for view in views:
        _check_kind(view, stated, are_records, "the first load holds")
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        if are_records:
            return of_interferograms.fit(views, kelvins, law, stated)
        return of_spectra.fit(views, kelvins, law)


def calibrate(
    scene: Measured, response: Spectra | Loads, /, *, to: str = "radiance", recipe: RecipeLike = None
) -> Spectra:
    """The scene as "radiance", in W / (cm² sr cm⁻¹), or as brightness "temperature", in K.

    `response` comes from `fit_response`, whose law and recipe hold here too. Loads in its place are fitted by
    Planck's law. The result is NaN where the loads do not differ by more than their noise. For interferograms and
    complex spectra, `imaginary` should be noise, which the check `calibration_imaginary` measures.
    """
    _check_word(to, "target", tuple(_TARGETS))
    stated = Recipe(recipe)
    if isinstance(response, Mapping | Sequence) and not isinstance(response, str):
        response = fit_response(response, recipe=stated)
    fitted = checked(response)
    with about(fitted.source):
        layout = Layout.of(fitted)
    _check_kind(scene, stated, bool(layout.directions), "the loads were")
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        if isinstance(scene, Interferograms):
            (model, parts), is_complex = of_interferograms.radiance(scene, fitted, layout, stated), True
        else:
            model, parts, is_complex = of_spectra.radiance(scene, fitted, layout)
        flux, slope = parts.real, 1.0
        if to == "temperature":
            flux, slope = blackbody.temperature(model.wavenumber, flux, layout.law)
        arrays = {"flux": flux, "error": parts.error * slope}
        if is_complex:
            arrays |= {"imaginary": parts.imaginary * slope, "imaginary_error": parts.imaginary_error * slope}
        arrays = {name: cast(array, model.flux) for name, array in arrays.items()}
    return as_image(derived(model, "calibrate", to, unit=_TARGETS[to], **arrays), scene.image)


def _check_word(word: str, kind: str, choices: Sequence[str]) -> None:
    if word not in choices:
        raise OptionError(f"unknown {kind} {word!r}; {suggestion(str(word), choices)}")


def _check_kind(view: object, recipe: Recipe, are_records: bool, others: str) -> None:
    with about(getattr(view, "source", "")):
        if not isinstance(view, Spectra | Interferograms):
            way = 'reduce it with until="deglitch"' if isinstance(view, Observation) else "read it first"
            raise InputError(f"expected spectra or interferograms, not {type(view).__name__}; {way}")
        if products.is_complex(view):
            raise InputError(
                "is a complex measurement, which no loads calibrate; divide it by a reference with ratio"
            )
        if isinstance(view, Interferograms) != are_records:
            own, wanted = ("spectra", "interferograms")[:: 1 if are_records else -1]
            raise InputError(
                f"holds {own}, but {others} {wanted}; give the interferograms of the scene and of every load, "
                "or reduce all with one recipe"
            )
        if not are_records and recipe.to_dict():
            raise OptionError(
                "holds spectra, which a recipe cannot change; give interferograms, or no recipe"
            )
