"""The warnings that reading gave, which a product keeps in its metadata."""

from collections.abc import Iterable, Mapping
from typing import Any

_KEY, _SEPARATOR = "warnings", " | "
_MOST = 20


def notes_in(metadata: Mapping[str, Any]) -> list[str]:
    """Each warning, in the order that they came."""
    return str(metadata[_KEY]).split(_SEPARATOR) if _KEY in metadata else []


def with_notes(metadata: Mapping[str, Any], notes: Iterable[str]) -> Mapping[str, Any]:
    """The metadata with more warnings."""
    kept = list(dict.fromkeys([*notes_in(metadata), *notes]))[:_MOST]
    return {**metadata, _KEY: _SEPARATOR.join(kept)} if kept else metadata
