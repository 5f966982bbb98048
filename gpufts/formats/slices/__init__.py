"""An IFS 125HR's run, which it writes as slices `bNNNNNN.0`. Any one of them stands for the whole."""

from datetime import date, datetime, timedelta
from functools import partial
from typing import Any

import numpy as np

from gpufts.formats.common.axes import require_length
from gpufts.formats.common.files import damaged, opened
from gpufts.formats.common.inputs import InputFile
from gpufts.formats.common.lazy import LEAST_VALUES
from gpufts.formats.opus.blocks import INTEGER_POINTS, Parameters
from gpufts.formats.opus.header import description, detectors, moment_in, site_in
from gpufts.formats.opus.records import stated_zpd, step_of, zpd_keys
from gpufts.formats.slices import notes
from gpufts.formats.slices.pieces import NAME, Piece, recognises
from gpufts.formats.slices.runs import Folder, Run, measurements, scans_of
from gpufts.model.arrays import HostArray
from gpufts.model.arrays.lazy import LazyArray
from gpufts.model.errors import InputError, warn
from gpufts.model.products import Interferograms, Records
from gpufts.model.times import dated

__all__ = ["measurements", "read", "recognises"]

_STAMPED_AT_END = date(2004, 8, 11)  # older firmware gave a slice the time of its start


def read(file: InputFile) -> Interferograms:
    """A channel for each detector, and each scan of the run as it was stored."""
    folder = Folder(file.path.parent)
    if not (NAME.fullmatch(file.path.name) and (run := folder.run_of(file.path))):
        raise InputError(
            "has only an interferogram or only the instrument's parameters, so it is cut off or is one slice of "
            "a longer run; copy it again, or keep the run's slices together under their names, bNNNNNN.0"
        )
    scans, last = scans_of(run)
    scans, first = _whole(scans), scans[0][0]
    readings = notes.readings(folder.infos(run), len(scans))
    settings = Parameters(first.settings | last.settings | notes.means(readings))
    step, channels = step_of(settings), tuple(first.data)
    shape = len(channels), len(scans), _length(scans[0])
    signal: Any = LazyArray(shape[:1], shape[1:], np.dtype("<f4"), partial(_joined, scans))
    signal = signal if signal.size >= LEAST_VALUES else signal[:, ...]

    records = Records.whole(signal)
    if settings.word("aqm").upper() in ("SD", "DD") or settings.number("gbw") > 0:
        records.direction[:, 1::2] = -1
    for (channel, scan), direction in np.ndenumerate(records.direction):
        keys = zpd_keys(channels[channel])[int(direction < 0)]
        records.zpd[channel, scan] = stated_zpd(settings, keys, signal.shape[-1]) or np.nan
    described = description(settings, first.status)
    described["metadata"] |= {"scan_samples": signal.shape[-1], **_times(scans, settings.number("ida"))}
    return Interferograms(
        signal=signal,
        records=records,
        step=step,
        channels=channels,
        channel_info=detectors({name: (settings, status) for name, (_, status) in first.data.items()}),
        # The last file's settings for a transform are whatever the instrument was left with.
        recipe=site_in(settings).updated({"baseline": {"method": "mean"}, "deglitch": {"method": "none"}}),
        checks=notes.checks(readings),
        **described,
    )


def _length(scan: Run) -> int:
    return sum(piece.samples for piece in scan)


def _whole(scans: list[Run]) -> list[Run]:
    """The scans, less a last one that was stopped early."""
    length, total = _length(scans[0]), int(scans[0][0].status.number("tpx"))
    require_length(length)
    if total % length or (len(scans) == 1 and total > length * max(scans[0][0].settings.number("nss"), 2)):
        raise InputError(f"its run was stopped after {length:,} samples, before the first scan's end")
    if _length(scans[-1]) < length:
        warn(f"the run was stopped during scan {len(scans) - 1} (from 0), which is left out")
        scans = scans[:-1]
    if odd := next((scan for scan in scans if _length(scan) != length or scan[0].place[1] % length), None):
        raise damaged(f"the scan that begins with {odd[0].path.name} is not as long as the first")
    return scans


def _joined(scans: list[Run], low: int, high: int) -> HostArray:
    """The channels from `low` to before `high`."""
    signal = np.empty((high - low, len(scans), _length(scans[0])), "<f4")
    for number, scan in enumerate(scans):
        for piece in scan:
            start = piece.place[1] - scan[0].place[1]
            _read_into(signal[:, number, start : start + piece.samples], piece, slice(low, high))
    return signal


def _read_into(rows: HostArray, piece: Piece, channels: slice) -> None:
    with opened(piece.path) as stream:
        for row, (place, status) in zip(rows, list(piece.data.values())[channels], strict=True):
            stream.seek(place)
            if stream.readinto(row) != row.nbytes:  # type: ignore[attr-defined]
                raise damaged(f"the slice {piece.path.name} became shorter while it was read")
            if status.number("dpf") == INTEGER_POINTS:
                row[:] = row.view("<i4")
            with np.errstate(all="ignore"):
                row *= status.number("csf", 1.0)
            if not np.isfinite(row).all():
                raise damaged(f"the slice {piece.path.name} has values that are not numbers")


def _times(scans: list[Run], ahead: float) -> dict[str, str]:
    """The run's start, and each scan's in s after it, for a clock that is `ahead` by some seconds."""
    starts = [start for scan in scans if (start := _start(scan))]
    if len(starts) < len(scans) or len({start.tzinfo is None for start in starts}) > 1:
        return {}
    after = " ".join(f"{(start - starts[0]).total_seconds():.3f}" for start in starts)
    return {**dated(starts[0] - timedelta(seconds=ahead)), "scan_starts": after}


def _start(scan: Run) -> datetime | None:
    """As I2S has it: the times of the second and the third slice, continued backward."""
    stamps = [moment_in(piece.status) for piece in scan[:3]]
    match stamps:
        case [_, datetime() as second, datetime() as third] if second.tzinfo == third.tzinfo:
            return second - (third - second) * (1 if second.date() < _STAMPED_AT_END else 2)
    return stamps[0]
