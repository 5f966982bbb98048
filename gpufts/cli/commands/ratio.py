"""`gpufts ratio`."""

from typing import Annotated

import typer

from gpufts.cli import options


def ratio(
    sample: Annotated[
        str, typer.Argument(metavar="SAMPLE", help="Spectra, or interferograms to reduce first.")
    ],
    output: options.Output,
    reference: Annotated[
        str | None, typer.Argument(metavar="[REFERENCE]", help="Default: the reference in the sample's file.")
    ] = None,
    absorbance: Annotated[bool, typer.Option("--absorbance", help="Give -log10 of the ratio.")] = False,
    floor: Annotated[
        float,
        typer.Option(
            "--floor", metavar="SHARE", help="NaN where the reference is under this share of its peak."
        ),
    ] = 0.01,
    unit: options.Unit = "cm-1",
) -> None:
    """Divide a sample by its reference, for transmittance or absorbance."""
    from gpufts import analysis
    from gpufts.cli import arguments, spectra

    unit, paths = arguments.axis_unit(unit), [sample] if reference is None else [sample, reference]
    arguments.check_outputs(paths, output)
    spectra.write(analysis.ratio(*map(spectra.read, paths), absorbance=absorbance, floor=floor), output, unit)
