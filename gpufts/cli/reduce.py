"""`gpufts reduce`."""

import time
from contextlib import ExitStack
from typing import Annotated

import typer

from gpufts.cli import options
from gpufts.model.wording import counted

FAILED = 1


def reduce(
    paths: Annotated[
        list[str],
        typer.Argument(
            metavar="INPUT", help="Timelines or interferograms of one measurement, or spectra to apodize."
        ),
    ],
    output: options.Output,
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
    diagnostics: options.Diagnostics = None,
    report: options.Report = None,
    strict: options.Strict = False,
    backend: options.Backend = "auto",
    precision: options.Precision = "single",
    threads: options.Threads = None,
    memory: options.Memory = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Reduce one measurement to spectra. Several inputs are more scans of it."""
    from gpufts import engine, formats
    from gpufts.backend import devices
    from gpufts.cli import arguments, summary
    from gpufts.cli.display import display
    from gpufts.engine import cluster, progress, streaming
    from gpufts.model.description import verdicts

    recipe = arguments.build_recipe(
        recipe_file, assignments, apodization=apodization, phase=phase, range=band, step=step, laser=laser
    )
    unit = arguments.axis_unit(unit)
    inputs = arguments.Inputs.pair(paths, recipe, fringes)
    arguments.check_outputs(inputs.files(recipe_file, instrument), output, diagnostics)
    if report is not None:
        from gpufts.engine import reporting

        reporting.check_page(report, inputs.files(recipe_file, instrument))

    with ExitStack() as stack:
        shown = stack.enter_context(display(backend))
        chosen = devices.choose(backend)
        products = inputs.read(instrument)
        diagnosed = engine.diagnose(products, inputs.common, instrument=instrument) if diagnostics else None
        client = stack.enter_context(cluster.connect(workers, scheduler, threads))
        started = time.perf_counter()
        with progress.reporting(shown.advance):
            result = stack.enter_context(
                streaming.reduced(
                    products,
                    output,
                    inputs.common,
                    instrument=instrument,
                    backend=backend if client else chosen.name,
                    precision=precision,
                    threads=threads,
                    memory=memory,
                    keep_scans=keep_scans,
                    until=until,
                    client=client,
                )
            )
        seconds = time.perf_counter() - started
        formats.write(result, output, unit=unit)
        if report is not None:
            reporting.write_report(result, products, report, inputs.common, instrument, unit)
    if diagnostics and diagnosed:
        formats.write(diagnosed, diagnostics, unit=unit)

    others = f", and {len(paths) - 1} more" if len(paths) > 1 else ""
    typer.echo(f"Read {products[0].source} ({summary.outline(products[0])}){others}")
    typer.echo(f"Reduced in {seconds:.2f} s, with {chosen.description}")
    failed, metrics = summary.failed_checks(result), verdicts(result)
    if metrics:
        typer.echo(f"Passed {len(metrics) - len(failed)} of {counted(len(metrics), 'quality check')}")
    for metric, account in failed.items():
        typer.echo(f"Failed check {metric}: {account}")
    typer.echo(f"Wrote {output} ({summary.outline(result)})")
    if report is not None:
        typer.echo(f"Wrote the report {report}")
    if strict and failed:
        raise typer.Exit(FAILED)
