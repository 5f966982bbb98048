"""ZPDs that the recipe states: one number, or a text file of sample numbers from 0 in any layout."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from gpufts.model.arrays import HostArray, to_host
from gpufts.model.errors import (
    OptionError,
    ZpdOutsideRecordError,
    about,
)
from gpufts.model.limits import MAX_TOML_BYTES
from gpufts.model.products import Interferograms
from gpufts.model.text import decode
from gpufts.steps.common.plan import Plan, live
from gpufts.steps.resample.layout import layout

_COMMENT = re.compile(r"[#%!].*")


def read_zpds(path: str, channels: int, scans: int) -> HostArray:
    """(channel, scan), from a file with one for each interferogram, channel by channel, or one for each channel."""
    with about(path):
        lines = [_COMMENT.sub("", line).replace('"', " ") for line in _text(Path(path)).splitlines()]
        while lines and not re.match(r"[\s,;]*[-+]?[.,]?\d", lines[0]):
            del lines[0]  # a title or a header
        text = "\n".join(lines)
        # Commas part the numbers, unless they can all be decimal ones.
        counts = []
        for reading in (text.replace(",", "."), text.replace(",", " ")):
            with suppress(ValueError):
                numbers = np.array(reading.replace(";", " ").split(), dtype=float)
                if numbers.size == channels * scans:
                    return numbers.reshape(channels, scans)
                counts.append(numbers)
        for numbers in counts:
            if numbers.size in (1, channels):
                return np.broadcast_to(numbers[:, None], (channels, scans))
        held = f"{counts[0].size} numbers" if counts else "something other than numbers"
        raise OptionError(f"holds {held}; give a ZPD for each of {channels} channels x {scans} scans")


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
        read_zpds(stated, *weight.shape) if isinstance(stated, str) else np.full(weight.shape, float(stated))
    )
    outside = ~((found >= first) & (found <= last)) & (weight > 0) & live(whole)[:, None]
    if outside.any():
        where = tuple(np.argwhere(outside)[0])
        raise ZpdOutsideRecordError(
            f"phase.zpd puts the ZPD of {whole.channels[where[0]]}, scan {where[1]}, at {found[where]:g}; "
            f"give auto, centre, or a sample number from {first[where]:.0f} to {last[where]:.0f}"
        )
    return np.array(found)
