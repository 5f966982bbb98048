"""The steps of a reduction, each from product to product.

A step takes the keys of its own recipe section as keywords: `baseline(interferograms, degree=2)`. It also
takes a whole recipe, for the keys of other sections that it reads. Both stay with the product.
Steps work on the whole product at once, in the signal's own precision.
"""

# Each function hides the package of the same name, so import from those with `from gpufts.steps.NAME import ...`.

from typing import Any, TypeVar

from array_api_compat import is_cupy_array, is_numpy_array

from gpufts.backend import devices, native
from gpufts.model.arrays import array_namespace
from gpufts.model.channels import as_image, flat, floating, map_arrays
from gpufts.model.errors import InputError, about
from gpufts.model.instrument import InstrumentLike
from gpufts.model.products import Interferograms, Observation, Product, Spectra, on_mirror_grid
from gpufts.model.recipe import Recipe, RecipeLike
from gpufts.steps import pipeline
from gpufts.steps.common.plan import Plan, alive
from gpufts.steps.linearity import Signals
from gpufts.steps.quality.notices import announce
from gpufts.steps.quality.statistics import with_statistics

__all__ = [
    "apodization",
    "baseline",
    "brightness",
    "cut",
    "deglitch",
    "linearity",
    "opd",
    "phase",
    "repair",
    "resample",
    "response",
    "sampling",
    "transform",
]

_Windowed = TypeVar("_Windowed", Interferograms, Spectra)


def repair(
    observation: Observation,
    /,
    recipe: RecipeLike = None,
    *,
    instrument: InstrumentLike | None = None,
    **options: Any,
) -> Observation:
    """Flag and fill NaN samples and lost frames, and mend glitches, clipped runs and drift."""
    return _run("repair", observation, recipe, options, instrument)


def linearity(
    product: Signals,
    /,
    recipe: RecipeLike = None,
    *,
    instrument: InstrumentLike | None = None,
    **options: Any,
) -> Signals:
    """Undo the detector's non-linearity, in timelines or in interferograms."""
    return _run("linearity", product, recipe, options, instrument)


def response(
    observation: Observation,
    /,
    recipe: RecipeLike = None,
    *,
    instrument: InstrumentLike | None = None,
    **options: Any,
) -> Observation:
    """Undo the readout filter and each detector's time constant, within the band."""
    return _run("response", observation, recipe, options, instrument)


def resample(
    observation: Observation,
    /,
    recipe: RecipeLike = None,
    *,
    instrument: InstrumentLike | None = None,
    **options: Any,
) -> Interferograms:
    """Interpolate each scan of each live channel onto one OPD grid, less the channel's mean level."""
    return _run("resample", observation, recipe, options, instrument)


def opd(
    interferograms: Interferograms, /, recipe: RecipeLike = None, *, instrument: InstrumentLike | None = None
) -> Interferograms:
    """Convert interferograms on the mirror's positions to OPD. Others stay as they are."""
    return _run("opd", interferograms, recipe, {}, instrument)


def cut(
    interferograms: Interferograms,
    /,
    recipe: RecipeLike = None,
    *,
    instrument: InstrumentLike | None = None,
    **options: Any,
) -> Interferograms:
    """Cut long records into turns and sectors, and ignore the ends of each interferogram."""
    return _run("cut", interferograms, recipe, options, instrument)


def brightness(
    interferograms: Interferograms,
    /,
    recipe: RecipeLike = None,
    *,
    instrument: InstrumentLike | None = None,
    **options: Any,
) -> Interferograms:
    """Divide DC-coupled records by their smoothed level, by `method="lowpass"` or `"binomial"`."""
    return _run("brightness", interferograms, recipe, options, instrument)


def baseline(
    interferograms: Interferograms,
    /,
    recipe: RecipeLike = None,
    *,
    instrument: InstrumentLike | None = None,
    **options: Any,
) -> Interferograms:
    """Subtract the slow level under the fringes."""
    return _run("baseline", interferograms, recipe, options, instrument)


def deglitch(interferograms: Interferograms, /, recipe: RecipeLike = None, **options: Any) -> Interferograms:
    """Replace and flag the samples that disagree with the other scans."""
    return _run("deglitch", interferograms, recipe, options)


def sampling(interferograms: Interferograms, /, recipe: RecipeLike = None, **options: Any) -> Interferograms:
    """Measure the laser sampling error on `channel`, and correct it in all."""
    return _run("sampling", interferograms, recipe, options)


def phase(
    interferograms: Interferograms,
    /,
    recipe: RecipeLike = None,
    *,
    reference: Interferograms | None = None,
    **options: Any,
) -> Interferograms:
    """Find each ZPD. Then make the records symmetric (Forman), or attach their phase (Mertz).

    `reference` is for `method="calibrated"`: a bright observation after Forman's step.
    """
    return _run("phase", interferograms, recipe, options, reference=reference)


def apodization(product: _Windowed, /, recipe: RecipeLike = None, **options: Any) -> _Windowed:
    """Multiply interferograms by a window centred on each ZPD, or convolve spectra with its transform."""
    return _run("apodization", product, recipe, options)


def transform(
    interferograms: Interferograms, /, recipe: RecipeLike = None, *, keep_scans: bool = False, **options: Any
) -> Spectra:
    """Transform each scan, and give the mean and its standard error."""
    spectra = _run("transform", interferograms, recipe, options, keep_scans=keep_scans)
    return map_arrays(spectra, lambda view: array_namespace(view).asarray(view, copy=True))


def _run(
    name: str,
    product: Product,
    recipe: RecipeLike,
    options: dict[str, Any],
    instrument: InstrumentLike | None = None,
    **extras: Any,
) -> Any:
    takes = pipeline.PIPELINE[name].takes
    if not isinstance(product, takes):
        kinds = " or ".join(kind.__name__ for kind in takes)
        raise InputError(f"the {name} step takes {kinds}, not {type(product).__name__}")
    if on_mirror_grid(product) and name != "opd":
        raise InputError(f"the {name} step needs a grid of OPD, so run the opd step first")
    if is_cupy_array(product.data):
        devices.choose("cupy", product.data)  # runs the device's self-check on first use
    elif is_numpy_array(product.data):
        native.say_if_absent()
    with about(product.source):
        plan = Plan(flat(product), Recipe(recipe).updated({name: options}), instrument, [name], **extras)
        result = pipeline.run(name, floating(alive(plan.whole)), plan)
    announce(result, plan)
    return as_image(with_statistics(result), product.image)
