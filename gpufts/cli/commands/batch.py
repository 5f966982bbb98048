"""`gpufts batch`."""

import sys
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gpufts.cli import console, options
from gpufts.model.errors import counted

if TYPE_CHECKING:
    from gpufts.engine.batches.summary import Row

FAILED = 1


def batch(
    paths: Annotated[
        list[str], typer.Argument(metavar="INPUT", help="Files, and folders to search to any depth.")
    ],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="DIR", help="The folder for the outputs and summary.csv.")
    ],
    reducing: options.Reducing,
    writing: options.Writing,
    running: options.Running,
    others: options.Cluster,
    suffix: Annotated[
        str | None,
        options.option(
            "--format",
            "FORMAT",
            "fits, nc, csv, jdx, bin (PROFFAST) or opus. Default: the instrument's, or fits.",
        ),
    ] = None,
    stack: Annotated[
        str | None,
        options.option("--stack", "FILE", "Also write all the spectra to one file of this name in DIR."),
    ] = None,
    report: Annotated[
        str | None,
        options.option(
            "--report",
            "FILE.html",
            "Also write a report beside each output, as OUTPUT.FILE.html, and the batch's page.",
        ),
    ] = None,
    overview: Annotated[
        str | None,
        options.option(
            "--overview", "FILE.html", "Also write the batch's page: one, in DIR, that plots the day."
        ),
    ] = None,
) -> None:
    """Reduce many measurements, each on its own. Run it again to carry on where it stopped."""
    from gpufts.backend import devices
    from gpufts.cli import arguments, signals
    from gpufts.cli.display import display
    from gpufts.engine.batches import planning, summary, tasks
    from gpufts.engine.batches.running import run
    from gpufts.engine.cluster import connect
    from gpufts.engine.tiles.runner import Runner
    from gpufts.model.instrument import load_instrument

    started = time.perf_counter()
    inputs, backend = arguments.Inputs.of(paths, reducing), running.backend
    budget, unit = Runner.checked(**vars(running)).memory, arguments.axis_unit(writing.unit)
    instrument = None if reducing.instrument is None else load_instrument(reducing.instrument)
    settings = tasks.Settings(
        inputs.common, instrument, backend, running.precision, writing.keep_scans, writing.until, unit, report
    )
    recipes = dict(zip(inputs.paths, inputs.recipes, strict=True))
    planned = planning.Batch.planned(paths, output, suffix, settings, recipes, stack, overview)

    reduced: list[Row] = []
    with display(backend) as shown:
        arguments.check_scans_kept(writing.keep_scans, suffix, report=report is not None)
        if backend != "auto" and others.scheduler is None:
            devices.choose(backend)  # one message, rather than one for each input

        def on_row(row: "Row", to_do: int) -> None:
            reduced.append(row)
            shown.advance(len(reduced), to_do)
            if row.outcome == "failed":
                _show_failure(row)

        cluster = signals.started_whole(
            connect(others.workers, others.scheduler, running.threads), others.workers
        )
        rows = run(planned, cluster, running.threads, budget, on_row)

    failed = [row for row in rows if row.outcome == "failed"]
    for row in set(failed).difference(reduced):
        _show_failure(row)
    console.echo(_account(rows, reduced, time.perf_counter() - started))
    console.echo(f"Wrote {Path(output, summary.NAME)}")
    if planned.stack and planned.stack.is_file():
        console.echo(f"The stack is {Path(output, planned.stack.name)}")
    if planned.overview:
        console.echo(f"The batch's page is {Path(output, planned.overview.name)}")
    if failed or (writing.strict and any(row.failed_checks for row in rows)):
        raise typer.Exit(FAILED)


def _show_failure(row: "Row") -> None:
    # Not `typer.echo`, which would write past the progress bar rather than above it.
    print(console.printable(f"failed: {row.input}: {row.message}"), file=sys.stderr)


def _account(rows: Sequence["Row"], reduced: Sequence["Row"], seconds: float) -> str:
    outcomes = Counter(row.outcome for row in rows)
    new = sum(row.outcome == "done" for row in reduced)
    others = {
        "already done": outcomes["done"] - new,
        "failed": outcomes["failed"],
        "skipped as not data": outcomes["skipped"],
        "with warnings": sum(row.outcome == "done" and bool(row.message) for row in rows),
        "with failed checks": sum(row.outcome == "done" and bool(row.failed_checks) for row in rows),
    }
    counts = (f"{number:,} {what}" for what, number in others.items() if number)
    return "; ".join([f"Reduced {counted(new, 'measurement')} in {seconds:.1f} s", *counts])
