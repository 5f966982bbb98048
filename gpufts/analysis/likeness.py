"""Whether two spectra have one line shape, without which narrow lines do not cancel between them."""

import numpy as np

from gpufts.backend import windows
from gpufts.model.errors import warn
from gpufts.model.options import Apodization
from gpufts.model.options.windows import GAUSSIAN, NAMES, known_window
from gpufts.model.products import Spectra

_SAME_LENGTH = 0.02
_SAME_WINDOW = 0.005  # of its height: published coefficients of one window differ by less
_PLACES = np.linspace(0, 1, 257)


def compare_line_shapes(first: Spectra, other: Spectra) -> None:
    """Warn of unlike resolutions and of unlike windows. What is not known of both counts as alike."""
    if first.max_opd and other.max_opd and abs(other.max_opd / first.max_opd - 1) > _SAME_LENGTH:
        warn(
            f"the largest OPDs differ, {first.max_opd:.4g} and {other.max_opd:.4g} cm, so narrow lines will not "
            "cancel; reduce all with one transform.max_opd"
        )
    if not (known_window(first.apodization) and known_window(other.apodization)):
        return
    has_details = all({"apodization", "transform"} & set(each.steps) for each in (first, other))
    one, two = (_window(each, has_details) for each in (first, other))
    if np.abs(windows.apodization(one, _PLACES) - windows.apodization(two, _PLACES)).max() > _SAME_WINDOW:
        warn(
            f"the windows differ, {_described(one)} and {_described(two)}, so narrow lines will not cancel; "
            "reduce all with one apodization"
        )


def _window(spectra: Spectra, has_details: bool) -> Apodization:
    """Only our own steps record the width and the end taper."""
    name, options = str(known_window(spectra.apodization)), spectra.recipe.apodization
    if has_details and "apodization" in spectra.steps:
        return Apodization(function=name, width=options.width, end_taper=options.end_taper)
    return Apodization(function=name)


def _described(window: Apodization) -> str:
    width = f" of width {window.width:g}" * (NAMES[window.function] == GAUSSIAN)
    return window.function + width + f" with an end taper of {window.end_taper:g}" * (window.end_taper > 0)
