"""`gpufts regrid`."""

from typing import Annotated

from gpufts.cli import options


def regrid(
    path: options.SpectraFile,
    spacing: Annotated[str, options.option("--spacing", "Q", "The new bins' width: 0.625, 300MHz.")],
    output: options.Output,
    unit: options.Unit = "cm-1",
) -> None:
    """Bring spectra onto finer or coarser bins, by interferometric interpolation."""
    from gpufts import analysis
    from gpufts.cli import arguments, spectra

    unit = arguments.axis_unit(unit)
    arguments.check_outputs([path], output)
    spectra.write(analysis.regrid(spectra.read(path), spacing), output, unit)
