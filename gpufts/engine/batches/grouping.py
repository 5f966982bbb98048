"""Which files make one measurement. Each format that spreads one over several files says so itself."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from gpufts.engine.batches.walking import Found, head_of, is_file
from gpufts.formats.common.files import GZIP
from gpufts.formats.registry import FORMATS
from gpufts.model.instrument import Instrument


@dataclass(frozen=True)
class Measurement:
    """A format's `Group`, or a file by itself."""

    main: Found
    siblings: tuple[Path, ...] = ()
    timelines: tuple[Path, ...] = ()


def group(files: Sequence[Found], instrument: Instrument | None) -> list[Measurement]:
    """The measurements that the files make up."""
    left, found, head = {file.path: file for file in files}, [], cache(head_of)
    for known in (known for known in FORMATS if known.groups):
        sound = [path for path, file in left.items() if not (file.skipped or file.fault) and is_file(path)]
        # A package may be slow and large to import, so it is asked only if it may have a file here.
        is_here = any(re.match(GZIP + b"|" + (known.signature or b""), head(path)) for path in sound)
        groups = list(known.package.measurements(sound, instrument)) if is_here else []
        found += [Measurement(left[each.main], each.siblings, each.timelines) for each in groups]
        taken = {path for each in groups for path in (each.main, *each.siblings, *each.timelines)}
        left = {path: file for path, file in left.items() if path not in taken or file.skipped or file.fault}
    return sorted([*found, *map(Measurement, left.values())], key=lambda each: each.main.path)
