"""`gpufts report`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from gpufts.cli import options
from gpufts.model.errors import InputError


def report(
    paths: Annotated[
        list[str],
        typer.Argument(metavar="FILE", help="Spectra to show, or one measurement to reduce and show."),
    ],
    output: Annotated[str, typer.Option("--output", "-o", metavar="OUT.html", help="The page to write.")],
    unit: options.Unit = "cm-1",
    instrument: options.Instrument = None,
    recipe_file: options.RecipeFile = None,
    assignments: options.Assignments = None,
    apodization: options.Apodization = None,
    phase: options.Phase = None,
    band: options.Range = None,
    step: options.Step = None,
    laser: options.Laser = None,
    fringes: options.Fringes = None,
    backend: options.Backend = "auto",
    precision: options.Precision = "single",
    threads: options.Threads = None,
    memory: options.Memory = None,
) -> None:
    """Write a web page of the checks, spectra, interferograms and phases."""
    from gpufts import formats
    from gpufts.cli import arguments, summary
    from gpufts.cli.display import display
    from gpufts.engine import progress, reporting, streaming
    from gpufts.model.products import Product, Spectra

    recipe = arguments.build_recipe(
        recipe_file, assignments, apodization=apodization, phase=phase, range=band, step=step, laser=laser
    )
    unit = arguments.axis_unit(unit)
    inputs = arguments.Inputs.pair(paths, recipe, fringes)
    reporting.check_page(output, inputs.files(recipe_file, instrument))
    try:
        products = inputs.read(instrument)
    except InputError:  # a vendor's spectra cannot be reduced, but they can be shown
        as_shown = len(paths) == 1 and recipe.to_dict().keys() <= {"input"}
        if not (as_shown and isinstance(held := formats.load(paths[0], inputs.common, instrument), Spectra)):
            raise
        products = [held]

    result: Product = products[0]
    with ExitStack() as stack:
        if not isinstance(result, Spectra) or len(products) > 1 or recipe.to_dict().keys() - {"input"}:
            # Never written: it says on which disk the spectra may wait if they do not fit in memory.
            beside = Path(output).with_name(".gpufts-report.fits")
            with display(backend) as shown, progress.reporting(shown.advance):
                result = stack.enter_context(
                    streaming.reduced(
                        products,
                        beside,
                        inputs.common,
                        instrument=instrument,
                        backend=backend,
                        precision=precision,
                        threads=threads,
                        memory=memory,
                    )
                )
        reporting.write_report(result, products, output, inputs.common, instrument, unit)
    for metric, account in summary.failed_checks(result).items():
        typer.echo(f"Failed check {metric}: {account}")
    typer.echo(f"Wrote {output} ({summary.outline(result)})")
