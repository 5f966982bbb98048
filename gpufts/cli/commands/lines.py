"""`gpufts lines`."""

import csv
import os
from typing import Annotated

import typer

from gpufts.cli import options
from gpufts.model.errors import OptionError, OutputError, about


def lines(
    path: options.SpectraFile,
    output: Annotated[str, typer.Option("--output", "-o", metavar="OUT.csv", help="The table to write.")],
    max_opd: Annotated[
        str | None, options.option("--max-opd", "Q", "The largest OPD: 12.6cm. Default: the file's.")
    ] = None,
    apodization: options.Apodization = None,
    threshold: Annotated[
        float, typer.Option("--threshold", metavar="SNR", help="The least signal-to-noise ratio of a line.")
    ] = 5.0,
    listed: Annotated[
        list[str] | None,
        options.option("--lines", "Q,Q...|FILE", "Report these lines: 19.22,691.47GHz. May be repeated."),
    ] = None,
) -> None:
    """Find emission and absorption lines, and fit them with the instrument's line shape."""
    from gpufts import analysis, formats
    from gpufts.cli import console, spectra
    from gpufts.engine import overwriting
    from gpufts.formats.table.headings import label

    formats.check_destination(output, [path, *filter(os.path.isfile, listed or ())])
    if not output.lower().endswith(".csv"):
        raise OutputError(f"{output}: a table of lines is written as CSV; end its name with .csv")
    overwriting.check_not_raw(output, [path])
    centres = [centre for entry in listed for centre in _centres(entry)] if listed else None
    table = analysis.fit_lines(
        spectra.read(path), lines=centres, threshold=threshold, max_opd=max_opd, apodization=apodization
    )
    with formats.atomic_write(output) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(table.dtype.names or ())
        writer.writerows((label(name, parsed=False), *values) for name, *values in table.tolist())
    console.echo(f"Wrote {output} ({len(table)} line{'' if len(table) == 1 else 's'})")


def _centres(entry: str) -> list[float]:
    """One value of `--lines`, in cm⁻¹."""
    from gpufts.formats.text import line_lists
    from gpufts.model import units

    if not os.path.isfile(entry):  # noqa: PTH113 (Path's own raises on a long list)
        try:
            return [units.wavenumber(each) for each in entry.split(",")]
        except OptionError as error:
            raise OptionError(f"--lines {entry}: is neither a file nor a list of centres: {error}") from None
    with about(entry):
        return line_lists.read(entry)
