"""An OMNIC file's interferograms with the recipe that gives Thermo's own spectrum, and its stored spectrum."""

from typing import Any

import numpy as np

from gpufts.formats.common.axes import require_length
from gpufts.formats.common.files import damaged
from gpufts.formats.common.vendor_recipe import known_window, mertz_recipe, window_or
from gpufts.formats.omnic.blocks import (
    BENCH,
    QUANTITIES,
    SAMPLE_GAIN,
    Header,
    number_at,
    setting,
)
from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError, warn
from gpufts.model.limits import MAX_FFT_LENGTH
from gpufts.model.products import Interferograms, Records, Spectra
from gpufts.model.recipe import Recipe

_DESCRIPTIONS = {"sample": 100, "reference": 101}  # of each interferogram
_OWN_ZPD, _OWN_LASER = 12, 20  # places in an interferogram's description
_WINDOW_CODES = {0: "happ-genzel", 5: "norton-beer-strong"}  # those that real files have shown
_PERCENTAGES = ("reflectance", "transmittance")
# The samples on each side of ZPD and the window that fit real files best: double-sided, then single-sided.
_WIDE_PHASE, _NARROW_PHASE = (128, "blackman-harris-3"), (64, "biweight")
_USUAL_GAIN = 8.0


def _named_window(history: str) -> str:
    return setting(history, r"apodi[sz]\w{1,8}")


def _window(header: Header, history: str) -> str:
    """The window that the history names, or else that of the header's code."""
    named = _named_window(history)
    # The name may be in another language, but a code of 0 may also be one that was never set.
    if known_window(named) or (named and not header.window_code):
        return named
    return _WINDOW_CODES.get(header.window_code, named or f"code {header.window_code}")


def _sampling(name: str, blocks: dict[int, memoryview], header: Header) -> tuple[float, float]:
    """The laser in cm⁻¹ that an interferogram was taken with, and its step in cm."""
    own = number_at(blocks, _DESCRIPTIONS[name], _OWN_LASER)
    if step := header.step_with(own):
        return own, step
    if header.step is None:
        raise InputError(
            "has no usable laser wavenumber or sample spacing, so its step is unknown; export the "
            "interferogram as text, and give --step"
        )
    if _DESCRIPTIONS[name] in blocks:
        warn(
            f"the OMNIC file gives no usable laser for the {name}; using the header's {header.laser:g} cm-1, "
            "which is wrong for a diode laser"
        )
    return header.laser, header.step


def _gains(names: list[str], blocks: dict[int, memoryview], header: Header) -> list[float]:
    """The amplifier's gain for each channel. One that is not stated is taken to be the other's."""
    stated = {"sample": number_at(blocks, BENCH, SAMPLE_GAIN), "reference": header.reference_gain}
    usable = {name: gain for name, gain in stated.items() if 1e-3 < gain < 1e6}
    assumed = next(iter(usable.values()), _USUAL_GAIN)
    for name in names:
        if name not in usable:
            warn(f"the OMNIC file gives no usable gain for the {name}; using {assumed:g} for its scale")
    return [usable.get(name, assumed) for name in names]


