"""`gpufts reduce`."""

import shlex
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from gpufts.cli import console, options
from gpufts.model.errors import OutputError, counted

FAILED = 1


def reduce(
    paths: Annotated[
        list[str],
        typer.Argument(
            metavar="INPUT", help="Timelines or interferograms of one measurement, or spectra to apodize."
        ),
    ],
    output: options.Output,
    reducing: options.Reducing,
    writing: options.Writing,
    running: options.Running,
    others: options.Cluster,
    diagnostics: Annotated[
        str | None,
        options.option(
            "--diagnostics", "FILE", "Also write the phases, the low-resolution and the imaginary spectra."
        ),
    ] = None,
    report: Annotated[
        str | None, options.option("--report", "FILE.html", "Also write the report, a web page.")
    ] = None,
) -> None:
    """Reduce one measurement to spectra. Several inputs are more scans of it."""
    from gpufts import engine, formats
    from gpufts.backend import devices
    from gpufts.cli import arguments, signals, summary
    from gpufts.cli.display import display
    from gpufts.engine import cluster, sources, streaming
    from gpufts.report.description import verdicts

    named, paths = paths, sources.once_each(paths)
    inputs, instrument = arguments.Inputs.of(paths, reducing), reducing.instrument
    _refuse_named(output, instrument)
    unit = arguments.axis_unit(writing.unit)
    arguments.check_outputs([*named, *inputs.files()], output, diagnostics)
    if report is not None:
        from gpufts.engine import reporting

        reporting.check_page(report, inputs.files())

    with ExitStack() as stack:
        shown = stack.enter_context(display(running.backend))
        arguments.check_scans_kept(writing.keep_scans, Path(output).suffix, report=report is not None)
        chosen, products = devices.choose(running.backend), inputs.read()
        diagnosed = engine.diagnose(products, inputs.common, instrument=instrument) if diagnostics else None
        connection = cluster.connect(others.workers, others.scheduler, running.threads)
        client = stack.enter_context(signals.started_whole(connection, others.workers))
        how = vars(running) | ({"client": client} if client else {"backend": chosen.name})
        how |= {"instrument": instrument, "keep_scans": writing.keep_scans, "until": writing.until}
        started = time.perf_counter()
        reduced = streaming.reduced(products, output, inputs.common, _progress=shown.advance, **how)
        result = stack.enter_context(reduced)
        seconds = time.perf_counter() - started
        formats.write(result, output, unit=unit)
        if report is not None:
            reporting.write_report(result, products, report, inputs.common, instrument, unit)
    if diagnostics and diagnosed:
        formats.write(diagnosed, diagnostics, unit=unit)

    more = f", and {len(paths) - 1} more" if len(paths) > 1 else ""
    console.echo(f"Read {products[0].source} ({summary.outline(products[0])}){more}")
    console.echo(f"Reduced in {seconds:.2f} s, with {chosen.description}")
    failed, metrics = summary.failed_checks(result), verdicts(result)
    if metrics:
        console.echo(f"Passed {len(metrics) - len(failed)} of {counted(len(metrics), 'quality check')}")
    for metric, account in failed.items():
        console.echo(f"Failed check {metric}: {account}")
    console.echo(f"Wrote {output} ({summary.outline(result)})")
    if report is not None:
        console.echo(f"Wrote the report {report}")
    if writing.strict and failed:
        raise typer.Exit(FAILED)


def _refuse_named(output: str, instrument: str | None) -> None:
    """Only a batch, with its journal, can tell whose files it would replace where the data give the names."""
    from gpufts.formats.registry import NAMED, WRITERS
    from gpufts.model.instrument import load_instrument

    suffix = Path(output).suffix.lower()
    if suffix in WRITERS:
        return
    usual = None if instrument is None else load_instrument(instrument).format
    word = suffix[1:] if suffix[1:] in NAMED else usual
    if word in NAMED:
        preset = f" --instrument {shlex.quote(instrument)}" if instrument else ""
        raise OutputError(
            f"{output}: {word} files come several to a measurement and name themselves, so write them with "
            f"`gpufts batch INPUT -o FOLDER{preset} --format {word}`; or end this name with {' or '.join(WRITERS)}"
        )
