"""The 3-D blocks of an OPUS file. Each slice is followed by a record of its own parameters."""

import struct
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np

from gpufts.formats.common.files import damaged
from gpufts.formats.common.inputs import InputFile
from gpufts.formats.common.stored import asked_for, listing
from gpufts.formats.opus import blocks as opus_blocks
from gpufts.formats.opus import records as single
from gpufts.formats.opus import results
from gpufts.formats.opus.blocks import INTEGER_POINTS, SLICE_RECORD, Block, Contents, Parameters, SeriesBlock
from gpufts.formats.opus.header import description
from gpufts.formats.series import slices
from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError, OptionError, warn
from gpufts.model.products import Interferograms, Spectra

# The version; the slices; where the first begins; the bytes of one and of its record; the runs that were kept.
_HEADER = struct.Struct("<6i")
_CHROMATOGRAPHY = {"gcig": "igsm", "gcigsm": "igsm", "gcsc": "sm", "gcscsm": "sm"}


@dataclass(frozen=True)
class _Series:
    label: str
    values: HostArray  # (slice, point), float32
    records: HostArray  # (slice), of SLICE_RECORD
    status: Parameters

    def block(self, number: int) -> Block:
        return Block(self.label, self.values[number], self.status)

    @property
    def time(self) -> HostArray | None:
        """When each slice ended, or else when it began."""
        return next(filter(slices.is_clock, (self.records["ert"], self.records["srt"])), None)


def recognises(stream: BinaryIO) -> bool:
    """Whether the file has a series, unless that is of spectra and there is an ordinary interferogram."""
    ordinary, series = opus_blocks.listed_keys(stream)
    keys = {_CHROMATOGRAPHY.get(key, key) for key in series if _is_measured(key)}
    return "igsm" in keys or (bool(keys) and "igsm" not in ordinary)


def _is_measured(key: str) -> bool:
    """Traces and phases are stored as series too."""
    return not key.startswith(("ph", "tr")) and "rf" not in key


def read(content: bytes, file: InputFile) -> Interferograms | Spectra:
    """The stored result that is asked for; or else the interferograms, the single channels or the newest result."""
    contents = opus_blocks.parse(content)
    found = {_CHROMATOGRAPHY.get(key, key): block for key, block in contents.series.items()}
    measured = list(filter(_is_measured, found))
    key = min(measured, key=lambda key: (key != "igsm", key != "sm", key.endswith("ch")))
    names = {key: name for name, key in results.CHANNELS.items()}
    stored = {
        names.get(key, found[key].label.lower().removesuffix(" (series)")): key
        for key in measured
        if not key.startswith("ig")
    }
    if asked := asked_for(file, stored):
        if len(asked) > 1:
            raise OptionError("input.stored: a series has a channel for each slice, so name one result only")
        key = stored[asked[0]]
    elif any(other.endswith("ch") for other in measured if other != key):
        warn("the OPUS file also holds a second detector's series, which is left out")
    backgrounds = {name: contents.blocks[name] for name in ("igrf", "rf") if name in contents.blocks}
    for name in {"igrf", "rf"} & found.keys() - backgrounds.keys():
        if len((background := _series(found[name])).values) == 1:
            backgrounds[name] = background.block(0)
        elif name == ("igrf" if key == "igsm" else "rf"):
            warn("the OPUS file's reference is itself a series, and is left out")
    contents, series = replace(contents, blocks=backgrounds, series={}), _series(found[key])
    product: Interferograms | Spectra
    if key.startswith("ig"):
        spectra = _series(found["sm"]) if key == "igsm" and "sm" in found else None
        product = _interferograms(contents, series, spectra, results.edits(content, ("sample",)))
    else:
        product = _spectra(contents, series, next(name for name in stored if stored[name] == key))
    return replace(product, metadata={**product.metadata, **listing(stored)})


