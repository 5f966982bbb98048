"""What every format's `read` is given."""

from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from gpufts.model.instrument import Instrument
from gpufts.model.options import Input


@dataclass(frozen=True)
class InputFile:
    """An open file, and what the user has said of it."""

    path: Path
    stream: BinaryIO  # at its start, and unpacked if it was gzipped
    options: Input  # look at a key only where it takes effect: see `stated`
    instrument: Instrument | None
    to_reduce: bool  # interferograms are wanted, where the file offers spectra too


@dataclass(frozen=True)
class Group:
    """Files that make one measurement."""

    main: Path  # which gives it its name
    siblings: tuple[Path, ...] = ()  # the reader finds these by itself
    timelines: tuple[Path, ...] = ()  # the mirror and housekeeping files that may belong to it
