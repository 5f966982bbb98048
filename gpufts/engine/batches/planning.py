"""From a user's arguments to checked settings, measurements and the names of their outputs."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Self

import msgspec

from gpufts import formats
from gpufts.engine.batches import ownership, summary
from gpufts.engine.batches.grouping import Measurement, group
from gpufts.engine.batches.tasks import Settings, Task
from gpufts.engine.batches.walking import EarlierResults, absolute, is_file, is_folder, walk
from gpufts.formats.common.files import PathLike, naming, opened
from gpufts.formats.common.stated import stated_keys
from gpufts.formats.registry import NAMED, WRITERS, Format, reader_of, writer_of
from gpufts.model import units
from gpufts.model.errors import Error, InputError, OptionError, OutputError, suggestion, warn
from gpufts.model.options import ZPD_WORDS
from gpufts.model.recipe import Recipe
from gpufts.steps import pipeline

_FILE_KEYS = (("input", "fringes"), ("phase", "zpd"), ("phase", "file"))


@dataclass(frozen=True)
class Batch:
    """The measurements in some files and folders, and what is to be done with each."""

    folder: Path
    root: Path  # the deepest folder that holds all inputs, which `folder` mirrors
    suffix: str
    measurements: list[Measurement]
    settings: Settings
    recipes: Mapping[Path, Recipe]  # of the inputs that have their own
    stack: Path | None = None  # where the one product of them all goes
    overview: Path | None = None  # and the one page

    @classmethod
    def planned(
        cls,
        inputs: Sequence[PathLike],
        output: PathLike,
        suffix: str | None,
        settings: Settings,
        recipes: Mapping[str, Recipe] | None = None,
        stack: PathLike | None = None,
        overview: str | None = None,
    ) -> Self:
        """Find the measurements. What would fail for all of them is refused here, before anything is written."""
        settings, folder = _checked(settings), absolute(output)
        suffix = _checked_suffix(
            (settings.instrument and settings.instrument.format) or "fits" if suffix is None else suffix
        )
        if suffix[1:] in NAMED:
            settings = _for_named(settings, suffix[1:], stack)
        _check_page_name(overview, "--overview: it goes in the output folder")
        if not inputs or not all(map(str, (*inputs, output))):
            raise InputError("an input or the output has no name; name files or folders")
        earlier = EarlierResults(inputs, folder)
        inputs = [each for each in inputs if each not in earlier] or inputs
        if any(is_folder(each) and os.path.realpath(each) == os.path.realpath(folder) for each in inputs):
            raise OutputError(f"{output}: is also an input; name another folder, which may be inside it")
        own = {absolute(path): _anchored(recipe) for path, recipe in (recipes or {}).items()}
        auxiliary = [path for recipe in (settings.recipe, *own.values()) for path in _files(settings, recipe)]
        found = walk(inputs, folder, auxiliary)
        if earlier.may_lie_in(inputs):
            found = [each for each in found if each.path not in earlier] or found
        measurements = group(found, settings.instrument)
        data = [each.main.path for each in measurements if not each.main.skipped]
        if not data:
            raise InputError(f"{', '.join(map(str, inputs))}: holds no data files; check the name")
        fringes = [own.get(path, settings.recipe).input.fringes for path in data]
        if any(is_file(name) and fringes.count(name) > 1 for name in set(fringes)):
            raise OptionError(
                "--fringes: a file of fringes belongs to one recording; "
                "name one column for all, or name each input file and repeat the option for each, in order"
            )
        tops = [absolute(each) if is_folder(each) else absolute(each).parent for each in inputs]
        root, place = (
            Path(os.path.commonpath(tops)),
            None if stack is None else _place(stack, folder, settings),
        )
        if is_folder(folder):
            formats.check_destination(folder / summary.NAME, [*data, *auxiliary])
            summary.check_ours(folder)
            if place:
                formats.check_destination(place, [*data, *auxiliary])
                ownership.check_stack(place, root)
        page = _overview(folder, overview, settings.report, [*data, *auxiliary])
        return cls(folder, root, suffix, measurements, settings, own, place, page)

    def files(self, measurement: Measurement) -> list[Path]:
        """Every file that a measurement's output depends on."""
        path = measurement.main.path
        recipe = self.recipes.get(path, self.settings.recipe)
        return [path, *measurement.siblings, *measurement.timelines, *_files(self.settings, recipe)]

    def tasks(self, fold: Callable[[str], str]) -> dict[Measurement, Task]:
        """A task for each measurement, with an output of its own. `fold` gives equal names one spelling."""
        data = [each for each in self.measurements if not (each.main.skipped or each.main.fault)]
        places = [self.folder / each.main.path.relative_to(self.root) for each in data]
        reserved = {
            self.folder / summary.NAME,
            *filter(None, [self.stack, self.overview]),
            *(parent for place in places for parent in place.parents),
            *(path for each in self.measurements for path in self.files(each)),
        }
        taken, tasks = {fold(os.path.realpath(path)) for path in reserved}, {}
        named = self.suffix[1:] if self.suffix[1:] in NAMED else ""
        mixed = (
            bool(stated_keys(self.settings.recipe))
            and len({_format(each.main.path) for each in data} - {None}) > 1
        )
        for each, place in zip(data, places, strict=True):
            names = (f"{place}{f'~{n}' if n > 1 else ''}{self.suffix}" for n in count(1))
            output = next(name for name in names if fold(os.path.realpath(name)) not in taken)
            taken.add(fold(os.path.realpath(output)))
            settings = replace(self.settings, recipe=self.recipes.get(each.main.path, self.settings.recipe))
            tasks[each] = Task(each.main.path, each.timelines, Path(output), settings, mixed, named)
        return tasks


