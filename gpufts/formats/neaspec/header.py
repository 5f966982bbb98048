"""The lines `# Name:  [unit]  values` above the table."""

import re

import numpy as np

from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError

Entries = dict[str, list[str]]

_ENTRY = re.compile(r'^"?# *([^:\n]+):"?(.*)', re.MULTILINE)


def entries(text: str) -> Entries:
    """The cells of each line, the unit among them, by its name less any "(X, Y)"."""
    found = {}
    for name, rest in _ENTRY.findall(text[: 2**15]):
        # A spreadsheet may have put another separator for the tab, and it then follows the colon.
        separator = re.escape(rest[0]) if rest[:1] in tuple("\t;,|") else r"\s+"
        cells = (
            cell.replace('"', "").strip()
            for cell in re.split(f'{separator}(?=(?:[^"]*"[^"]*")*[^"]*$)', rest[:400])
        )
        found[name.partition("(")[0].strip()] = [cell for cell in cells if cell]
    return found


def _values(stated: Entries, name: str) -> list[str]:
    return [cell for cell in stated.get(name, ()) if not cell.startswith("[")]


def count(stated: Entries, name: str, place: int) -> int | None:
    """A whole number, if the header has it."""
    digits = re.sub(r"[.,](?=\d{3}\b)", "", "".join(_values(stated, name)[place : place + 1]))
    return int(digits) if digits.isdecimal() and len(digits) < 10 else None


def scaling(stated: Entries) -> float:
    """The vendor's calibration: the true wavenumber over the one that the mirror's sensor gives."""
    cell = ".".join(_values(stated, "Wavenumber Scaling")) or "1"
    if not (re.fullmatch(r"\d+([.,]\d*)?", cell) and 0.5 < (factor := float(cell.replace(",", "."))) < 2):
        raise InputError(f"its Wavenumber Scaling is {cell!r}, not a number near 1; correct that line")
    return factor


def travel(stated: Entries, shape: tuple[int, ...]) -> HostArray:
    """The mirror's commanded positions (run, sample) in m, for a file that lacks the measured ones."""
    cells = _values(stated, "Interferometer Center/Distance")
    # There are always decimals, so the last mark is the decimal one.
    numbers = [re.fullmatch(r"([\d.,]+)[.,](\d+)|(\d+)", cell) for cell in cells]
    if len(numbers) != 2 or not all(numbers):
        raise InputError("has neither the column M nor the interferometer's distance; export it with them")
    centre, distance = (float(n[3] or f"{re.sub('[.,]', '', n[1])}.{n[2]}") for n in numbers if n)
    return np.broadcast_to(1e-6 * (centre + distance * (np.arange(shape[1]) / shape[1] - 0.5)), shape)
