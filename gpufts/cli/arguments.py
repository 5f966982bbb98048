"""From the shared options' text to a recipe, and to the products that it reads."""

import datetime
import os
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from gpufts import formats
from gpufts.cli.options import Reading, Reducing
from gpufts.engine.overwriting import check_not_raw
from gpufts.formats.common.stated import check_used
from gpufts.formats.common.timelines import join
from gpufts.model import units
from gpufts.model.errors import OptionError, about, warn
from gpufts.model.products import Product
from gpufts.model.recipe import Recipe

# The flags that are short for one recipe key.
_SHORTHANDS = {
    "apodization": ("apodization", "function"),
    "phase": ("phase", "method"),
    "range": ("transform", "range"),
    "step": ("input", "step"),
    "laser": ("input", "laser"),
}


def build_recipe(file: str | None, assignments: Sequence[str] | None, **flags: str | None) -> Recipe:
    """The recipe file, then each `--set` in order, then the shorthand flags."""
    recipe = Recipe(file)
    for assignment in assignments or ():
        with about("--set"):
            recipe = recipe.updated(_assignment(assignment))
    for flag, value in flags.items():
        if value is not None:
            section, key = _SHORTHANDS[flag]
            with about(f"--{flag}"):
                recipe = recipe.updated({section: {key: value}})
    return recipe


def _assignment(text: str) -> dict[str, dict[str, Any]]:
    name, equals, value = text.partition("=")
    section, dot, key = name.strip().partition(".")
    if not (equals and dot):
        raise OptionError(f"{text!r} is not SECTION.KEY=VALUE, such as phase.method=mertz")
    return {section: {key: _toml_or_string(value.strip())}}


def _toml_or_string(text: str) -> Any:
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        return text
    # No key takes a date or a time, and a range such as 15:33 can pass for one.
    return text if isinstance(value, datetime.date | datetime.time) else value


def axis_unit(unit: str) -> str:
    """The value of `--unit`, checked before any work is done."""
    with about("--unit"):
        return units.axis_unit(unit)


def check_outputs(inputs: Sequence[str], *outputs: str | None) -> None:
    """Refuse, before any work is done, products' paths that cannot be written or that clash."""
    given = [output for output in outputs if output is not None]
    for output in given:
        formats.check_output(output, inputs)
        check_not_raw(output, inputs)
    if len(set(map(os.path.realpath, given))) < len(given):
        raise OptionError(f"{given[-1]}: is named for two outputs; give each its own name")


def _is_file(name: object) -> bool:
    return isinstance(name, str) and os.path.isfile(name)  # noqa: PTH113 (Path.is_file raises on a long name)


@dataclass(frozen=True)
class Inputs:
    """The input files, each with the recipe that reads it."""

    paths: tuple[str, ...]
    recipes: tuple[Recipe, ...]  # they differ only in `input.fringes`
    common: Recipe  # what holds for all of them
    options: Reducing

    @classmethod
    def of(cls, paths: Sequence[str], stated: Reading) -> Self:
        """Give each path its `--fringes`: one column for all, or one file each."""
        options = Reducing(**vars(stated))
        flags = {flag: getattr(options, flag) for flag in _SHORTHANDS}
        recipe, fringes = build_recipe(options.recipe, options.assignments, **flags), options.fringes
        with about("--fringes"):
            given = [
                recipe.updated({"input": {"fringes": int(name) if name.isdecimal() else name}})
                for name in fringes or ()
            ] or [recipe]
        if len(given) > 1 and len(given) == len(paths):
            return cls(tuple(paths), tuple(given), recipe, options)
        if len(given) > 1 or (len(paths) > 1 and _is_file(given[0].input.fringes)):
            raise OptionError(
                f"--fringes: {len(given)} given for {len(paths)} inputs; "
                "name one column for all, or repeat the option with one file for each input, in order"
            )
        return cls(tuple(paths), tuple(given * len(paths)), given[0], options)

    def files(self) -> list[str]:
        """Every file that is read, which no output may replace."""
        named: list[object] = [
            self.options.recipe,
            self.options.instrument,
            self.common.phase.zpd,
            self.common.phase.file,
        ]
        named += [recipe.input.fringes for recipe in self.recipes]
        return [*self.paths, *(str(name) for name in named if _is_file(name))]

    def read(self, *, to_reduce: bool = True) -> list[Product]:
        """The products to reduce: one for each path, or for each set of timelines."""
        pairs = list(zip(self.paths, self.recipes, strict=True))
        loaded = [
            formats.load(path, each, self.options.instrument, to_reduce=to_reduce) for path, each in pairs
        ]
        products = join(loaded)
        check_used(products, self.common)
        for product, recipe in zip(loaded, self.recipes, strict=True):
            if recipe is not self.common and isinstance(product, Product):
                check_used([product], Recipe({"input": {"fringes": recipe.input.fringes}}))
        return products


def check_scans_kept(keep_scans: bool, suffix: str | None, *, report: bool) -> None:
    """Say so if the scans' spectra are asked for, and no output has a place for them."""
    if keep_scans and not report and (suffix or "").lower().lstrip(".") in ("csv", "jdx"):
        warn("--keep-scans has no effect, since CSV and JCAMP-DX hold only the mean; write FITS or netCDF")
