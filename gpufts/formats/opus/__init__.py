"""Bruker OPUS files: their interferograms with the vendor's settings, or else their spectra."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpufts.formats.common import axes
from gpufts.formats.common.axes import require_length
from gpufts.formats.common.files import damaged
from gpufts.formats.common.inputs import InputFile
from gpufts.formats.opus import blocks as opus_blocks
from gpufts.formats.opus.blocks import Block, Contents, Parameters
from gpufts.formats.opus.recipe import WINDOWS, half_length, vendor_recipe
from gpufts.formats.table.headings import distinct
from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError, warn
from gpufts.model.products import Interferograms, Records, Spectra

# The keys of the single-channel spectra. Those of the interferograms have "ig" in front.
_CHANNELS = {"sample": "sm", "reference": "rf", "sample2": "sm_2ch", "reference2": "rf_2ch"}
_FOLDING_LIMITS = (1e-3, 1e7)  # cm⁻¹; outside these, HFL is damaged
_TEXT_METADATA = {
    "snm": "object",
    "sfm": "sample_form",
    "cnm": "observer",
    "exp": "experiment",
    "srn": "serial_number",
    "src": "light_source",
    "bms": "beamsplitter",
    "dtc": "detector",
    "apt": "aperture",
    "aqm": "acquisition_mode",
}
_NUMBER_METADATA = {"res": "resolution", "lwn": "laser_wavenumber", "nss": "sample_scans", "dur": "duration"}


@dataclass(frozen=True)
class _Scan:
    values: HostArray
    zpd: float
    weight: float
    direction: int


def read(file: InputFile) -> Interferograms | Spectra:
    """Interferograms whose scans are the forward and the backward half; or, without any, the spectra."""
    contents = opus_blocks.parse(file.stream.read())
    names = [name for name, key in _CHANNELS.items() if f"ig{key}" in contents.blocks]
    if contents.series and "sample" not in names:
        raise InputError("is a 3-D OPUS series, which gpufts does not read; extract single files in OPUS")
    if contents.series:
        warn("the OPUS file also holds a 3-D series, which is left out")
    return _interferograms(contents, names) if names else _spectra(contents)


def _interferograms(contents: Contents, names: list[str]) -> Interferograms:
    channels = {name: contents.sample if name.startswith("sample") else contents.reference for name in names}
    step = _step(channels[names[0]])
    for name in names[1:]:
        # All channels share one step. A difference this small moves bin 10,000 by a tenth of its width.
        if abs(_step(channels[name]) / step - 1) > 1e-5:
            warn(f"the OPUS file's {name} has another step than its {names[0]}, and is left out")
            del channels[name]
    blocks = {name: contents.blocks[f"ig{_CHANNELS[name]}"] for name in channels}
    scans = [_scans(name, blocks[name].values, settings) for name, settings in channels.items()]

    samples = max(scan.values.size for halves in scans for scan in halves)
    signal = np.zeros((len(scans), max(map(len, scans)), samples), np.float32)
    records = Records.whole(signal)
    records.direction[:, 1:], records.weight[:] = -1, 0
    for channel, halves in enumerate(scans):
        records.zpd[channel] = halves[0].zpd  # so that an absent scan has a harmless one
        for number, scan in enumerate(halves):
            if scan.weight:
                signal[channel, number, : scan.values.size] = scan.values
            records.zpd[channel, number], records.weight[channel, number] = scan.zpd, scan.weight
            records.direction[channel, number] = scan.direction
            records.last[channel, number] = scan.values.size - 1
    return Interferograms(
        signal=signal,
        records=records,
        step=step,
        channels=tuple(channels),
        recipe=vendor_recipe(contents, channels, records, step),
        **_description(contents, blocks[names[0]]),
    )


def _step(settings: Parameters) -> float:
    if not settings.keys() & {"hfl", "lwn"}:
        raise InputError(
            "has an interferogram but none of the instrument's parameters, so it is cut off or is one slice of "
            "a longer run; copy it again, or save the whole run as one file"
        )
    if settings.number("lfl"):
        raise InputError(
            f"was undersampled from {settings.number('lfl'):g} cm-1 up (LFL), and gpufts cannot unfold "
            "that; transform it in OPUS"
        )
    if not _FOLDING_LIMITS[0] < settings.number("hfl") < _FOLDING_LIMITS[1]:
        raise InputError(
            "has no usable folding limit (HFL), so its step is unknown; export the interferogram as text, "
            "and give --step"
        )
    return 1 / (2 * settings.number("hfl"))


def _scans(name: str, values: HostArray, settings: Parameters) -> list[_Scan]:
    """The scans in the directions that good ones were counted for. AQM alone misleads."""
    if not np.isfinite(values).all():
        raise damaged(f"the {name}'s interferogram has values that are not numbers")
    forward, backward = max(settings.number("gfw", 1.0), 0.0), settings.number("gbw")
    second = name.endswith("2")
    parts: list[tuple[float, int, tuple[str, ...]]]  # the weight, the direction and the keys of ZPD
    ahead, back = (("p2l", "pkl"), ("p2k", "prl")) if second else (("pkl",), ("prl",))
    if backward <= 0:
        parts = [(forward or 1.0, 1, ahead)]
    elif forward or _has_second_burst(values, _stated_zpd(settings, back, values.size // 2)):
        parts = [(forward, 1, ahead), (backward, -1, back)]
    else:
        parts = [(backward, -1, ahead + back)]
    if values.size % len(parts):
        raise damaged(f"the {name}'s interferogram has unequal halves")
    require_length(values.size // len(parts))
    scans = []
    for half, (weight, direction, keys) in zip(np.split(values, len(parts)), parts, strict=True):
        zpd = _stated_zpd(settings, keys, half.size)
        if len(parts) == 1 and direction < 0:
            # Either direction's key may be the one that describes a lone scan.
            places = filter(None, (_stated_zpd(settings, own, half.size) for own in (back, ahead)))
            zpd = max(places, key=_swing(half).item, default=None)
        if zpd is None:
            zpd = int(_swing(half).argmax())
            warn(f"the OPUS file has no usable {keys[-1].upper()}; using the {name}'s peak, sample {zpd}")
        scans.append(_Scan(half, zpd, weight, direction))
    return scans


def _swing(values: HostArray) -> HostArray:
    return np.abs(values - values.mean(dtype=float))


def _stated_zpd(settings: Parameters, keys: tuple[str, ...], samples: int) -> int | None:
    # OPUS fills the keys that it does not use with 1 or −1.
    return next((place for key in keys if 1 < (place := int(settings.number(key))) < samples), None)


def _has_second_burst(values: HostArray, zpd: int | None) -> bool:
    """Whether a block with no good forward scan still has two halves, with a burst at `zpd` in the second."""
    if zpd is None or values.size % 2:
        return False
    swing = _swing(values)
    return bool(swing[values.size // 2 + zpd] > 0.5 * swing.max())


def _spectra(contents: Contents) -> Spectra:
    named = [(name, contents.blocks[key]) for name, key in _CHANNELS.items() if key in contents.blocks]
    named = named or [(block.label.lower(), block) for block in contents.blocks.values()]
    axis = np.empty(0)
    kept = []
    for name, block in named:
        own = block.wavenumber
        if own is None:
            continue
        order = slice(None, None, -1 if own[0] > own[-1] else 1)
        if own.size < 2 or axes.first_disorder(own[order]) is not None:
            raise damaged(f"the {name} spectrum has no usable axis")
        if (merged := _merged(axis, own[order])) is None:
            warn(f"the OPUS file's {name} spectrum has other bins than the first, and is left out")
            continue
        axis = merged
        kept.append((name, own[order], block.values[order]))
    if not kept:
        raise InputError("is an OPUS file with no interferogram and no spectrum; save it again with its data")

    flux = np.full((len(kept), axis.size), np.nan, np.float32)
    for row, (_, own, values) in zip(flux, kept, strict=True):
        first = np.abs(axis - own[0]).argmin()
        row[first : first + own.size] = values
    settings = contents.sample
    step = (
        1 / (2 * settings.number("hfl"))
        if _FOLDING_LIMITS[0] < settings.number("hfl") < _FOLDING_LIMITS[1]
        else 0
    )
    return Spectra(
        wavenumber=axis,
        flux=flux,
        error=np.full_like(flux, np.nan),
        channels=distinct([name for name, _, _ in kept]),
        max_opd=(step and half_length(settings.number("res"), step) * step) or None,
        apodization=WINDOWS.get(settings.word("apf").upper()),
        **_description(contents, named[0][1]),
    )


def _merged(axis: HostArray, other: HostArray) -> HostArray | None:
    """`axis` extended by the bins of `other`, or None if the two differ where they overlap."""
    if not axis.size:
        return other
    slack = 0.01 * np.diff(other).min()
    merged = np.concatenate([other[other < axis[0] - slack], axis, other[other > axis[-1] + slack]])
    shared = merged[np.abs(merged - other[0]).argmin() :][: other.size]
    return merged if shared.size == other.size and np.abs(shared - other).max() <= slack else None


def _description(contents: Contents, block: Block) -> dict[str, Any]:
    settings = contents.sample
    metadata: dict[str, str | float] = {
        **{name: settings.word(key) for key, name in _TEXT_METADATA.items()},
        **{name: settings.number(key) for key, name in _NUMBER_METADATA.items()},
        "date": block.status.word("dat"),
        "time": block.status.word("tim"),
    }
    return {"instrument": settings.word("ins"), "metadata": {k: v for k, v in metadata.items() if v}}
