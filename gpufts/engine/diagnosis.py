"""`diagnose`: the inner workings of a measurement's phase correction."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpufts.engine.reduction import phase_reference, reduce
from gpufts.engine.sources import Source, gather
from gpufts.model.arrays import array_namespace
from gpufts.model.channels import flat, floating
from gpufts.model.errors import InputError, about
from gpufts.model.instrument import InstrumentLike
from gpufts.model.products import Interferograms, Spectra
from gpufts.model.recipe import Recipe, RecipeLike
from gpufts.steps.common.plan import Plan, alive
from gpufts.steps.diagnostics import diagnostics

_STEPS = ("phase", "apodization", "transform")


def diagnose(
    source: Source | Sequence[Source],
    /,
    recipe: RecipeLike = None,
    *,
    instrument: InstrumentLike | None = None,
) -> Spectra:
    """The raw and the fitted phase, the low-resolution spectrum and the imaginary part that is left.

    The arguments are those of `reduce`. Each channel gives four, such as "sample raw phase". Their `flux` is the
    mean over scans, and `scan_flux` holds each scan's phases and low-resolution spectrum.
    """
    ready = ready_for_phase(source, recipe, instrument)
    with about(ready.source):
        if ready.imaginary is not None:
            raise InputError("holds complex records, whose phase is not corrected, so it has no diagnostics")
        options: dict[str, Any] = {
            "folded": {"apodization"},
            "keep_imaginary": True,
            "reference": phase_reference(ready.recipe),
        }
        return diagnostics(floating(alive(ready)), Plan(ready, None, instrument, _STEPS, **options))


def ready_for_phase(
    source: Source | Sequence[Source], recipe: RecipeLike, instrument: InstrumentLike | None
) -> Interferograms:
    """The measurement after deglitching, flat, and with the recipe for the steps that follow."""
    products = gather(source, Recipe(recipe), instrument)
    first = products[0]
    if isinstance(first, Spectra) or "phase" in first.steps:
        with about(first.source):
            raise InputError(
                "is past the phase step, so it has no diagnostics; start from an earlier product"
            )
    if len(products) == 1 and isinstance(first, Interferograms) and "deglitch" in first.steps:
        return flat(replace(first, recipe=first.recipe.updated(recipe)))
    # The diagnostics are made where the input is, so a visit to a GPU would only go against --backend numpy.
    backend = "numpy" if array_namespace(first.data) is np else "auto"
    return flat(reduce(products, recipe, instrument=instrument, backend=backend, until="deglitch"))
