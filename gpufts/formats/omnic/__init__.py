"""Thermo OMNIC .spa files: their interferograms with the vendor's settings, or else their spectrum."""

import math
import re
import struct
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpufts.formats.common.axes import require_length
from gpufts.formats.common.files import damaged
from gpufts.formats.common.inputs import InputFile
from gpufts.formats.common.stored import asked_for, listing
from gpufts.formats.common.vendor_recipe import known_window, mertz_recipe, window_or
from gpufts.formats.omnic.history import edit
from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError, warn
from gpufts.model.limits import MAX_FFT_LENGTH
from gpufts.model.products import Interferograms, Records, Spectra
from gpufts.model.recipe import Recipe

_TITLE, _BLOCK_COUNT, _DIRECTORY = slice(30, 286), 294, 304
_ENTRY = struct.Struct("<HII6x")  # key, offset, length
_HEADER, _DATA, _HISTORY, _BENCH = 2, 3, 27, 106
_INTERFEROGRAMS = {"sample": 102, "reference": 103}
_DESCRIPTIONS = {"sample": 100, "reference": 101}  # of each interferogram
_HEADER_FIELDS = struct.Struct("<4x3I2f8x2I4x2I4xfI16x2f")
_OWN_ZPD, _OWN_LASER = 12, 20  # places in an interferogram's description
_SAMPLE_GAIN = 44  # a place in the bench's block
_WINDOW_CODES = {0: "happ-genzel", 5: "norton-beer-strong"}  # those that real files have shown

_WAVENUMBERS, _DATA_POINTS = 1, 2  # units of the axis
_QUANTITIES = {11: "reflectance", 12: "log(1/R)", 16: "transmittance", 17: "absorbance", 20: "kubelka-munk"}
_SINGLE_BEAM = 15
_PERCENTAGES = ("reflectance", "transmittance")
_FOLDING_LIMITS = (1.0, 1e6)  # cm⁻¹; outside these, the laser or the spacing is damaged
# The samples on each side of ZPD and the window that fit real files best: double-sided, then single-sided.
_WIDE_PHASE, _NARROW_PHASE = (128, "blackman-harris-3"), (64, "biweight")
_USUAL_GAIN = 8.0
_LOST_BYTES = 64  # no detector gives as many zeros in a row
_BLANKED = 0.1  # the share of a spectrum that its user may have set to zero at one end


@dataclass(frozen=True)
class _Header:
    """The description of the main data block, and of the interferograms behind it."""

    points: int
    axis_unit: int
    quantity: int
    first: float
    last: float
    zpd: int
    scans: int
    fft_length: int
    long_side: int  # how far after ZPD the transform went, in units of `step`
    reference_gain: float
    window_code: int
    laser: float  # cm⁻¹; it sets the stored spectrum's grid, and need not be the one that took the samples
    spacing: float  # in half wavelengths of the laser

    @property
    def step(self) -> float | None:
        """The OPD in cm that the header counts in, if the file gives a possible one."""
        return self.step_with(self.laser)

    def step_with(self, laser: float) -> float | None:
        """The OPD between samples in cm, if this laser gives a possible one."""
        usable = self.spacing > 0 and _FOLDING_LIMITS[0] < laser / self.spacing < _FOLDING_LIMITS[1]
        return self.spacing / (2 * laser) if usable else None

    @property
    def band(self) -> tuple[float, float] | None:
        """The ends of the stored spectrum in cm⁻¹, if the main block is one."""
        ends = (self.first, self.last)
        usable = self.axis_unit == _WAVENUMBERS and all(map(math.isfinite, ends)) and self.first != self.last
        return (min(ends), max(ends)) if usable else None


def read(file: InputFile) -> Interferograms | Spectra:
    """The sample's and the reference's interferograms, those that the file has; or else its spectrum."""
    content = file.stream.read()
    try:
        blocks = _blocks(content)
        header = _Header(*_HEADER_FIELDS.unpack_from(blocks.get(_HEADER, b"")))
    except struct.error:
        raise damaged("it lacks its OMNIC directory or header") from None
    history = _text(blocks.get(_HISTORY, b""))
    metadata = {
        "object": _text(content[_TITLE]),
        "laser_wavenumber": header.laser if header.step else 0,
        "sample_scans": header.scans,
    }
    has_scans = header.axis_unit == _DATA_POINTS or not blocks.keys().isdisjoint(_INTERFEROGRAMS.values())
    # Beside interferograms, only a single beam may pass for the sample's.
    name = _QUANTITIES.get(
        header.quantity, "spectrum" if has_scans and header.quantity != _SINGLE_BEAM else "sample"
    )
    names = [name] if header.band and _DATA in blocks else []
    common: dict[str, Any] = {
        "metadata": {key: value for key, value in metadata.items() if value} | listing(names)
    }
    if asked_for(file, names) or not has_scans:
        return _spectrum(name, _main_values(blocks, header), header, history, common)
    scans = {name: _values(blocks[key]) for name, key in _INTERFEROGRAMS.items() if key in blocks}
    if header.axis_unit == _DATA_POINTS:
        scans = {"sample": _main_values(blocks, header)} | scans
    found = _interferograms(scans, blocks, header, history, common)
    with suppress(InputError):  # the interferograms are good without it
        stored = _spectrum(name, _main_values(blocks, header), header, history, common)
        return replace(found, stored=replace(stored, channel_info={"edit": np.array([edit(history)])}))
    return found


