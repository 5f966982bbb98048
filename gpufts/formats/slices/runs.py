"""Which slices in a folder make one run, and whether the run is whole."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, groupby, pairwise
from pathlib import Path

from gpufts.formats.common.inputs import Group
from gpufts.formats.slices.pieces import NAME, Piece, piece_of
from gpufts.model.errors import InputError
from gpufts.model.instrument import Instrument

Run = list[Piece]

_NOTE = re.compile(r"b(\d{1,18})\.(?:(\d{1,6})\.info|scd)(?:\.gz)?", re.I)  # named after a run's first slice
_FIRST = (1, 0)  # the place of a run's first slice


class Folder:
    """The names of the slices and of the notes beside them, in the order of their numbers."""

    def __init__(self, path: Path) -> None:
        paths: list[Path] = []
        with suppress(OSError):
            paths = sorted(path.iterdir())
        self.slices = sorted((int(match[1]), each) for each in paths if (match := NAME.fullmatch(each.name)))
        self.notes = [
            (int(match[1]), match[2], each) for each in paths if (match := _NOTE.fullmatch(each.name))
        ]

    def runs(self, start: int = 0) -> Iterator[Run]:
        """From that place in `slices` on. Files are opened only as their runs are asked for."""
        return _runs(piece_of(path, number) for number, path in self.slices[start:])

    def run_of(self, path: Path) -> Run:
        """The run that a file belongs to, found without opening the rest of the day's."""
        start = next(
            (n for n, (_, each) in enumerate(self.slices) if each.name.lower() == path.name.lower()), 0
        )
        number = self.slices[start][0] if self.slices else 0
        while start:
            earlier = piece_of(*self.slices[start - 1][::-1])
            if earlier is None or (earlier.is_last and earlier.number < number - 1):
                break
            start -= 1
        return next((run for run in self.runs(start) if run[0].number <= number <= run[-1].number), [])

    def infos(self, run: Run) -> dict[int, Path]:
        """A run's `.info` files, by their scans from 0."""
        return {int(scan): path for number, scan, path in self.notes if scan and number == run[0].number}


def measurements(paths: Sequence[Path], instrument: Instrument | None) -> list[Group]:
    """The runs that some of these files belong to, each with its notes."""
    given, groups = set(paths), []
    for folder in map(Folder, sorted({path.parent for path in paths if NAME.fullmatch(path.name)})):
        runs, notes = list(folder.runs()), defaultdict(list)
        ends = [run[-1].number for run in runs]
        for number, _, path in folder.notes:  # that of a lost first slice still goes with the rest
            notes[min(bisect_left(ends, number), len(ends) - 1)].append(path)
        for place, run in enumerate(runs):
            files = [piece.path for piece in run]
            if main := next((path for path in files if path in given), None):
                groups.append(Group(main, siblings=(*files, *notes[place])))
    return groups


def _runs(pieces: Iterable[Piece | None]) -> Iterator[Run]:
    run: Run = []
    for piece in chain(pieces, [None]):
        if run and (piece is None or _begins_another(run, piece)):
            if not all(each.fault for each in run):
                yield run
            run = []
        if piece:
            run.append(piece)


def _begins_another(run: Run, piece: Piece) -> bool:
    if piece.number == run[-1].number or piece.repeats(run[-1]):
        return False
    if run[-1].is_last or not piece.data:
        return run[-1].is_last
    if any(map(piece.repeats, run)):
        return False
    before = next((each for each in reversed(run) if each.data), None)
    return piece.place == _FIRST or (before is not None and piece.place <= before.place)


def scans_of(run: Run) -> tuple[list[Run], Piece]:
    """The slices of each scan, and the last file. A run that is not whole is refused, with the cause."""
    for piece in run:
        if piece.fault:
            raise InputError(f"its run's slice {piece.path.name} {piece.fault}")
    for one, other in pairwise(run):
        if one.number == other.number and not one.repeats(other):
            raise InputError(f"{one.path.name} and {other.path.name} differ; keep only one of them")
    *slices, last = run = list({piece.number: piece for piece in run}.values())
    for count, (one, other) in enumerate(pairwise(run), start=1):
        if other.number > one.number + 1:
            raise _lacks(f"the slice b{one.number + 1}.0, which is missing")
        if twin := next(filter(other.repeats, run[:count]), None):
            raise InputError(
                f"its run's slice {other.path.name} is a copy of {twin.path.name}; copy the run again"
            )
    if run[0].is_last or run[0].place != _FIRST:
        _check_absent(run[0], -1, "its beginning")
        raise _lacks(f"its beginning: the slice b{run[0].number - 1}.0 is missing")
    if not last.is_last:
        _check_absent(last, 1, "its end")
        raise _lacks(f"its end: b{last.number + 1}.0 is missing, and only the last file has the settings")
    scans = [list(own) for _, own in groupby(slices, key=lambda piece: piece.place[0])]
    for number, scan in enumerate(scans, start=1):
        expected = scan[0].place[1]
        for piece in scan:
            if piece.place != (number, expected) or piece.data.keys() != run[0].data.keys():
                raise InputError(
                    f"its run's slice {piece.path.name} does not continue the one before; copy the run again"
                )
            expected += piece.samples
    return scans, last


def _check_absent(piece: Piece, side: int, part: str) -> None:
    """Refuse a run whose neighbour on that side is there, but is no part of it."""
    for number, path in Folder(piece.path.parent).slices:
        if number == piece.number + side:
            raise InputError(
                f"its run of slices lacks {part}, as {path.name} and {piece.path.name} do not follow each other; "
                "the run was broken off, or its files were renamed"
            )


def _lacks(what: str) -> InputError:
    return InputError(f"its run of slices lacks {what}; copy the run again, or wait until it is measured")
