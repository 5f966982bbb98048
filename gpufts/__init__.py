"""Fourier transform spectrometer data to spectra, on NumPy or CuPy."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gpufts.model import views as _views
from gpufts.model.errors import DataWarning, Error
from gpufts.model.version import VERSION

if TYPE_CHECKING:
    from gpufts import analysis, errors, steps
    from gpufts.engine import diagnose, reduce
    from gpufts.engine.batches import batch
    from gpufts.engine.overwriting import write
    from gpufts.engine.streaming import reduce_to_file
    from gpufts.formats import read
    from gpufts.model.products import Housekeeping, Interferograms, Mechanism, Observation, Spectra
    from gpufts.model.recipe import Recipe

__version__ = VERSION
__all__ = [
    "DataWarning",
    "Error",
    "Housekeeping",
    "Interferograms",
    "Mechanism",
    "Observation",
    "Recipe",
    "Spectra",
    "analysis",
    "batch",
    "diagnose",
    "errors",
    "read",
    "reduce",
    "reduce_to_file",
    "steps",
    "write",
]

# Imported on first use, so that `gpufts --help` loads no NumPy.
_HOMES = {
    **dict.fromkeys(
        ("Housekeeping", "Interferograms", "Mechanism", "Observation", "Spectra"), "model.products"
    ),
    **dict.fromkeys(("diagnose", "reduce"), "engine"),
    "read": "formats",
    "write": "engine.overwriting",
    "Recipe": "model.recipe",
    "batch": "engine.batches",
    "reduce_to_file": "engine.streaming",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"gpufts.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"gpufts.{name}")
    raise AttributeError(f"module 'gpufts' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _load_views() -> _views.Views:
    from gpufts.report import views

    return views


_views.supplied = _load_views
