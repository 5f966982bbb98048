"""`gpufts batch`."""

import sys
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gpufts.cli import options
from gpufts.model.wording import counted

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
    suffix: Annotated[str, options.text_option("--format", "SUFFIX", "fits, nc, csv or jdx.")] = "fits",
    instrument: options.Instrument = None,
    recipe_file: options.RecipeFile = None,
    assignments: options.Assignments = None,
    apodization: options.Apodization = None,
    phase: options.Phase = None,
    band: options.Range = None,
    step: options.Step = None,
    laser: options.Laser = None,
    fringes: options.Fringes = None,
    until: options.Until = None,
    keep_scans: options.KeepScans = False,
    unit: options.Unit = "cm-1",
    report: Annotated[
        str | None,
        options.text_option(
            "--report", "FILE.html", "Also write a report beside each output, as OUTPUT.FILE.html."
        ),
    ] = None,
    strict: options.Strict = False,
    backend: options.Backend = "auto",
    precision: options.Precision = "single",
    threads: options.Threads = None,
    memory: options.Memory = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Reduce many measurements, each on its own. Run it again to carry on where it stopped."""
    from gpufts.backend import devices
    from gpufts.cli import arguments
    from gpufts.cli.display import display
    from gpufts.engine.batches import planning, running, summary, tasks
    from gpufts.engine.cluster import connect
    from gpufts.engine.runner import Runner
    from gpufts.model.instrument import load_instrument

    started = time.perf_counter()
    recipe = arguments.build_recipe(
        recipe_file, assignments, apodization=apodization, phase=phase, range=band, step=step, laser=laser
    )
    inputs = arguments.Inputs.pair(paths, recipe, fringes)
    budget = Runner.checked(backend, precision, threads, memory).memory
    described = None if instrument is None else load_instrument(instrument)
    unit = arguments.axis_unit(unit)
    settings = tasks.Settings(inputs.common, described, backend, precision, keep_scans, until, unit, report)
    recipes = dict(zip(inputs.paths, inputs.recipes, strict=True))
    planned = planning.Batch.planned(paths, output, suffix, settings, recipes)

    reduced: list[Row] = []
    with display(backend) as shown:
        if backend != "auto" and scheduler is None:
            devices.choose(backend)  # one message, rather than one for each input

        def on_row(row: "Row", to_do: int) -> None:
            reduced.append(row)
            shown.advance(len(reduced), to_do)
            if row.outcome == "failed":
                _show_failure(row)

        rows = running.run(planned, connect(workers, scheduler, threads), threads, budget, on_row)

    failed = [row for row in rows if row.outcome == "failed"]
    for row in set(failed).difference(reduced):
        _show_failure(row)
    typer.echo(_account(rows, reduced, time.perf_counter() - started))
    typer.echo(f"Wrote {Path(output, summary.NAME)}")
    if failed or (strict and any(row.failed_checks for row in rows)):
        raise typer.Exit(FAILED)


def _show_failure(row: "Row") -> None:
    # Not `typer.echo`, which would write past the progress bar rather than above it.
    print(f"failed: {row.input}: {row.message}", file=sys.stderr)


def _account(rows: Sequence["Row"], reduced: Sequence["Row"], seconds: float) -> str:
    outcomes = Counter(row.outcome for row in rows)
    new = sum(row.outcome == "done" for row in reduced)
    others = {
        "already done": outcomes["done"] - new,
        "failed": outcomes["failed"],
        "skipped as not data": outcomes["skipped"],
        "with warnings": sum(row.outcome == "done" and bool(row.message) for row in rows),
        "with failed checks": sum(bool(row.failed_checks) for row in rows),
    }
    counts = (f"{number:,} {what}" for what, number in others.items() if number)
    return "; ".join([f"Reduced {counted(new, 'measurement')} in {seconds:.1f} s", *counts])
