"""Which files in a folder make one Agilent measurement."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from gpufts.formats.agilent.cubes import suffix_of
from gpufts.formats.common.inputs import Group
from gpufts.model.instrument import Instrument

# A mosaic's own suffixes, an image's, and those that both have. The first that is found names the output.
_MOSAIC, _IMAGE, _EITHER = (".dmt", ".drd", ".dmd", ".dms"), (".seq", ".bsp"), (".dat", ".hdr")
_AGILENT = (*_MOSAIC, *_IMAGE, *_EITHER)
_TILE = re.compile(r"_\d{4}_\d{4}(?=\.d[rm]d\Z)")


def measurements(paths: Sequence[Path], instrument: Instrument | None) -> list[Group]:
    """The images and mosaics that some of these files belong to."""
    families_in, given = cache(_families), defaultdict(list)
    for path in paths:
        if family := families_in(path.parent).get(path):
            given[family].append(path)
    return [
        Group(min(members, key=lambda path: _AGILENT.index(suffix_of(path))), siblings=family)
        for family, members in given.items()
    ]


def _families(folder: Path) -> dict[Path, tuple[Path, ...]]:
    """For each Agilent file in a folder, all the files of its measurement."""
    by_stem = defaultdict(list)
    with suppress(OSError):
        for path in sorted(folder.iterdir()):
            if suffix_of(path) in _AGILENT:
                by_stem[Path(_TILE.sub("", path.name.lower().removesuffix(".gz"))).stem].append(path)
    families: dict[Path, tuple[Path, ...]] = {}
    for paths in by_stem.values():
        for own in (_MOSAIC, _IMAGE):
            if any(suffix_of(path) in own for path in paths):
                family = tuple(path for path in paths if suffix_of(path) in (*own, *_EITHER))
                families |= dict.fromkeys(family, family)
    return families
