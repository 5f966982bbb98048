"""`batch`: skip what is finished, do the rest, and keep the journal and the summary up to date."""

import os
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from typing import TYPE_CHECKING, Any

from gpufts.engine.batches import dispatch, flow, journal
from gpufts.engine.batches.books import Books
from gpufts.engine.batches.planning import Batch
from gpufts.engine.batches.summary import Row
from gpufts.engine.batches.tasks import Result, Settings, Task
from gpufts.engine.tiles.runner import Runner
from gpufts.formats.common.files import PathLike
from gpufts.model.errors import OptionError
from gpufts.model.instrument import InstrumentLike, load_instrument
from gpufts.model.recipe import Recipe, RecipeLike

if TYPE_CHECKING:
    from distributed import Client


def batch(
    inputs: PathLike | Sequence[PathLike],
    output: PathLike,
    /,
    recipe: RecipeLike = None,
    *,
    format: str | None = None,
    stack: PathLike | None = None,
    overview: str | None = None,
    instrument: InstrumentLike | None = None,
    client: "Client | None" = None,
    threads: int | None = None,
    memory: int | str | None = None,
    **options: Any,
) -> list[Row]:
    """Reduce each measurement in some files and folders into the folder `output`, unless it is there already.

    The other arguments are those of `reduce_to_file`. A bad input is a row, not an exception.

    Args:
        format: The outputs' suffix: "fits", "nc", "csv" or "jdx"; or "bin" or "opus", which name their own files.
            The default is the instrument's `format`, or else "fits".
        stack: The name, such as "all.csv", of one more file in `output`, with every input's spectra as channels.
        overview: The name, such as "day.html", of a page in `output` that plots the whole batch.
        client: Of a Dask cluster whose workers see the same files. Without one, this process does the work.
        threads: For each worker.
        memory: For each machine, whose workers share it.

    Returns:
        The rows of `summary.csv`. Each has `input`, `outcome` ("done", "failed", "skipped" or "pending"), `message`,
        `failed_checks`, `seconds`, the paths of its `outputs` and the first of them as `output`, the measurement's
        start in UTC as `time`, the `measured` values by the summary's columns, and their `limits` by metric.
    """
    paths = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    if not all(isinstance(path, str | os.PathLike) for path in (*paths, output)):
        raise OptionError("a batch takes the paths of files and folders; give a product to reduce_to_file")
    if client is not None and not hasattr(client, "nthreads"):
        raise OptionError(f"client must be a dask.distributed Client, not {client!r}")
    settings = Settings(
        Recipe(recipe), None if instrument is None else load_instrument(instrument), **options
    )
    budget = Runner.checked(settings.backend, settings.precision, threads, memory).memory
    planned = Batch.planned(paths, output, format, settings, stack=stack, overview=overview)
    return run(planned, nullcontext(client), threads, budget)


def run(
    planned: Batch,
    cluster: AbstractContextManager["Client | None"],
    threads: int | None,
    memory: int | None,
    on_row: Callable[[Row, int], None] = lambda row, to_do: None,
) -> list[Row]:
    """Carry out a batch. `on_row` gets each measurement as it ends, and the number that this run has to do."""
    # The cluster stops first, so that no worker is writing when the folder is tidied.
    with ExitStack() as outer, cluster as client:
        books = Books(planned, outer.enter_context(journal.opened(planned.folder)))

        def finish(task: Task, result: Result) -> None:
            on_row(books.finish(task, result), len(books.to_do))

        try:
            books.write_summary()
            if client is not None and len(books.fingerprints) > 1:
                for task, result in dispatch.on_cluster(books.to_do, client, threads, memory, books.start):
                    finish(task, result)
            else:  # with a client, the one measurement is spread over the cluster
                try:
                    flow.perform(books.to_do, threads, memory, books.start, finish, books.suspects, client)
                finally:
                    for task in books.to_do:
                        books.withdraw(task)
            if planned.stack:
                books.write_stack(planned.stack, planned.root, planned.settings.unit)
            if planned.overview:
                books.write_overview(planned.overview, planned.root)
        finally:
            books.write_summary()
    return list(books.rows.values())
