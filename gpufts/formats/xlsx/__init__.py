"""Excel workbooks. A sheet is read as the same cells would be in text."""

from collections.abc import Iterator
from itertools import islice
from typing import Any, BinaryIO

from gpufts.formats.common.inputs import InputFile
from gpufts.formats.named.archives import parsing, require_unpackable, zip_sizes
from gpufts.formats.named.tables import read_rows, with_signal
from gpufts.formats.text.interferograms import NO_STEP
from gpufts.model.errors import InputError
from gpufts.model.limits import MAX_TEXT_BYTES, MIN_SAMPLES
from gpufts.model.products import Product


def recognises(stream: BinaryIO) -> bool:
    """Whether a zip archive is a workbook."""
    return "xl/workbook.xml" in zip_sizes(stream)


def read(file: InputFile) -> Product:
    """The product in the one sheet that has numbers, or in that which `input.signal` names."""
    from openpyxl import load_workbook  # slow to import, and any zip archive brings in this module

    require_unpackable(sum(zip_sizes(file.stream).values()), MAX_TEXT_BYTES)
    with parsing(".xlsx"):
        book = load_workbook(file.stream, read_only=True, data_only=True, keep_links=False)
        sheets = {sheet.title: sheet for sheet in book.worksheets if _has_numbers(sheet)}
        if not sheets:
            raise InputError(
                f"has no sheet with {MIN_SAMPLES} numbers or more; if they are formulas, save it from a "
                "spreadsheet program, which stores their values"
            )
        named, columns = set(), list[str | int]()
        for wanted in file.options.signal or ():
            title, _, column = str(wanted).partition("!")
            if title in sheets and (column or len(sheets) > 1):
                named.add(title)
                columns += [column] if column else []
            else:
                columns.append(wanted)
        if len(chosen := named or set(sheets)) > 1:
            raise InputError(
                f"has numbers in several sheets ({', '.join(map(repr, sheets))}); choose one with "
                "--set input.signal=SHEET, or SHEET!COLUMN"
            )
        title = chosen.pop()
        rows = list(_rows(sheets[title]))
    # Only the columns in use, each with a cell in every row.
    first = min(next(n for n, cell in enumerate(row) if cell != "") for row in rows if row)
    width = max(map(len, rows))
    try:
        return read_rows(
            with_signal(file, columns), (row and (row + [""] * width)[first:width] for row in rows)
        )
    except InputError as error:
        if str(error) == NO_STEP:  # which no column's values would mend
            raise
        with parsing(".xlsx"):
            formulas = _rows(load_workbook(file.stream, read_only=True, keep_links=False)[title])
            if column_number := _uncomputed(rows, formulas):
                raise InputError(
                    f"the formulas in column {column_number} have no stored values; open it in a spreadsheet "
                    "program, and save it from there"
                ) from error
        raise


def _uncomputed(rows: list[list[Any]], formulas: Iterator[list[Any]]) -> int | None:
    """The first column, from 1, whose formulas all have no value or 0, as libraries write them."""
    computed: dict[int, bool] = {}
    for row, cells in zip(rows, formulas, strict=False):
        for number, cell in enumerate(cells, start=1):
            if isinstance(cell, str) and cell.startswith("="):
                computed[number] = computed.get(number, False) or any(row[number - 1 : number])
    return min((number for number in computed if not computed[number]), default=None)


def _rows(sheet: Any) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # some programs state a wrong size
    cells = 0
    for stored in sheet.iter_rows(values_only=True):
        require_unpackable(8 * (cells := cells + len(stored) + 1), MAX_TEXT_BYTES)
        row = [" ".join(cell.split()) if isinstance(cell, str) else cell for cell in stored]
        row = ["" if cell is None else cell for cell in row]
        while row and row[-1] == "":
            row.pop()
        yield row


def _has_numbers(sheet: Any) -> bool:
    """Numbers that were pasted as text count too."""
    cells = (cell for row in _rows(sheet) for cell in row if isinstance(cell, int | float | str))
    numbers = (cell for cell in cells if str(cell).lstrip("+-")[:1].isdigit())
    return len(list(islice(numbers, MIN_SAMPLES))) == MIN_SAMPLES