def _blocks(content: bytes) -> dict[int, memoryview]:
    """The first block of each key."""
    (count,) = struct.unpack_from("<H", content, _BLOCK_COUNT)
    blocks: dict[int, memoryview] = {}
    written = len(content.rstrip(b"\0"))
    for number in range(count):
        key, start, size = _ENTRY.unpack_from(content, _DIRECTORY + number * _ENTRY.size)
        if start + size > len(content):
            raise damaged(f"its directory claims more than its {len(content)} bytes")
        if key == _HEADER and key in blocks:
            raise InputError("is an OMNIC group of several spectra; save each as a .spa file in OMNIC")
        zeros = start + size - written if size else 0
        if zeros >= _LOST_BYTES and key in (_DATA, *_INTERFEROGRAMS.values()):
            axis_unit = int.from_bytes(blocks.get(_HEADER, b"")[8:12], "little")
            is_last = start + size == len(content)
            if key != _DATA or axis_unit == _DATA_POINTS or not is_last or zeros > _BLANKED * size:
                raise damaged(f"it holds only zeros from byte {written} on, where its data should be")
            warn(
                f"the OMNIC file ends in {zeros // 4} zeros of its spectrum: they were blanked, or it is cut off"
            )
        if size:
            blocks.setdefault(key, memoryview(content)[start : start + size])
    return blocks


def _text(block: bytes | memoryview) -> str:
    return bytes(block).partition(b"\0")[0].decode("cp1252", errors="replace").strip()


def _values(block: bytes | memoryview) -> HostArray:
    return np.frombuffer(block, "<f4", len(block) // 4)


def _number(blocks: dict[int, memoryview], key: int, place: int) -> float:
    """The float at a byte of a block, or 0 if the file lacks it."""
    values = _values(blocks.get(key, b""))[place // 4 :]
    return float(values[0]) if values.size else 0.0


def _main_values(blocks: dict[int, memoryview], header: _Header) -> HostArray:
    values = _values(blocks.get(_DATA, b""))
    if not 2 <= header.points <= values.size:
        raise damaged(f"its header claims {header.points} points, and it holds {values.size}")
    return values[: header.points]


def _setting(history: str, key: str) -> str:
    """The last value in the processing history of a key, which is a pattern because OMNIC translates it."""
    found = re.findall(rf"(?im)^[ \t]*{key}[ \t]*:(.*)$", history)
    return found[-1].strip() if found else ""


def _named_window(history: str) -> str:
    return _setting(history, r"apodi[sz]\w{1,8}")


def _window(header: _Header, history: str) -> str:
    """The window that the history names, or else that of the header's code."""
    named = _named_window(history)
    # The name may be in another language, but a code of 0 may also be one that was never set.
    if known_window(named) or (named and not header.window_code):
        return named
    return _WINDOW_CODES.get(header.window_code, named or f"code {header.window_code}")


def _sampling(name: str, blocks: dict[int, memoryview], header: _Header) -> tuple[float, float]:
    """The laser in cm⁻¹ that an interferogram was taken with, and its step in cm."""
    own = _number(blocks, _DESCRIPTIONS[name], _OWN_LASER)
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


def _gains(names: list[str], blocks: dict[int, memoryview], header: _Header) -> list[float]:
    """The amplifier's gain for each channel. One that is not stated is taken to be the other's."""
    stated = {"sample": _number(blocks, _BENCH, _SAMPLE_GAIN), "reference": header.reference_gain}
    usable = {name: gain for name, gain in stated.items() if 1e-3 < gain < 1e6}
    assumed = next(iter(usable.values()), _USUAL_GAIN)
    for name in names:
        if name not in usable:
            warn(f"the OMNIC file gives no usable gain for the {name}; using {assumed:g} for its scale")
    return [usable.get(name, assumed) for name in names]


def _interferograms(
    scans: dict[str, HostArray],
    blocks: dict[int, memoryview],
    header: _Header,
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
            _number(blocks, _DESCRIPTIONS[name], _OWN_ZPD),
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


def _recipe(header: _Header, history: str, records: Records, step: float, gain: float) -> Recipe:
    sides = np.stack([records.zpd, records.last + 1 - records.zpd])
    length = int(sides.max(axis=0).min())
    grid = header.step or step
    if 0 < (transformed := round(header.long_side * grid / step)) < length:  # at a lower resolution
        length = transformed
    short_side = min(int(sides.min()), length)
    samples, window = _WIDE_PHASE if short_side >= _WIDE_PHASE[0] else _NARROW_PHASE
    half = min(samples, short_side)
    phase: dict[str, Any] = {"window": window, "resolution": 1 / (2 * half * step)}
    method = _setting(history, "phase correction")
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


def _spectrum(name: str, values: HostArray, header: _Header, history: str, common: dict[str, Any]) -> Spectra:
    if header.band is None:
        raise InputError(
            "has neither an interferogram nor a spectrum on an axis of wavenumbers; convert the axis to "
            "cm-1 in OMNIC"
        )
    flux = values[None, :: 1 if header.first < header.last else -1].astype(np.float32)
    if header.quantity in _QUANTITIES:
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
