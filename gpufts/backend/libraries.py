"""Where the kernels' files are, and which builds of the C++ library run on this processor."""

import ctypes
import sys
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec
from pathlib import Path

LEVELS = ("baseline", "avx2", "avx512")  # each needs all that the one before it does


class NoLibraryError(Exception):
    """Its text says why, and how to mend it."""


@cache
def folder() -> Path:
    """That of the kernels' sources: the installed one, or else the clone's."""
    found = find_spec("gpufts.kernels")
    return Path(found.origin).parent if found and found.origin else Path(__file__).parents[2] / "kernels"


def usable() -> dict[str, Path]:
    """The builds that this processor can run, by level, with the best one last."""
    builds = _builds(folder()) or _builds_of_an_installation()
    if LEVELS[0] not in builds:
        raise NoLibraryError(
            "they were not compiled; install a wheel, or a C++ compiler and then gpufts again"
        )
    highest = load(builds[LEVELS[0]]).processor_level()
    return {level: path for level, path in builds.items() if LEVELS.index(level) <= highest}


def load(path: Path) -> ctypes.CDLL:
    """One build."""
    try:
        return ctypes.CDLL(str(path))
    except OSError as error:
        raise NoLibraryError(f"they do not load ({error}); install gpufts again, on this machine") from None


def _builds(place: Path) -> dict[str, Path]:
    paths = ((level, place / f"_{level}{suffix}") for level in LEVELS for suffix in EXTENSION_SUFFIXES)
    return {level: path for level, path in paths if path.is_file()}


def _builds_of_an_installation() -> dict[str, Path]:
    """In a clone's root, Python imports the source and not what was installed. The same C++ may still serve."""
    installed = [place for entry in sys.path if _builds(place := Path(entry, "gpufts", "kernels"))]
    for place in installed:
        if _sources(place) == _sources(folder()):
            return _builds(place)
    if installed:
        raise NoLibraryError(
            f"Python imports the clone {folder().parent}, whose kernels differ from the installed ones; "
            "start Python elsewhere, or run `pip install -e .` there"
        )
    return {}


def _sources(place: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for kind in ("*.cpp", "*.h") for path in place.glob(kind)}
