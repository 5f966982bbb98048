"""What OMNIC's processing history says was done to a spectrum after its transform."""

import re

from gpufts.model.quantities import ATMOSPHERE

_ENTRY = re.compile(r"^\S.*(?:\n[ \t].*)*", re.M)  # a heading, and its indented details
_TRANSFORM = re.compile(r"^\s+apodi[sz]\w*\s*:", re.I | re.M)
_HARMLESS = re.compile(
    r"tit[lre]|comment|collect|acqui|convert|absorbance|% ?(transmit|reflect)|truncat", re.I
)
_GASES = re.compile(r"atmos|h2o|co2", re.I)
# One that is set up with the experiment is a detail of the collection.
_CORRECTION = re.compile(
    r"^\s+((?:correction\s*:(?!\s*none)|auto\w* baseline|atmos|auto\w* atmos).*)", re.I | re.M
)


def edit(history: str) -> str:
    """The change that the spectrum has had since it was last computed, or "". An unknown entry counts as one."""
    changes: list[str] = []
    for number, entry in enumerate(_ENTRY.findall(history)):
        if not number or _TRANSFORM.search(entry):
            changes = _CORRECTION.findall(entry)
        elif not _HARMLESS.match(entry):
            changes.append(entry.splitlines()[0].partition(" on ")[0])
    others = [change.strip() for change in changes if not _GASES.search(change)]
    return others[-1] if others else ATMOSPHERE * bool(changes)
