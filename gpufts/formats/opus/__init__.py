"""Bruker OPUS files: their interferograms with the vendor's settings, or else their spectra."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpufts.formats.common.axes import require_length
from gpufts.formats.common.files import damaged
from gpufts.formats.common.inputs import InputFile
from gpufts.formats.common.stored import asked_for, listing
from gpufts.formats.opus import blocks as opus_blocks
from gpufts.formats.opus import results
from gpufts.formats.opus.blocks import Block, Contents, Parameters
from gpufts.formats.opus.recipe import FOLDING_LIMITS, vendor_recipe
from gpufts.formats.opus.results import CHANNELS
from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError, OptionError, warn
from gpufts.model.products import Interferograms, Records, Spectra
from gpufts.model.quantities import RATIOS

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
    """Interferograms whose scans are the forward and the backward half; or the spectra, if asked or alone."""
    content = file.stream.read()
    contents = opus_blocks.parse(content)
    stored = results.named(contents)
    if asked := asked_for(file, stored):
        return _asked(contents, stored, asked)
    names = [name for name, key in CHANNELS.items() if f"ig{key}" in contents.blocks]
    if contents.series and "sample" not in names:
        raise InputError("is a 3-D OPUS series, which gpufts does not read; extract single files in OPUS")
    if contents.series:
        warn("the OPUS file also holds a 3-D series, which is left out")
    if not names:
        return _spectra(contents, stored)
    found = _interferograms(contents, names)
    return replace(
        found, stored=_stored(contents, stored, content), metadata={**found.metadata, **listing(stored)}
    )


def _interferograms(contents: Contents, names: list[str]) -> Interferograms:
    channels = {name: contents.sample if name.startswith("sample") else contents.reference for name in names}
    step = _step(channels[names[0]])
    for name in names[1:]:
        # All channels share one step. A difference this small moves bin 10,000 by a tenth of its width.
        if abs(_step(channels[name]) / step - 1) > 1e-5:
            warn(f"the OPUS file's {name} has another step than its {names[0]}, and is left out")
            del channels[name]
    blocks = {name: contents.blocks[f"ig{CHANNELS[name]}"] for name in channels}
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
    if not FOLDING_LIMITS[0] < settings.number("hfl") < FOLDING_LIMITS[1]:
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


def _usual(stored: dict[str, Block]) -> dict[str, Block]:
    """The single channels and their ratios, without the likes of phases and residuals."""
    return {name: block for name, block in stored.items() if name in CHANNELS or name in RATIOS}


def _stored(contents: Contents, stored: dict[str, Block], content: bytes) -> Spectra | None:
    try:
        found = results.spectra(_usual(stored), contents)
    except InputError:  # the interferograms are good without them
        return None
    return replace(found, channel_info={"edit": results.edits(content, found.channels)})


def _described(contents: Contents, stored: dict[str, Block], chosen: dict[str, Block]) -> Spectra:
    found = results.spectra(chosen, contents)
    description = _description(contents, chosen[found.channels[0]])
    description["metadata"] |= listing(stored)
    return replace(found, **description)


def _asked(contents: Contents, stored: dict[str, Block], names: list[str]) -> Spectra:
    found = _described(contents, stored, {name: stored[name] for name in names})
    if others := [name for name in names if name not in found.channels]:
        raise OptionError(f"input.stored: {others[0]!r} has other bins than {names[0]!r}; read it by itself")
    return found


def _spectra(contents: Contents, stored: dict[str, Block]) -> Spectra:
    channels = [name for name in stored if name in CHANNELS]
    found = _described(contents, stored, _usual(stored) if channels else stored)
    for name in channels or stored:
        if name not in found.channels:
            warn(f"the OPUS file's {name} spectrum has other bins than the first, and is left out")
    return found


def _description(contents: Contents, block: Block) -> dict[str, Any]:
    settings = contents.sample
    metadata: dict[str, str | float] = {
        **{name: settings.word(key) for key, name in _TEXT_METADATA.items()},
        **{name: settings.number(key) for key, name in _NUMBER_METADATA.items()},
        "date": block.status.word("dat"),
        "time": block.status.word("tim"),
    }
    return {"instrument": settings.word("ins"), "metadata": {k: v for k, v in metadata.items() if v}}
