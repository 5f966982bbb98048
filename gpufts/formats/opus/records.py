"""The interferograms of an OPUS file: its halves as scans, and what the file says of them."""

from dataclasses import dataclass

import numpy as np

from gpufts.formats.common.axes import require_length
from gpufts.formats.common.files import damaged
from gpufts.formats.opus.blocks import Contents, Parameters
from gpufts.formats.opus.header import description, detectors, site_in
from gpufts.formats.opus.recipe import FOLDING_LIMITS, vendor_recipe
from gpufts.formats.opus.results import CHANNELS
from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError, warn
from gpufts.model.products import Interferograms, Records


@dataclass(frozen=True)
class _Scan:
    values: HostArray
    zpd: float
    weight: float
    direction: int


def interferograms(contents: Contents, names: list[str]) -> Interferograms:
    """The named channels, with the recipe that the file implies."""
    channels = {name: contents.sample if name.startswith("sample") else contents.reference for name in names}
    step = step_of(channels[names[0]])
    for name in names[1:]:
        # All channels share one step. A difference this small moves bin 10,000 by a tenth of its width.
        if abs(step_of(channels[name]) / step - 1) > 1e-5:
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
    described = description(contents.sample, blocks[names[0]].status)
    described["metadata"]["scan_samples"] = samples
    return Interferograms(
        signal=signal,
        records=records,
        step=step,
        channels=tuple(channels),
        recipe=vendor_recipe(contents, channels, records, step).updated(site_in(contents.sample)),
        channel_info=detectors({name: (channels[name], blocks[name].status) for name in channels}),
        **described,
    )


def step_of(settings: Parameters) -> float:
    """The OPD between samples, cm."""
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
    parts: list[tuple[float, int, tuple[str, ...]]]  # the weight, the direction and the keys of ZPD
    ahead, back = zpd_keys(name)
    if backward <= 0:
        parts = [(forward or 1.0, 1, ahead)]
    elif forward or _has_second_burst(values, stated_zpd(settings, back, values.size // 2)):
        parts = [(forward, 1, ahead), (backward, -1, back)]
    else:
        parts = [(backward, -1, ahead + back)]
    if values.size % len(parts):
        raise damaged(f"the {name}'s interferogram has unequal halves")
    require_length(values.size // len(parts))
    scans = []
    for half, (weight, direction, keys) in zip(np.split(values, len(parts)), parts, strict=True):
        zpd = stated_zpd(settings, keys, half.size)
        if len(parts) == 1 and direction < 0:
            # Either direction's key may be the one that describes a lone scan.
            places = filter(None, (stated_zpd(settings, own, half.size) for own in (back, ahead)))
            zpd = max(places, key=_swing(half).item, default=None)
        if zpd is None:
            zpd = int(_swing(half).argmax())
            warn(f"the OPUS file has no usable {keys[-1].upper()}; using the {name}'s peak, sample {zpd}")
        scans.append(_Scan(half, zpd, weight, direction))
    return scans


def zpd_keys(name: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Those that may give a channel's forward ZPD, and its backward one."""
    return (("p2l", "pkl"), ("p2k", "prl")) if name.endswith("2") else (("pkl",), ("prl",))


def _swing(values: HostArray) -> HostArray:
    return np.abs(values - values.mean(dtype=float))


def stated_zpd(settings: Parameters, keys: tuple[str, ...], samples: int) -> int | None:
    """The first of those keys that gives a sample. OPUS fills those that it does not use with 1 or −1."""
    return next((place for key in keys if 1 < (place := int(settings.number(key))) < samples), None)


def _has_second_burst(values: HostArray, zpd: int | None) -> bool:
    """Whether a block with no good forward scan still has two halves, with a burst at `zpd` in the second."""
    if zpd is None or values.size % 2:
        return False
    swing = _swing(values)
    return bool(swing[values.size // 2 + zpd] > 0.5 * swing.max())
