"""ZPDs that the recipe states: one number, or a text file of sample numbers from 0 in any layout."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np

from gpufts.model import lists
from gpufts.model.arrays import HostArray, to_host
from gpufts.model.dialect import shown, trimmed
from gpufts.model.errors import (
    OptionError,
    ZpdOutsideRecordError,
    about,
    counted,
)
from gpufts.model.limits import MAX_TOML_BYTES
from gpufts.model.lists import Listing
from gpufts.model.products import Interferograms
from gpufts.model.text import decode
from gpufts.steps.common.plan import Plan, live
from gpufts.steps.resample.layout import layout

_Cell: TypeAlias = tuple[int, int, str]  # its line, its column and its text

_LABEL = re.compile(r"(?i)channel|detector|pixel|scan|name|index|row|no\.?|")
_CHANNEL_LABEL = re.compile(r"(?i)channel|detector|pixel|name")


def read_zpds(path: str, names: Sequence[str], scans: int) -> HostArray:
    """(channel, scan), from a file with one for each interferogram, channel by channel, or one for each channel.

    If the file names its channels or numbers its scans, they may come in any order.
    """
    channels = len(names)
    with about(path):
        found = lists.readings(_text(Path(path)))
        # Commas part the numbers, unless they can all be decimal ones.
        found = sorted(list(filter(_labels, found)) or found, key=lambda each: each.dialect.decimal != ",")
        readings = [(each, _cells(each)) for each in found]
        for size in (channels * scans, channels, 1):
            for listing, cells in readings:
                numbers = [listing.dialect.number(cell) for *_, cell in cells]
                if len(numbers) == size and None not in numbers:
                    listing.confirm([cell for *_, cell in cells])
                    order = _order(listing, cells, names).reshape(min(size, channels), -1)
                    return np.broadcast_to(np.array(numbers)[order], (channels, scans))
        held = "no numbers"
        for listing, cells in readings[:1]:
            held = counted(len(cells), "number")
            for line, _, cell in reversed(cells):
                if listing.dialect.number(cell) is None:
                    held = f"something other than numbers ({shown(cell)} at line {line})"
        raise OptionError(f"holds {held}; give a ZPD for each of {channels} channels x {scans} scans")


def _labels(listing: Listing) -> set[int]:
    """The columns that are headed as names or counters."""
    names = trimmed(listing.dialect.cells(listing.heading))
    if max(map(len, listing.rows.values())) != len(names):
        return set()  # a title
    return {column for column, name in enumerate(names) if _LABEL.fullmatch(name)}


def _order(listing: Listing, cells: list[_Cell], names: Sequence[str]) -> HostArray:
    """The cells' places, channel by channel and then scan by scan, as far as the file says which is which."""
    if len(cells) == 1:
        return np.zeros(1, int)
    headings = trimmed(listing.dialect.cells(listing.heading))
    labelled = {
        headings[column].lower(): [(listing.rows[line][column:] or [""])[0] for line, *_ in cells]
        for column in _labels(listing)
    }
    channels = next((each for heading, each in labelled.items() if _CHANNEL_LABEL.fullmatch(heading)), None)
    above = [(headings[column:] or [""])[0] for _, column, _ in cells]
    if channels is None and (set(above) == set(names) or "scan" in labelled):
        channels = above if len(set(above)) == len(names) else None
    counts = Counter(channels or ())
    if channels is None or len(counts) == len(cells) > len(names):  # then each interferogram has its own name
        return np.arange(len(cells))
    if len(counts) != len(names) or len(set(counts.values())) > 1:
        raise OptionError(f"does not give each of {len(names)} channels as many ZPDs as the others")
    scans = _ranks(labelled.get("scan", [""] * len(cells)), ())
    return np.lexsort((scans, _ranks(channels, names)))


def _ranks(labels: list[str], names: Sequence[str]) -> list[int]:
    """Each label's place: among the `names`, or else among whole numbers, or else in the file."""
    order = list(dict.fromkeys(labels))
    if set(order) == set(names):
        order = list(names)
    elif all(label.isdecimal() for label in order):
        order.sort(key=int)
    elif set(order) & set(names):
        unknown = min(set(order) - set(names))
        raise OptionError(f"names the channel {shown(unknown)}, which the data lack")
    places = {label: place for place, label in enumerate(order)}
    return [places[label] for label in labels]


def _cells(listing: Listing) -> list[_Cell]:
    """Those that hold ZPDs."""
    labels = _labels(listing)
    return [
        (line, column, word)
        for line, row in listing.rows.items()
        for column, cell in enumerate(row)
        if column not in labels
        for word in cell.split(" ")
        if word
    ]


def _text(path: Path) -> str:
    try:
        if path.stat().st_size > MAX_TOML_BYTES:
            raise OptionError(f"is larger than the {MAX_TOML_BYTES >> 20} MiB that a file of ZPDs may be")
        return decode(path.read_bytes())
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise OptionError(
            f"cannot be read ({cause}); phase.zpd is auto, centre, a sample number or a file"
        ) from None


def stated_zpds(plan: Plan) -> HostArray:
    """The recipe's number, or those in its file: (channel, scan)."""
    whole, stated = plan.whole, plan.recipe.phase.zpd
    if isinstance(whole, Interferograms):
        first, last, weight = map(to_host, (whole.records.first, whole.records.last, whole.records.weight))
    else:
        grid = plan.once(layout)
        weight = np.ones((len(whole.channels), len(grid.clock)))
        first, last = 0 * weight, (grid.size - 1) * weight
    found = (
        read_zpds(stated, whole.channels, weight.shape[1])
        if isinstance(stated, str)
        else np.full(weight.shape, float(stated))
    )
    outside = ~((found >= first) & (found <= last)) & (weight > 0) & live(whole)[:, None]
    if outside.any():
        where = tuple(np.argwhere(outside)[0])
        raise ZpdOutsideRecordError(
            f"phase.zpd puts the ZPD of {whole.channels[where[0]]}, scan {where[1]}, at {found[where]:g}; "
            f"give auto, centre, or a sample number from {first[where]:.0f} to {last[where]:.0f}"
        )
    return np.array(found)
