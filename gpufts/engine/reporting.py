"""What a report needs beyond the result: the reduction's middle, made again for the channels that it shows."""

import math
import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from gpufts import formats
from gpufts.engine.diagnosis import diagnose, ready_for_phase
from gpufts.formats.common.files import PathLike
from gpufts.model.arrays import HostArray, to_host
from gpufts.model.channels import evenly_spaced, flat, on_host, picked
from gpufts.model.errors import DataWarning, Error, OutputError
from gpufts.model.instrument import InstrumentLike
from gpufts.model.notes import notes_in
from gpufts.model.options import ZPD_WORDS
from gpufts.model.products import Interferograms, Observation, Product, Spectra
from gpufts.model.recipe import Recipe
from gpufts.report import page
from gpufts.steps.common.plan import Plan
from gpufts.steps.timelines.timing import mirror_survey
from gpufts.steps.zpd.file import read_zpds

MOST_CHANNELS = 81  # all of SPIRE's, or 9 by 9 pixels
_MOST_VALUES = 2**23  # of the channels that are read into memory, but one always is


def check_page(path: PathLike, inputs: Sequence[PathLike] = ()) -> None:
    """Refuse, before any work is done, a path that is not for a page or that is one of `inputs`."""
    formats.check_destination(path, inputs)
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise OutputError(f"{path}: a report is a web page; end the name with .html")


def write_report(
    result: Product,
    sources: Sequence[Product],
    path: PathLike,
    recipe: Recipe,
    instrument: InstrumentLike | None,
    unit: str,
) -> None:
    """Write the page for `result`, which that recipe and instrument made of `sources`."""
    ranked = _ranked(result, min(MOST_CHANNELS, _affordable([result], 4 * _MOST_VALUES)))
    contents, notes = page.Contents(result, np.sort(ranked)), []
    if ranked.size < len(result.channels):
        notes.append(
            f"The plots hold {ranked.size} of the {len(result.channels):,} channels: those that failed a check "
            "worst, if any did, and others evenly spread. The verdict covers them all."
        )
    # The user has seen these warnings once, but whoever is sent the page has not.
    with warnings.catch_warnings(record=True, action="always", category=DataWarning) as caught:
        try:
            contents = _with_mirror(contents, sources, recipe, instrument)
            if not isinstance(sources[0], Spectra) and not isinstance(result, Observation):
                few = ranked[: _affordable(sources, _MOST_VALUES)]
                contents = _with_workings(contents, sources, np.sort(few), recipe, instrument)
                if few.size < ranked.size:
                    notes.append(
                        f"The scans are large, so only {few.size} of the channels show them and their phase."
                    )
        except Error as error:  # the result stands, and so does what can be shown of it
            notes.append(f"Some plots are left out: {error}")
    again = [str(each.message) for each in caught or () if issubclass(each.category, DataWarning)]
    notes += dict.fromkeys(f"Warning: {note}" for note in (*notes_in(result.metadata), *again))
    page.write(replace(contents, notes=notes), path, unit)


def _affordable(products: Sequence[Product], values: int) -> int:
    """How many channels have that many values."""
    return max(1, values // sum(math.prod(each.data.shape) // len(each.channels) for each in products))


def _ranked(product: Product, most: int) -> HostArray:
    """At most that many channels. Those that failed worst come first, and take up to half of the places."""
    count = len(product.channels)
    excess = np.zeros(count)
    for check in (check for check in product.checks if check.per_channel):
        worst = np.fmax.reduce(np.abs(to_host(check.values)).reshape(count, -1), axis=1)
        excess = np.fmax(excess, np.where(worst > check.limit, worst / (check.limit or 1), 0))
    failed = np.argsort(-excess, kind="stable")[: min(np.count_nonzero(excess), (most + 1) // 2)]
    others = np.setdiff1d(np.arange(count), failed)
    if product.image and count > most:
        (rows, columns), room = product.image, most - failed.size
        down = evenly_spaced(rows, max(math.isqrt(room), room // columns, 1))
        others = np.setdiff1d(down[:, None] * columns + evenly_spaced(columns, room // down.size), failed)
    return np.concatenate([failed, others[evenly_spaced(others.size, most - failed.size)]])


def _with_mirror(
    contents: page.Contents, sources: Sequence[Product], recipe: Recipe, instrument: InstrumentLike | None
) -> page.Contents:
    plans = [Plan(flat(each), recipe, instrument, ()) for each in sources if isinstance(each, Observation)]
    plans = [plan for plan in plans if plan.recipe.resample.mode == "continuous"]
    observations = [plan.whole for plan in plans if isinstance(plan.whole, Observation)]
    return replace(contents, observations=observations, surveys=[plan.once(mirror_survey) for plan in plans])


def _with_workings(
    contents: page.Contents,
    sources: Sequence[Product],
    numbers: HostArray,
    recipe: Recipe,
    instrument: InstrumentLike | None,
) -> page.Contents:
    """With the interferograms and the phases of those channels of the result."""
    result = contents.product
    if "phase" not in result.steps:  # then it is itself the interferograms to show
        return contents
    names = {result.channels[number] for number in numbers}
    if "cut_from" in result.channel_info and "cut" not in sources[0].steps:
        names = set(result.channel_info["cut_from"][numbers].tolist())
    some = [_named(each, names) for each in sources]
    if isinstance(some[0], Interferograms) and "phase" in some[0].steps:
        return replace(contents, interferograms=some[0])
    with tempfile.TemporaryDirectory() as folder:
        zpd, records = result.recipe.phase.zpd, getattr(flat(result), "records", None)
        in_file = isinstance(zpd, str) and zpd not in ZPD_WORDS
        if in_file and records and len(some[0].channels) == numbers.size:
            rows = [sources[0].channels.index(name) for name in some[0].channels]
            own = Path(folder, "zpd.txt")  # the user's file has a row for every channel
            np.savetxt(own, read_zpds(str(zpd), sources[0].channels, records.weight.shape[1])[rows])
            recipe = recipe.updated({"phase": {"zpd": str(own)}})
        ready = on_host(ready_for_phase(some, recipe, instrument))
        return replace(
            contents, interferograms=ready, diagnosed=on_host(diagnose(ready, instrument=instrument))
        )


def _named(product: Product, names: set[str]) -> Product:
    """Those channels, in memory. Inputs of one channel each may name it differently."""
    numbers = [number for number, name in enumerate(product.channels) if name in names]
    return picked(product, np.array(numbers or [0]))