def _format(path: Path) -> Format | None:
    try:
        with opened(path) as stream:
            return reader_of(stream)
    except Error:
        return None


def _for_named(settings: Settings, word: str, stack: PathLike | None) -> Settings:
    """The settings that a format which names its own files needs."""
    if stack is not None:
        raise OptionError(f"--stack is not made from {word} files; leave it out, or add --format fits")
    if settings.until not in (None, "transform"):
        raise OptionError(f"{word} files hold spectra; leave out --until, or add --format fits")
    formats.check_named(word, settings.recipe, settings.instrument)
    return replace(settings, keep_scans=settings.keep_scans or NAMED[word].needs_scans)


def _overview(folder: Path, name: str | None, report: str | None, inputs: Sequence[Path]) -> Path | None:
    """Where the batch's page goes. It only comes along with `report`, whose pages a file in its way must not stop."""
    if not (chosen := name or report):
        return None
    try:
        if is_folder(folder):
            formats.check_destination(folder / chosen, inputs)
            ownership.check_overview(folder / chosen)
    except OutputError as error:
        if name:
            raise
        warn(f"the batch's page is not written: {error}")
        return None
    return folder / chosen


def _check_page_name(name: str | None, reason: str) -> None:
    if name is not None and (Path(name).name != name or not name.lower().endswith((".html", ".htm"))):
        raise OptionError(f"{reason}, so give a name such as report.html, not {name!r}")


def _place(stack: PathLike, folder: Path, settings: Settings) -> Path:
    """The stack is kept in the output folder, whose journal protects it."""
    given = Path(stack)
    is_inside = len(given.parts) == 1 or absolute(given).parent == folder
    if not is_inside or given.name.casefold() == summary.NAME or given.name.startswith("."):
        raise OptionError(
            f"--stack: it goes in the output folder beside {summary.NAME}, so give a name such as all.csv, "
            f"not {os.fspath(stack)!r}"
        )
    if settings.until not in (None, "transform"):
        raise OptionError("--stack joins spectra, so leave out --until")
    with naming(stack):
        writer_of(given)
    return folder / given.name


def _checked_suffix(suffix: str) -> str:
    known = [*(each[1:] for each in WRITERS), *NAMED]
    if (bare := str(suffix).lower().removeprefix(".")) not in known:
        raise OptionError(f"unknown format {suffix!r}; {suggestion(bare, known)}")
    return f".{bare}"


def _checked(settings: Settings) -> Settings:
    pipeline.check_name(settings.until)
    unit, instrument = units.axis_unit(settings.unit), settings.instrument
    _check_page_name(settings.report, "--report: each output gets a page beside it")
    if instrument:
        instrument = msgspec.structs.replace(
            instrument, recipe=_anchored(Recipe(instrument.recipe)).to_dict()
        )
    return replace(settings, recipe=_anchored(settings.recipe), instrument=instrument, unit=unit)


def _named_files(recipe: Recipe) -> dict[tuple[str, str], Path]:
    stated = recipe.to_dict()
    names = {(section, key): stated.get(section, {}).get(key) for section, key in _FILE_KEYS}
    return {
        key: absolute(name) for key, name in names.items() if name not in (None, *ZPD_WORDS) and is_file(name)
    }


def _anchored(recipe: Recipe) -> Recipe:
    """The recipe with its files named so that a worker finds them."""
    return recipe.updated(
        *({section: {key: str(path)}} for (section, key), path in _named_files(recipe).items())
    )


def _files(settings: Settings, recipe: Recipe) -> list[Path]:
    defaults = Recipe(settings.instrument.recipe if settings.instrument else None)
    return list((_named_files(defaults) | _named_files(recipe)).values())
