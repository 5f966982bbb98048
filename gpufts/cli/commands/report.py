"""`gpufts report`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from gpufts.cli import console, options
from gpufts.model.errors import InputError


def report(
    paths: Annotated[
        list[str],
        typer.Argument(metavar="FILE", help="Spectra to show, or one measurement to reduce and show."),
    ],
    output: Annotated[str, typer.Option("--output", "-o", metavar="OUT.html", help="The page to write.")],
    reducing: options.Reducing,
    running: options.Running,
    unit: options.Unit = "cm-1",
) -> None:
    """Write a web page of the checks, spectra, interferograms and phases."""
    from gpufts.cli import arguments, summary
    from gpufts.cli.display import display
    from gpufts.engine import reporting, streaming
    from gpufts.model.products import Product, Spectra

    unit, inputs = arguments.axis_unit(unit), arguments.Inputs.of(paths, reducing)
    recipe, instrument = inputs.common, reducing.instrument
    reporting.check_page(output, inputs.files())
    try:
        products = inputs.read()
    except InputError:  # a vendor's spectra cannot be reduced, but they can be shown
        as_shown = len(paths) == 1 and recipe.to_dict().keys() <= {"input"}
        if not (as_shown and isinstance((products := inputs.read(to_reduce=False))[0], Spectra)):
            raise

    result: Product = products[0]
    with ExitStack() as stack:
        if not isinstance(result, Spectra) or len(products) > 1 or recipe.to_dict().keys() - {"input"}:
            # Never written: it says on which disk the spectra may wait if they do not fit in memory.
            beside = Path(output).with_name(".gpufts-report.fits")
            how: dict[str, Any] = vars(running) | {
                "_progress": stack.enter_context(display(running.backend)).advance
            }
            result = stack.enter_context(
                streaming.reduced(products, beside, recipe, instrument=instrument, **how)
            )
        reporting.write_report(result, products, output, inputs.common, instrument, unit)
    for metric, account in summary.failed_checks(result).items():
        console.echo(f"Failed check {metric}: {account}")
    console.echo(f"Wrote {output} ({summary.outline(result)})")
