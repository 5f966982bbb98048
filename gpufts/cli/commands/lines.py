"""`gpufts lines`."""

import csv
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from gpufts.cli import options
from gpufts.model.errors import InputError, OptionError, OutputError, about

_LONGEST_LIST = 2**22  # bytes
_STARTS_A_NUMBER = re.compile(r"\s*[-+]?\.?\d")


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
    from gpufts.cli import console, overwriting, spectra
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
    from gpufts.model import units

    if not os.path.isfile(entry):  # noqa: PTH113 (Path's own raises on a long list)
        try:
            return [units.wavenumber(each) for each in entry.split(",")]
        except OptionError as error:
            raise OptionError(f"--lines {entry}: is neither a file nor a list of centres: {error}") from None
    with about(entry):
        centres = [units.wavenumber(each) for each in _quantities(_rows(entry))]
        if not centres:
            raise InputError("lists no lines; give one centre on each row, such as 19.22 or 691.47 GHz")
    return centres


def _rows(path: str) -> list[list[str]]:
    """The cells of a small text file, without its comments."""
    with Path(path).open("rb") as file:
        content = file.read(_LONGEST_LIST + 1)
    if len(content) > _LONGEST_LIST:
        raise InputError(f"is over {_LONGEST_LIST} bytes, too long for a list of lines")
    text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    kept = [row for line in text.splitlines() if (row := line.partition("#")[0].strip())]
    delimiter = next((mark for mark in "\t;" if kept and mark in kept[0]), ",")
    try:
        return [[cell.strip() for cell in row] for row in csv.reader(kept, delimiter=delimiter)]
    except csv.Error as error:
        raise InputError(f"is no list of lines ({error}); give one centre on each row") from None


def _quantities(rows: list[list[str]]) -> Iterator[str]:
    """The first column, or the one whose heading names a spectral axis, with that heading's unit."""
    from gpufts.formats.table import headings

    column, unit = 0, ""
    if rows and not _STARTS_A_NUMBER.match(rows[0][0]):
        parsed = [headings.parse(cell) for cell in rows.pop(0)]
        column = next((number for number, each in enumerate(parsed) if each.role == "spectral"), 0)
        heading = parsed[column]
        unit = heading.unit or (heading.text if headings.is_unit(heading.text) else "")
        if not unit and not re.match(r"(?i)wave ?number", heading.name):
            raise InputError(
                f"its heading {heading.text!r} gives no unit; write one such as 'frequency [GHz]', or no heading"
            )
    for row in rows:
        cell = row[column] if column < len(row) else ""
        yield f"{cell} {unit}" if re.fullmatch(r"[-+.\deE]+", cell) else cell
