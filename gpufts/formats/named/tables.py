"""Cells from any container, read by the rules of text so that every table means the same."""

import csv
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, BinaryIO, cast

from gpufts.formats import text
from gpufts.formats.common.inputs import InputFile
from gpufts.model.errors import InputError
from gpufts.model.limits import MAX_TEXT_BYTES
from gpufts.model.options import Input
from gpufts.model.products import Product


def read_rows(file: InputFile, rows: Iterable[Sequence[object]]) -> Product:
    """The product in rows of headings and numbers. Doubles are printed so that they read back exactly."""
    with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace", newline="") as copy:
        writer, size = csv.writer(copy, delimiter="\t", lineterminator="\n"), 0
        for row in rows:
            if (size := size + writer.writerow(row)) > MAX_TEXT_BYTES:
                raise InputError(f"has a table of over {MAX_TEXT_BYTES >> 30} GiB as text; split it")
        copy.seek(0)
        return text.read(replace(file, stream=cast(BinaryIO, copy.buffer)))


class _Resolved:
    def __init__(self, options: Input, signal: tuple[str | int, ...] | None) -> None:
        self._options, self.signal = options, signal

    def __getattr__(self, key: str) -> Any:
        return getattr(self._options, key)


def with_signal(file: InputFile, columns: Sequence[str | int]) -> InputFile:
    """The file with what is left of `input.signal`, once that has picked a sheet or an array."""
    return replace(file, options=cast(Input, _Resolved(file.options, tuple(columns) or None)))
