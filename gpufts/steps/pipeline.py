"""The steps in their order, and how a product's way through them is divided into passes over the data."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

from gpufts.model.channels import changed
from gpufts.model.errors import OptionError, suggestion
from gpufts.model.products import Interferograms, Observation, Product, Spectra, is_complex
from gpufts.model.recipe import Recipe
from gpufts.model.version import VERSION
from gpufts.steps.apodization import apodize
from gpufts.steps.baseline import remove_baseline
from gpufts.steps.brightness import correct_brightness
from gpufts.steps.common.plan import Plan, Size
from gpufts.steps.complex_records import cleaning, spectra
from gpufts.steps.cut import cut_records, is_to_cut
from gpufts.steps.deglitch import remove_glitches
from gpufts.steps.linearity import correct_linearity, has_polynomial
from gpufts.steps.opd import convert_to_opd, converted_size, needs_conversion
from gpufts.steps.phase import correct_phase
from gpufts.steps.quality.rejection import without_rejected
from gpufts.steps.repair import repair_timelines
from gpufts.steps.repair.extremes import extremes
from gpufts.steps.resample import has_unknown_grid, resample_scans, resampled_size
from gpufts.steps.response import correct_response
from gpufts.steps.sampling import correct_sampling, has_reference
from gpufts.steps.timelines.checks import mechanism_checks
from gpufts.steps.transform import transform, transformed_size

Question: TypeAlias = Callable[[Plan], bool]


@dataclass(frozen=True)
class Step:
    """All that the engine knows of a step. Whatever it computes once, it leaves with the plan."""

    apply: Callable[[Any, Plan], Product]  # to a tile
    takes: tuple[type[Product], ...]
    has_work: Question = lambda plan: True  # without, it needs no pass of its own
    ends_pass: Question = lambda plan: False  # later steps can be planned only from its result
    alone: bool = False  # it takes all channels at once, and runs only where it has work
    folds_into: str | None = None  # the next step, which does this one's work in its own pass
    needs_level: bool = False  # so single precision has to wait until a later step
    drops_level: Question = lambda plan: False  # so the level may come off before the precision is lowered
    size: Callable[[Plan, Size], Size] = lambda plan, size: size  # of a channel while it runs
    survey: Callable[[Plan], object] | None = None  # its look at all the data, which a thread may take early
    complex: Callable[[Any, Plan], Product] | None = None  # `apply`, for complex records


def _watches_level(plan: Plan) -> bool:
    return plan.recipe.brightness.watches_level


_TIMELINES, _RECORDS = (Observation,), (Interferograms,)
PIPELINE = {
    "repair": Step(repair_timelines, _TIMELINES, needs_level=True, survey=extremes),
    "linearity": Step(correct_linearity, _TIMELINES + _RECORDS, has_polynomial, needs_level=True),
    "response": Step(correct_response, _TIMELINES, folds_into="resample", needs_level=True),
    "resample": Step(
        resample_scans,
        _TIMELINES,
        ends_pass=has_unknown_grid,
        drops_level=lambda plan: not _watches_level(plan),
        size=resampled_size,
        survey=mechanism_checks,
    ),
    "opd": Step(
        convert_to_opd, _RECORDS, needs_conversion, needs_conversion, needs_level=True, size=converted_size
    ),
    "cut": Step(cut_records, _RECORDS, is_to_cut, alone=True),
    "brightness": Step(correct_brightness, _RECORDS, _watches_level, needs_level=True),
    "baseline": Step(
        remove_baseline,
        _RECORDS,
        drops_level=lambda plan: plan.recipe.baseline.method != "none",
        complex=cleaning.baseline,
    ),
    "deglitch": Step(remove_glitches, _RECORDS, complex=cleaning.deglitch),
    "sampling": Step(correct_sampling, _RECORDS, has_reference),
    "phase": Step(correct_phase, _RECORDS, complex=spectra.phase),
    "apodization": Step(
        apodize, (Interferograms, Spectra), folds_into="transform", complex=spectra.apodization
    ),
    "transform": Step(transform, _RECORDS, size=transformed_size, complex=spectra.transform),
}
JOINED_AFTER = "cut"  # up to this step, each of several inputs is reduced by itself


def check_name(name: str | None) -> None:
    """Refuse to stop after what is not a step."""
    if name is not None and name not in PIPELINE:
        raise OptionError(f"there is no step {name!r} to stop after; {suggestion(str(name), PIPELINE)}")


def order(recipe: Recipe) -> list[str]:
    """The steps' names, in the order that this recipe gives them."""
    names = list(PIPELINE)
    if recipe.apodization.when == "pre":
        names.insert(names.index("phase"), names.pop(names.index("apodization")))
    return names


def pending(plan: Plan, last: str) -> list[str]:
    """The steps that the plan's product still needs, up to `last`."""
    product, names = plan.whole, order(plan.recipe)
    done = max((names.index(name) for name in product.steps if name in names), default=-1)

    def is_due(name: str) -> bool:
        step = PIPELINE[name]
        if not isinstance(product, (Observation, *step.takes)):
            return False
        if step.alone:  # even too late, so that it can say why it cannot run
            return name not in product.steps and (name == last or step.has_work(plan))
        return isinstance(product, Spectra) or names.index(name) > done

    return list(filter(is_due, names[: names.index(last) + 1]))


def trimmed(names: Sequence[str], plan: Plan) -> list[str]:
    """Those steps, less the last ones that have no work."""
    busy = [number for number, name in enumerate(names) if PIPELINE[name].has_work(plan)]
    return list(names[: max(busy, default=-1) + 1])


def passes(names: Sequence[str], plan: Plan) -> Iterator[list[str]]:
    """Those steps in groups, each of which a tile takes without a stop."""
    group: list[str] = []
    for name in names:
        if PIPELINE[name].alone:
            yield from filter(None, (trimmed(group, plan), [name]))
            group = []
            continue
        group.append(name)
        if name != names[-1] and PIPELINE[name].ends_pass(plan):
            yield group
            group = []
    yield from filter(None, [group])


def folded(names: Sequence[str]) -> set[str]:
    """The steps of a pass whose work the next one does."""
    return {name for name, following in pairwise(names) if PIPELINE[name].folds_into == following}


def run(name: str, tile: Product, plan: Plan) -> Product:
    """One step on one tile, which then records what made it."""
    step = PIPELINE[name]
    if name == plan.steps[0]:
        tile = without_rejected(tile, tile.checks, plan)
    if not (isinstance(tile, Interferograms) and is_complex(tile)):
        made = step.apply(tile, plan)
    elif step.complex:
        made = step.complex(tile, plan)
    elif step.has_work(plan):
        raise OptionError(f"the {name} step does not take complex records; leave its settings out")
    else:
        made = tile
    return changed(
        without_rejected(made, made.checks[len(tile.checks) :], plan),
        steps=(*tile.steps, name),
        recipe=plan.recipe,
        calibration=plan.instrument,
        instrument=made.instrument or (plan.instrument.name if plan.instrument else ""),
        version=VERSION,
    )
