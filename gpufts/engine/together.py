"""Small measurements that are alike, reduced as the channels of one product, so that a device has enough to do.

Each keeps its own plan. The joint plan surveys nothing itself: it asks them all, and they part where they disagree.
So a result does not depend on its neighbours. Whatever cannot be told apart by measurement is left to be done alone.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from gpufts.backend import devices
from gpufts.engine.agreement import bare
from gpufts.engine.reduction import Reduction, phase_reference
from gpufts.engine.tiles.precision import ITEMSIZES
from gpufts.engine.tiles.sizing import bytes_per_channel
from gpufts.model.channels import arrays_of, changed, loaded, map_arrays, relabel, select
from gpufts.model.errors import holding
from gpufts.model.products import Interferograms, Product, is_complex
from gpufts.model.quality import Check
from gpufts.steps import pipeline
from gpufts.steps.common.plan import Plan, bands, live
from gpufts.steps.phase.double_sided import half_length
from gpufts.steps.quality.notices import announce
from gpufts.steps.quality.rejection import failing
from gpufts.steps.quality.surveyed import surveyed
from gpufts.steps.transform.axis import spectral_axis
from gpufts.steps.zpd.locate import usual_zpd
from gpufts.steps.zpd.survey import extent

T = TypeVar("T")

_MOST_VALUES, _MOST_CHANNELS = 2**21, 8  # of a measurement that is worth joining to others
_PLACE_OF_OWN = Check("", np.full((1, 1), np.nan), 0.0, per_channel=False, per_scan=False)


@dataclass(frozen=True)
class _Member:
    number: int
    raw: Product
    plan: Plan
    warnings: list[str]

    def once(self, function: Callable[[Plan], T]) -> T:
        with holding(self.warnings):
            return self.plan.once(function)


class _UnlikeError(Exception):
    """The members' plans disagree. It holds the answer of each."""


