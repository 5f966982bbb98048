"""The recipe: the options of every step, in layers where the later one wins."""

import json
import os
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import msgspec

from gpufts.model import options
from gpufts.model.errors import OptionError, about, suggestion
from gpufts.model.options.brightness import Brightness
from gpufts.model.options.quality import Quality
from gpufts.model.options.schema import Table, check_table, keys, read_toml
from gpufts.model.options.site import Retrieval, Site

RecipeLike: TypeAlias = "Recipe | Mapping[str, Mapping[str, Any]] | str | os.PathLike[str] | None"

# Ways to say one thing, of which the later layer's must win.
_ALTERNATIVES = {
    "phase": ({"resolution", "samples"},),
    "transform": ({"max_opd", "max_samples"}, {"pad_to", "period"}, {"range", "bins"}),
}


class Recipe:
    """Checked options, by section: `Recipe({"phase": {"method": "mertz"}}).phase.method`.

    `source` is a mapping, the path of a TOML file or another recipe. A recipe remembers which keys
    were stated, and only those override an instrument's or a vendor's settings.
    """

    input: options.Input
    repair: options.Repair
    linearity: options.Linearity
    response: options.Response
    resample: options.Resample
    opd: options.Opd
    cut: options.Cut
    brightness: Brightness
    baseline: options.Baseline
    deglitch: options.Deglitch
    sampling: options.Sampling
    phase: options.Phase
    apodization: options.Apodization
    transform: options.Transform
    quality: Quality
    site: Site
    retrieval: Retrieval

    def __init__(self, source: RecipeLike = None, /) -> None:
        if isinstance(source, Recipe):
            vars(self).update(vars(source))
        else:
            self._state(_stated_in(source))

    def _state(self, checked: dict[str, dict[str, Any]]) -> None:
        self._stated = checked
        vars(self).update(_UNSTATED, **{name: SECTIONS[name](**values) for name, values in checked.items()})

    def updated(self, *layers: RecipeLike) -> "Recipe":
        """This recipe with the stated keys of each layer on top, in order."""
        merged = self.to_dict()
        for layer in layers:
            for name, values in _stated_in(layer).items():
                section = merged.setdefault(name, {})
                for ways in _ALTERNATIVES.get(name, ()):
                    for key in ways - values.keys() if ways & values.keys() else ():
                        section.pop(key, None)
                if "zero_fill" in values:
                    section.pop("pad_to", None)
                    section.pop("period", None)
                section.update(values)
        recipe = object.__new__(Recipe)
        recipe._state(merged)  # a key is checked once, where it is stated
        return recipe

    def to_dict(self, *, full: bool = False) -> dict[str, dict[str, Any]]:
        """The stated keys as plain data; with `full`, every key that has a value."""
        if not full:
            return {name: dict(values) for name, values in self._stated.items()}
        sections = {name: msgspec.structs.asdict(getattr(self, name)) for name in SECTIONS}
        return {name: {k: v for k, v in values.items() if v is not None} for name, values in sections.items()}

    def to_toml(self) -> str:
        """Every key with its help, as TOML. A key with no value is commented out."""
        lines = []
        for name, section in SECTIONS.items():
            lines += [f"# {section.__doc__}", f"[{name}]"]
            for key_name, key in keys(section).items():
                choices = f" ({' | '.join(key.choices)})" if key.choices else ""
                lines += [f"# {line}" for line in textwrap.wrap(key.description + choices, 100)]
                value = getattr(getattr(self, name), key_name)
                lines.append(f"# {key_name} =" if value is None else f"{key_name} = {_toml_value(value)}")
            lines.append("")
        return "\n".join(lines)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recipe) and self._stated == other._stated

    def __hash__(self) -> int:
        return hash(json.dumps(self._stated, sort_keys=True))

    def __repr__(self) -> str:
        return f"Recipe({self._stated!r})"


SECTIONS: dict[str, type[Table]] = dict(Recipe.__annotations__)
_UNSTATED = {name: section() for name, section in SECTIONS.items()}


def _stated_in(source: RecipeLike) -> dict[str, dict[str, Any]]:
    if isinstance(source, Recipe):
        return source._stated
    if isinstance(source, str | os.PathLike):
        with about(source):
            return _check(read_toml(Path(source)))
    return {} if source is None else _check(source)


def _check(sections: object) -> dict[str, dict[str, Any]]:
    if not isinstance(sections, Mapping):
        raise OptionError(f"a recipe is a Recipe, a mapping of sections or a path, not {sections!r}")
    checked = {}
    for name, values in sections.items():
        if name not in SECTIONS:
            raise OptionError(f"unknown recipe section {name!r}; {suggestion(str(name), SECTIONS)}")
        stated, declared = check_table(SECTIONS[name], values, prefix=f"{name}."), keys(SECTIONS[name])
        # Among words, None leaves the choice open. It must not pass for "none".
        if stated := {key: v for key, v in stated.items() if v is not None or not declared[key].choices}:
            checked[name] = stated
    return checked


def _toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml_value(k)} = {_toml_value(v)}" for k, v in value.items()) + "}"
    # JSON's strings, numbers, booleans and arrays are also TOML's.
    return json.dumps(value, ensure_ascii=False)
