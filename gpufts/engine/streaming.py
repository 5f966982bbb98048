"""`reduce_to_file`: a reduction whose input and result need not fit in memory."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gpufts import formats
from gpufts.engine.overwriting import check_not_raw
from gpufts.engine.reduction import Reduction
from gpufts.engine.sources import Source
from gpufts.engine.tiles.runner import Runner
from gpufts.engine.tiles.scratch import Scratch
from gpufts.formats.common.files import PathLike
from gpufts.model.instrument import InstrumentLike
from gpufts.model.products import Product
from gpufts.model.recipe import Recipe, RecipeLike

_LIMIT_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")  # a container's


def reduce_to_file(
    source: Source | Sequence[Source],
    output: PathLike,
    /,
    recipe: RecipeLike = None,
    *,
    unit: str = "cm-1",
    **options: Any,
) -> np.recarray[Any, Any]:
    """`reduce` and `write` in one, for data that are larger than memory. It gives the table of quality checks.

    The options are those of `reduce`, the `unit` of `write`, and `client`: a Dask client over whose workers a
    large file is spread. `memory` bounds the results too, and defaults to half of what is free.
    """
    formats.check_output(output, _paths(source))
    check_not_raw(os.fspath(output), [os.fspath(each) for each in _paths(source)])
    with reduced(source, output, recipe, **options) as product:
        formats.write(product, output, unit=unit)
        return product.quality


@contextmanager
def reduced(
    source: Source | Sequence[Source],
    output: PathLike,
    /,
    recipe: RecipeLike = None,
    *,
    instrument: InstrumentLike | None = None,
    keep_scans: bool = False,
    until: str | None = None,
    client: Any = None,
    _progress: Callable[[int, int], None] | None = None,
    **running: Any,
) -> Iterator[Product]:
    """The product that is to be written to `output`. Its large arrays may be on disk until the block ends."""
    formats.check_output(output, _paths(source))
    runner = Runner.checked(**running)
    with Scratch(Path(os.path.realpath(output)), runner.memory or free_memory() // 2) as scratch:
        runner = replace(runner, scratch=scratch, client=client, progress=_progress)
        yield Reduction(runner, Recipe(recipe), instrument, keep_scans, until).of(source)


def _paths(source: Source | Sequence[Source]) -> list[PathLike]:
    sources = source if isinstance(source, list | tuple) else [source]
    return [each for each in sources if isinstance(each, str | os.PathLike)]


def free_memory() -> int:
    """The bytes that this process could still take."""
    import psutil

    free = int(psutil.virtual_memory().available)
    for path in map(Path, _LIMIT_FILES):
        if os.access(path, os.R_OK) and (limit := path.read_text().strip()).isdecimal():
            free = min(free, int(limit))
    return free
