"""Files to products and back: a package for each format, and `registry` to pick among them."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import cast

from gpufts.formats.common.files import PathLike, atomic_write, check_destination, naming, opened
from gpufts.formats.common.inputs import InputFile
from gpufts.formats.common.stated import Watched, check_used
from gpufts.formats.common.timelines import Timeline, join
from gpufts.formats.registry import NAMED, Format, reader_of, writer_of
from gpufts.model import units
from gpufts.model.channels import loaded
from gpufts.model.errors import InputError, OptionError, OutputError, about, noting, suggestion
from gpufts.model.instrument import InstrumentLike, load_instrument
from gpufts.model.notes import with_notes
from gpufts.model.options import Input
from gpufts.model.products import Interferograms, Observation, Product, Spectra
from gpufts.model.recipe import Recipe, RecipeLike
from gpufts.model.times import DATE_OBS, date_in

__all__ = [
    "NAMED",
    "atomic_write",
    "check_destination",
    "check_named",
    "check_output",
    "load",
    "named_files",
    "read",
    "write",
]


def read(
    path: PathLike, /, recipe: RecipeLike = None, *, instrument: InstrumentLike | None = None
) -> Observation | Interferograms | Spectra:
    """The product in a file, which is known by its content and may be gzipped.

    Of `recipe`, only the `input` section matters: it says how to read text or an array. An option that
    does not apply to the file is refused. `instrument` gives defaults for that section, and its `hcss` table
    names the columns of Herschel's timelines, which `reduce` takes together.
    """
    (product,) = join([load(path, recipe, instrument)])
    assert isinstance(product, Observation | Interferograms | Spectra)
    check_used([product], Recipe(recipe))
    with naming(path):
        try:
            return loaded(product)
        except MemoryError:
            raise InputError(
                "does not fit in memory; give its path to reduce_to_file, which streams it"
            ) from None


def load(
    path: PathLike, recipe: RecipeLike, instrument: InstrumentLike | None, *, to_reduce: bool = False
) -> Product | Timeline:
    """A product, or one timeline of an observation. With `to_reduce`, a vendor's spectra are refused.

    The large arrays of interferograms stay in the file, as `LazyArray`.
    """
    described = None if instrument is None else load_instrument(instrument)
    defaults = described and described.recipe.get("input")
    options = Watched((Recipe({"input": defaults}).updated(recipe) if defaults else Recipe(recipe)).input)
    with naming(path), opened(path) as stream, noting() as notes:
        known = reader_of(stream)
        found = known.package.read(InputFile(Path(path), stream, cast(Input, options), described, to_reduce))
        if to_reduce and known.vendor and isinstance(found, Spectra):
            held = "an image" if found.image else ", ".join(found.channels[:4])
            raise InputError(
                f"holds spectra ({held}) and no interferogram, so there is nothing to reduce; "
                "save the measurement with its interferograms"
            )
    if options.used and isinstance(found, Product):
        found = replace(found, recipe=found.recipe.updated({"input": options.used}))
    # A FITS header spells the start in its own way.
    metadata = found.metadata if DATE_OBS in found.metadata else {**found.metadata, **date_in(found.metadata)}
    return replace(found, source=os.fspath(path), metadata=with_notes(metadata, notes))


def write(product: Product, path: PathLike, /, *, unit: str = "cm-1") -> None:
    """Write a product, whole or not at all, in the format of the path's suffix.

    `unit` is that of the spectral axis in text. FITS and netCDF files always hold cm⁻¹.
    """
    unit = units.axis_unit(unit)
    check_output(path)
    with naming(path):
        if not isinstance(product, Product):
            raise OutputError(f"only a gpufts product can be written, not a {type(product).__name__}")
        with atomic_write(path) as temporary:
            writer_of(path).package.write(product, temporary, unit)


def check_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse, before any work is done, a path that `write` cannot use or that is one of `inputs`."""
    check_destination(path, inputs)
    with naming(path):
        writer_of(path)


def named_files(product: Product, format: str) -> dict[str, bytes]:
    """The files that a format of `NAMED` makes of spectra: their plain names, and their contents."""
    with about(product.source):
        if not isinstance(product, Spectra):
            raise OutputError(f"the format {format} takes only spectra; leave out --until")
        return _named(format).package.files(product)


def check_named(format: str, recipe: RecipeLike, instrument: InstrumentLike | None) -> None:
    """Refuse, before any work is done, settings with which a format of `NAMED` could write no file."""
    defaults = None if instrument is None else load_instrument(instrument).recipe
    if hasattr(package := _named(format).package, "check"):
        package.check(Recipe(defaults).updated(recipe))


def _named(format: str) -> Format:
    if format not in NAMED:
        raise OptionError(f"unknown format {format!r}; {suggestion(format, NAMED)}")
    return NAMED[format]
