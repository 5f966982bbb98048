"""One product of a whole batch, with a channel for each of its files' channels. It is made from the outputs."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gpufts import formats
from gpufts.formats.table.headings import distinct
from gpufts.model.channels import arrays_of, changed, map_arrays
from gpufts.model.errors import Error, holding
from gpufts.model.products import PHASE_ORIGIN, Spectra
from gpufts.model.recipe import Recipe

_SAME_BIN = 1e-3  # of a bin
_ARRAYS = ("flags", "imaginary", "imaginary_error")
_BLANKS = {"instrument": "", "calibration": None, "max_opd": None, "apodization": None}


def stacked(outputs: Mapping[str, Path]) -> tuple[Spectra | None, dict[str, str]]:
    """The outputs that are like most others, under their inputs' names; and why each of the rest is left out."""
    groups: list[dict[str, Spectra]] = []
    reasons = {}
    for name in sorted(outputs, key=_natural):
        try:
            with holding([]):  # the summary has them
                found = formats.load(outputs[name], None, None)
        except Error as error:
            reasons[name] = f"its output cannot be read ({error})"
            continue
        if not isinstance(found, Spectra) or found.image:
            reasons[name] = "it is an image" if isinstance(found, Spectra) else "it holds no spectra"
            continue
        found = map_arrays(changed(found, scan_flux=None, records=None, checks=()), np.asarray)
        like = (each for each in groups if not _difference(found, next(iter(each.values()))))
        if (group := next(like, None)) is None:
            groups.append(group := {})
        group[name] = found
    if not groups:
        return None, reasons
    chosen = max(groups, key=len)
    usual = next(iter(chosen.values()))
    for group in groups:
        reasons |= {name: _difference(each, usual) for name, each in group.items() if group is not chosen}
    return _joined(chosen), reasons


def _natural(name: str) -> tuple[list[str | int], str]:
    """With 2 before 10."""
    parts = re.split(r"(\d+)", name.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], name


def _difference(one: Spectra, usual: Spectra) -> str:
    own, axis = one.wavenumber, usual.wavenumber
    width = np.diff(axis).min() if axis.size > 1 else 0.0
    if own.shape != axis.shape or np.abs(own - axis).max() > _SAME_BIN * width:
        ours, theirs = (f"{a.size} bins from {a[0]:.9g} to {a[-1]:.9g} cm-1" for a in (own, axis))
        return f"it has {ours}, and the others have {theirs}"
    if one.unit != usual.unit:
        return f"its unit is {one.unit!r}, and that of the others is {usual.unit!r}"
    if one.metadata.get(PHASE_ORIGIN) != usual.metadata.get(PHASE_ORIGIN):
        return "its phase has another origin than that of the others"
    return ""


def _joined(named: Mapping[str, Spectra]) -> Spectra:
    """What is said of the whole is only what holds for every one."""
    every = list(named.values())
    lacking = {name: None for name in _ARRAYS if any(getattr(each, name) is None for each in every)}
    if "flags" in lacking and any(each.flags is not None for each in every):
        del lacking["flags"]
        every = [
            changed(each, flags=np.zeros(each.flux.shape, np.uint8)) if each.flags is None else each
            for each in every
        ]
    first, *others = every = [changed(each, **lacking) for each in every]
    columns = zip(*map(arrays_of, every), strict=True)
    is_plain = all(len(each.channels) == 1 for each in every)
    names = [name if is_plain else f"{name} {own}" for name, each in named.items() for own in each.channels]
    unlike = {
        name: blank
        for name, blank in _BLANKS.items()
        if any(getattr(each, name) != getattr(first, name) for each in others)
    }
    return changed(
        map_arrays(first, lambda _: np.concatenate(next(columns))),
        channels=tuple(distinct(names)),
        channel_info={
            key: np.concatenate([each.channel_info[key] for each in every])
            for key in first.channel_info
            if all(key in each.channel_info for each in others)
        },
        metadata=_shared([each.metadata for each in every]),
        recipe=_shared_recipe(every),
        source="",
        **unlike,
    )


def _shared(tables: list[Mapping[str, Any]]) -> dict[str, Any]:
    return {key: value for key, value in tables[0].items() if all(each.get(key) == value for each in tables)}


def _shared_recipe(products: list[Spectra]) -> Recipe:
    stated = [each.recipe.to_dict() for each in products]
    return Recipe({name: _shared([each.get(name, {}) for each in stated]) for name in stated[0]})
