"""The calibration of spectra: complex where they are and share a ZPD, and otherwise real."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpufts.analysis import blackbody
from gpufts.analysis.calibration import history
from gpufts.analysis.calibration.line import fit_line
from gpufts.analysis.calibration.residual import excess, judged, with_check
from gpufts.analysis.calibration.response import Layout, packed, unpacked
from gpufts.analysis.calibration.views import Parts, View
from gpufts.analysis.matching import partners, together
from gpufts.analysis.products import checked, derived
from gpufts.model.arrays import array_namespace
from gpufts.model.errors import about
from gpufts.model.products import Spectra


def fit(loads: Sequence[Spectra], kelvins: Sequence[float], law: str) -> Spectra:
    """The response that the loads' spectra give."""
    spectra = together(*map(checked, loads))
    first, numbers = spectra[0], []
    for each, given in zip(spectra, loads, strict=True):
        with about(each.source):
            numbers.append(partners(first.channels, loads[0].image, each.channels, given.image))
    pairs = list(zip(spectra, numbers, strict=True))
    places = [history.zpds(each)[rows] for each, rows in pairs]
    is_complex = history.are_linear(spectra, places) and all(each.imaginary is not None for each in spectra)
    radiances = [blackbody.radiance(first.wavenumber, kelvin, law) for kelvin in kelvins]
    views = [View.of(each, rows, is_complex=is_complex) for each, rows in pairs]
    flux, error = packed([fit_line(array_namespace(first.flux).stack(radiances), views)])
    layout = Layout(first.channels, law, is_complex)
    info = {} if np.isnan(places[0]).all() else {history.ZPD: np.repeat(places[0], len(layout.terms))}
    model = replace(first, channel_info=info, checks=(), flags=None)
    return derived(model, "calibrate", "response", channels=layout.channels(), flux=flux, error=error)


def radiance(given: Spectra, response: Spectra, layout: Layout) -> tuple[Spectra, Parts, bool]:
    """The flat scene with its check, its radiance, and whether that has an imaginary part."""
    scene, fitted = together(checked(given), response)
    with about(fitted.source):
        first = layout.first_rows(scene.channels, given.image)
    is_linear = history.are_linear([scene, fitted], [history.zpds(scene), history.zpds(fitted)[first]])
    is_complex = is_linear and layout.is_complex and scene.imaginary is not None
    line = unpacked(fitted, first, is_complex=is_complex)
    parts = View.of(scene, np.arange(len(scene.channels)), is_complex=is_complex).parts(line.turn)
    if is_complex:
        check = judged([excess(line, parts, scene)], scene.channels)
        scene = replace(scene, checks=with_check(scene.checks, check))
    return scene, line.radiance(parts), is_complex