def _series(block: SeriesBlock) -> _Series:
    content, points = block.content, int(block.status.number("npt"))
    if len(content) < _HEADER.size:
        raise damaged(f"the 3-D block {block.label!r} has no header")
    _, claimed, start, size, record_size, runs = _HEADER.unpack_from(content)
    room, stride = len(content) - start - size - SLICE_RECORD.itemsize, size + record_size
    sound = start >= _HEADER.size and record_size >= SLICE_RECORD.itemsize and 2 <= points <= size // 4
    if not sound or claimed < 1 or room < 0:
        raise damaged(f"the 3-D block {block.label!r} does not match its description")
    count = min(claimed, room // stride + 1)
    if count < claimed and runs < 1:  # with a table of runs, the others were skipped on purpose
        warn(f"the OPUS file holds only {count} of the {claimed} slices that its series claims")
    kind = "<i4" if block.status.number("dpf") == INTEGER_POINTS else "<f4"
    stored = np.ndarray((count, points), kind, content, start, (stride, 4))
    records = np.ndarray((count,), SLICE_RECORD, content, start + size, (stride,))
    if ((records["npt"] > 0) & (records["npt"] < points)).any():
        raise InputError("has a series whose slices differ in length; extract single files in OPUS")
    with np.errstate(all="ignore"):
        values = np.multiply(stored, _scale(stored, records, block.status)[:, None], dtype=np.float32)
    return _Series(block.label, values, records, block.status)


def _scale(stored: HostArray, records: HostArray, status: Parameters) -> HostArray:
    """(slice). Both a slice and its block state a factor, and the stated maxima show which applies."""
    shared = np.full(len(stored), status.number("csf") or 1.0)
    own = np.where(np.isfinite(records["csf"]) & (records["csf"] != 0), records["csf"], shared)
    largest = stored.max(axis=1)
    return max(
        (own, shared, np.ones(len(stored))),
        key=lambda scale: np.count_nonzero(np.isclose(scale * largest, records["mxy"], rtol=1e-4, atol=0)),
    )


def _interferograms(
    contents: Contents, series: _Series, spectra: _Series | None, edit: HostArray
) -> Interferograms:
    number, records = slices.typical(series.values), series.records
    own = {key: int(records[key][number]) for key in ("pkl", "prl") if records[key][number] > 1}
    counts = np.stack([records["gfw"], records["gbw"]], axis=1).clip(0)
    if counts.any():  # the file's own counts may be those of the whole run
        own |= dict(zip(("gfw", "gbw"), counts.max(axis=0).tolist(), strict=True))
    blocks = {**contents.blocks, "igsm": series.block(number)} | ({"sm": spectra.block(0)} if spectra else {})
    model = single.interferograms(
        replace(contents, sample=Parameters(contents.sample | own), blocks=blocks),
        ["sample", "reference"] if "igrf" in blocks else ["sample"],
    )
    values = series.values.reshape(len(records), -1, int(model.records.last[0, 0]) + 1)
    halves = (model.records.direction[0, : values.shape[1]] < 0).astype(int)
    zpd = np.stack([records["pkl"], records["prl"]], axis=1)
    product = slices.interferograms(model, values, series.time, zpd=zpd[:, halves], weight=counts[:, halves])
    if spectra and np.array_equal(spectra.records["ert"], records["ert"]):
        # One bright slice tests the recipe, where a faint one would only show its noise.
        stored = results.spectra({product.channels[number]: spectra.block(number)}, contents)
        return replace(product, stored=replace(stored, channel_info={"edit": edit}))
    return product


def _spectra(contents: Contents, series: _Series, name: str) -> Spectra:
    blocks = {name: series.block(0)}
    if (axis := blocks[name].wavenumber) is None:
        raise InputError("has a series whose axis is not spectral; convert the axis to cm-1 in OPUS")
    if name == "sample" and "rf" in contents.blocks:
        blocks["reference"] = contents.blocks["rf"]
    model = results.spectra(blocks, contents, **description(contents.sample, blocks[name].status))
    if len(model.channels) < len(blocks):
        warn("the OPUS file's reference has other bins than its series, and is left out")
    if name not in results.CHANNELS:
        model = replace(model, metadata={**model.metadata, "quantity": name})
    values = series.values[:, :: -1 if axis[0] > axis[-1] else 1]
    return slices.spectra(model, values, int(np.abs(model.wavenumber - axis.min()).argmin()), series.time)
