"""`gpufts ratio`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from gpufts.cli import console, options

if TYPE_CHECKING:
    from gpufts.model.products import Spectra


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
    stored: Annotated[
        str | None,
        typer.Option(
            "--stored", metavar="NAMES", help="Use these results of a vendor's file: sample,reference."
        ),
    ] = None,
    unit: options.Unit = "cm-1",
) -> None:
    """Divide a sample by its reference, for transmittance or absorbance."""
    from gpufts import analysis, formats
    from gpufts.cli import arguments, spectra, summary

    unit, paths = arguments.axis_unit(unit), [sample] if reference is None else [sample, reference]
    arguments.check_outputs(paths, output)
    if stored is not None:
        inputs: list[Any] = [formats.read(path, {"input": {"stored": stored}}) for path in paths]
    else:
        inputs = _alone(sample) if reference is None else [spectra.read(path) for path in paths]
    result = analysis.ratio(*inputs, absorbance=absorbance, floor=floor)
    for each in inputs:
        for metric, account in summary.failed_checks(each).items():
            console.echo(f"Failed check {metric} in {each.source}: {account}")
    spectra.write(result, output, unit)


def _alone(path: str) -> "list[Spectra]":
    """A file's sample and reference. Where it lacks the interferogram of one, the vendor's results stand in."""
    from gpufts import engine, formats
    from gpufts.model.products import Spectra
    from gpufts.model.quantities import RATIOS

    product = formats.read(path)
    if isinstance(product, Spectra):
        return [product]
    pair, stored = {"sample", "reference"}, str(product.metadata.get("stored_results", "")).split(", ")
    if product.steps or pair <= set(product.channels):
        return [engine.reduce(product)]

    def vendors(*names: str) -> Any:
        console.echo(f"{path} lacks an interferogram of the pair; using its stored {' and '.join(names)}")
        return formats.read(path, {"input": {"stored": names}})

    if pair <= set(stored):
        return [vendors("sample", "reference")]
    if "reference" in stored and "sample" in product.channels:
        return [engine.reduce(product), vendors("reference")]
    ratios = [name for name in stored if name.lower() in RATIOS]
    return [vendors(ratios[0]) if ratios else engine.reduce(product)]