def together(
    reduction: Reduction, products: Sequence[Product], memory: int
) -> Iterator[list[tuple[int, Product, list[str]]]]:
    """For each group that fits in `memory` bytes: its products' numbers, results and warnings.

    A product that is in none has to be reduced alone, which also gives its error if it has one.
    """
    members, likenesses = [], []
    for number, product in enumerate(products if len(products) > 1 else ()):
        with suppress(Exception), holding([]) as warnings:
            if plan := _planned(reduction, product):
                likenesses.append((_layout(plan), _sizes(plan)))
                members.append(_Member(number, product, plan, warnings))
    for alike in _grouped(members, likenesses):
        plan = alike[0].plan
        each = bytes_per_channel(plan, ITEMSIZES[reduction.runner.precision]) * len(plan.whole.channels)
        size = max(memory // each, 1)
        for start in range(0, len(alike), size):
            yield from _reduced(reduction, alike[start : start + size])


def _grouped(members: Sequence[_Member], likenesses: Sequence[Hashable]) -> list[list[_Member]]:
    groups = defaultdict(list)
    for member, likeness in zip(members, likenesses, strict=True):
        groups[likeness].append(member)
    return list(groups.values())


def _planned(reduction: Reduction, product: Product) -> Plan | None:
    """The one pass that takes a few raw records to spectra, if that is all there is to do."""
    if (
        not isinstance(product, Interferograms)
        or reduction.until not in (None, "transform")
        or (product.steps or product.checks or product.image or is_complex(product))
        or (math.prod(product.signal.shape) > _MOST_VALUES or len(product.channels) > _MOST_CHANNELS)
    ):
        return None
    outline = reduction.plan(loaded(bare(product)))
    names, *later = pipeline.passes(pipeline.pending(outline, "transform"), outline)
    # A record with no burst borrows the others' ZPD, and only a failed check would show that it has.
    is_hidden = outline.recipe.quality.no_light >= 1
    if later or is_hidden or np.isnan(product.records.zpd[product.records.weight == 0]).any():
        return None
    return reduction.plan(outline.whole, names, phase_reference(outline.recipe))


def _layout(plan: Plan) -> Hashable:
    """What steps take from a plan without `once`."""
    whole = plan.whole
    assert isinstance(whole, Interferograms)
    arrays = tuple(getattr(whole, name) is None for name in whole.PER_CHANNEL)
    types = tuple((array.shape, array.dtype) for array in arrays_of(whole))
    grid, channels = (whole.step, whole.start, whole.registered), (bands(whole).tobytes(), *live(whole))
    return arrays, types, grid, channels, whole.unit, whole.instrument, plan.recipe, repr(plan.instrument)


def _sizes(plan: Plan) -> Hashable:
    """All that follows from the records' extent. Where that is only a bound, ZPDs may differ."""
    reach, axis, method = plan.once(extent), plan.once(spectral_axis), plan.phase_method
    if method not in ("none", "power", "mertz") or (method == "mertz" and plan.recipe.phase.sign == "keep"):
        return axis, reach
    element = plan.whole.data.shape[1] > 1 and math.ceil(1.5 * axis.period / reach.usual)
    return axis, reach.double, element, method == "mertz" and half_length(plan)


class _JointPlan(Plan):
    """The plan of all the members' channels."""

    def __init__(self, members: Sequence[_Member]) -> None:
        wholes = [member.plan.whole for member in members]
        columns = zip(*map(arrays_of, wholes), strict=True)
        whole = changed(
            map_arrays(wholes[0], lambda _: np.concatenate(next(columns))),
            channels=tuple(map(str, range(len(wholes) * len(wholes[0].channels)))),
            channel_info={
                key: np.tile(column, len(wholes))
                for key, column in wholes[0].channel_info.items()
                if key in ("band_low", "band_high", "status")
            },
        )
        vars(self).update(vars(members[0].plan), whole=whole, _results={}, _locks={})
        self._members = members

    def once(self, function: Callable[[Plan], T]) -> T:
        """What all members' plans give."""
        return self._remember(function, lambda: self._agreed(function))

    def _agreed(self, function: Callable[[Plan], Any]) -> Any:
        if function is usual_zpd:
            return np.nan  # a member that needs it is done alone
        answers = [member.once(function) for member in self._members]
        if function is surveyed:
            return (_PLACE_OF_OWN,)
        if function is extent:
            ends = ("short", "long", "largest")
            return replace(answers[0], **{end: max(getattr(each, end) for each in answers) for end in ends})
        if isinstance(answers[0], np.ndarray):
            return np.concatenate(answers)
        if any(each != answers[0] for each in answers):
            raise _UnlikeError(*answers)
        return answers[0]


def _reduced(
    reduction: Reduction, members: Sequence[_Member]
) -> Iterator[list[tuple[int, Product, list[str]]]]:
    if len(members) < 2:
        return
    try:
        with holding([]) as of_all:
            devices.choose(reduction.runner.backend)
        with holding([], shared=True) as said:
            plan = _JointPlan(members)
            if _sizes(plan) != _sizes(members[0].plan):
                return
            result = reduction.runner._in_tiles(plan)  # without the notices, which are for each member
    except _UnlikeError as answers:
        parts = _grouped(members, list(map(repr, answers.args)))
    except Exception:
        return
    else:
        if set(said) <= set(of_all) and all(c.per_channel or c is _PLACE_OF_OWN for c in result.checks):
            for member in members:
                member.warnings[:0] = of_all
            yield list(_parted(reduction, result, members))
        return
    for part in parts if len(parts) > 1 else ():
        yield from _reduced(reduction, part)


def _parted(
    reduction: Reduction, result: Product, members: Sequence[_Member]
) -> Iterator[tuple[int, Product, list[str]]]:
    rows = np.arange(len(result.channels)).reshape(len(members), -1)
    for member, numbers in zip(members, rows, strict=True):
        part, plan, whole = select(result, numbers), member.plan, member.plan.whole
        if any(each.metric == "no_light" and (each.values > each.limit).any() for each in part.checks):
            continue
        reach, own = plan.once(extent), plan.once(surveyed)
        if any(failing(check).any() for check in own if check.metric in plan.recipe.quality.reject):
            continue
        part = changed(
            relabel(part, whole, np.flatnonzero(live(whole))),
            checks=tuple(c for each in part.checks for c in (own if each is _PLACE_OF_OWN else (each,))),
            max_opd=plan.recipe.transform.max_opd or reach.usual * reach.step,
            metadata=whole.metadata,
            source=whole.source,
        )
        try:
            with holding(member.warnings):
                announce(part, plan)
                part = reduction.finished(part, [member.raw])
        except Exception:
            continue
        yield member.number, part, member.warnings
