"""A text file of ZPDs: sample numbers from 0, in any layout of rows and columns."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from gpufts.model.arrays import HostArray
from gpufts.model.errors import OptionError, about
from gpufts.model.limits import MAX_TOML_BYTES
from gpufts.model.text import decode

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