def interferograms(
    scans: dict[str, HostArray],
    blocks: dict[int, memoryview],
    header: Header,
    history: str,
    common: dict[str, Any],
) -> Interferograms:
    laser, step = _sampling(next(iter(scans)), blocks, header)
    # The channels share one step. A difference this small moves bin 10,000 by a tenth of its width.
    if len(scans) == 2 and abs(_sampling("reference", blocks, header)[1] / step - 1) > 1e-5:
        warn("the OMNIC file's reference has another step than its sample, and is left out")
        scans = {"sample": scans["sample"]}
    common = common | {"metadata": common["metadata"] | {"laser_wavenumber": laser}}
    for name, values in scans.items():
        require_length(values.size)
        if not np.isfinite(values).all():
            raise damaged(f"the {name}'s interferogram has values that are not numbers")
    signal = np.zeros((len(scans), 1, max(values.size for values in scans.values())), np.float32)
    records = Records.whole(signal)
    described = next(iter(scans.values())).size
    for channel, (name, values) in enumerate(scans.items()):
        signal[channel, 0, : values.size], records.last[channel] = values, values.size - 1
        # A background that was taken at another resolution has its burst elsewhere.
        stated = (
            header.zpd if values.size == described else 0,
            number_at(blocks, _DESCRIPTIONS[name], _OWN_ZPD),
        )
        zpd = next((place for place in stated if 1 <= place < values.size - 1), None)
        if zpd is None:
            zpd = int(np.abs(values - values.mean(dtype=float))[1:-1].argmax()) + 1
            warn(f"the OMNIC file gives no usable ZPD for the {name}; using its peak, sample {zpd}")
        records.zpd[channel] = zpd
    gains = _gains(list(scans), blocks, header)
    recipe = _recipe(header, history, records, step, gains[0])
    if gains[0] != gains[-1]:
        # At the sample's gain, so that the ratio of the two is the transmittance.
        recipe = recipe.updated({"linearity": {"polynomial": {"reference": [0.0, gains[0] / gains[1]]}}})
    return Interferograms(
        signal=signal,
        records=records,
        step=step,
        channels=tuple(scans),
        unit="V",
        recipe=recipe,
        **common,
    )


def _recipe(header: Header, history: str, records: Records, step: float, gain: float) -> Recipe:
    sides = np.stack([records.zpd, records.last + 1 - records.zpd])
    length = int(sides.max(axis=0).min())
    grid = header.step or step
    if 0 < (transformed := round(header.long_side * grid / step)) < length:  # at a lower resolution
        length = transformed
    short_side = min(int(sides.min()), length)
    samples, window = _WIDE_PHASE if short_side >= _WIDE_PHASE[0] else _NARROW_PHASE
    half = min(samples, short_side)
    phase: dict[str, Any] = {"window": window, "resolution": 1 / (2 * half * step)}
    method = setting(history, "phase correction")
    if method.lower().startswith("power"):
        phase["method"] = "power"
    elif method and method.lower() != "mertz":
        warn(f"the OMNIC file has the phase correction {method!r}, which gpufts does not know; using mertz")
    # OMNIC gives 2 / gain times the FFT, and we give 2·dx times it.
    transform: dict[str, Any] = {"max_opd": length * step, "scale": 1 / (gain * step)}
    # Where the lasers differ, OMNIC interpolates onto the header's bins. We transform straight onto them.
    points = header.fft_length * (grid / step)
    if 2 * length <= points <= min(64 * length, MAX_FFT_LENGTH):
        transform["pad_to"] = header.fft_length * grid / 2
        phase["points"] = max(int(points) // 2 * 2, 16)
        if header.band:
            width = 1 / (header.fft_length * grid)
            low, high = (min(max(round(end / width), 0), int(points) // 2) for end in header.band)
            transform |= {"range": (low * width, high * width)} if low < high else {}
    return mertz_recipe(window_or("happ-genzel", _window(header, history), "OMNIC"), phase, transform)


def spectrum(name: str, values: HostArray, header: Header, history: str, common: dict[str, Any]) -> Spectra:
    """The stored spectrum, as the one channel `name`."""
    if header.band is None:
        raise InputError(
            "has neither an interferogram nor a spectrum on an axis of wavenumbers; convert the axis to "
            "cm-1 in OMNIC"
        )
    flux = values[None, :: 1 if header.first < header.last else -1].astype(np.float32)
    if header.quantity in QUANTITIES:
        common = common | {"metadata": common["metadata"] | {"quantity": name}}
    return Spectra(
        wavenumber=np.linspace(*header.band, values.size),
        flux=flux,
        error=np.full_like(flux, np.nan),
        channels=(name,),
        unit="%" if name in _PERCENTAGES else "",
        max_opd=header.long_side * (header.step or 0) or None,
        # A spectrum that OMNIC only imported has a blank header, whose code means nothing.
        apodization=known_window(_window(header, history) if header.long_side else _named_window(history)),
        **common,
    )
