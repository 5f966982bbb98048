"""Thermo OMNIC .spa files: their interferograms with the vendor's settings, or else their spectrum."""

import math
import re
import struct
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpufts.formats.common.axes import require_length
from gpufts.formats.common.files import damaged
from gpufts.formats.common.inputs import InputFile
from gpufts.formats.common.vendor_recipe import known_window, mertz_recipe, window_or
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
_HEADER_FIELDS = struct.Struct("<4x3I2f8x2I4x2I4xf20x2f")
_OWN_ZPD, _SAMPLE_GAIN = 12, 44  # places in an interferogram's description, and in the bench's block

_WAVENUMBERS, _DATA_POINTS = 1, 2  # units of the axis
_QUANTITIES = {11: "reflectance", 12: "log(1/R)", 16: "transmittance", 17: "absorbance", 20: "kubelka-munk"}
_PERCENTAGES = ("reflectance", "transmittance")
_FOLDING_LIMITS = (1.0, 1e6)  # cm⁻¹; outside these, the laser or the spacing is damaged
_PHASE_SAMPLES = 64  # on each side of ZPD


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
    long_side: int  # the samples after ZPD that were transformed
    reference_gain: float
    laser: float  # cm⁻¹
    spacing: float  # in half wavelengths of the laser

    @property
    def step(self) -> float | None:
        """The OPD between samples in cm, if the file gives a possible one."""
        usable = self.spacing > 0 and _FOLDING_LIMITS[0] < self.laser / self.spacing < _FOLDING_LIMITS[1]
        return self.spacing / (2 * self.laser) if usable else None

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
    common: dict[str, Any] = {"metadata": {key: value for key, value in metadata.items() if value}}
    scans = {name: _values(blocks[key]) for name, key in _INTERFEROGRAMS.items() if key in blocks}
    if header.axis_unit == _DATA_POINTS:
        scans = {"sample": _main_values(blocks, header)} | scans
    if scans:
        return _interferograms(scans, blocks, header, history, common)
    return _spectrum(_main_values(blocks, header), header, history, common)


def _blocks(content: bytes) -> dict[int, memoryview]:
    """The first block of each key."""
    (count,) = struct.unpack_from("<H", content, _BLOCK_COUNT)
    blocks: dict[int, memoryview] = {}
    for number in range(count):
        key, start, size = _ENTRY.unpack_from(content, _DIRECTORY + number * _ENTRY.size)
        if start + size > len(content):
            raise damaged(f"its directory claims more than its {len(content)} bytes")
        if key == _HEADER and key in blocks:
            raise InputError("is an OMNIC group of several spectra; save each as a .spa file in OMNIC")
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


def _window(history: str) -> str:
    return _setting(history, r"apodi[sz]\w{1,8}")


def _interferograms(
    scans: dict[str, HostArray],
    blocks: dict[int, memoryview],
    header: _Header,
    history: str,
    common: dict[str, Any],
) -> Interferograms:
    if header.step is None:
        raise InputError(
            "has no usable laser wavenumber or sample spacing, so its step is unknown; export the "
            "interferogram as text, and give --step"
        )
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
    recipe = _recipe(header, history, records, header.step)
    gains = (_number(blocks, _BENCH, _SAMPLE_GAIN), header.reference_gain)
    if len(scans) == 2 and gains[0] != gains[1] and all(1e-3 < gain < 1e6 for gain in gains):
        # At the sample's gain, so that the ratio of the two is the transmittance.
        recipe = recipe.updated({"linearity": {"polynomial": {"reference": [0.0, gains[0] / gains[1]]}}})
    return Interferograms(
        signal=signal,
        records=records,
        step=header.step,
        channels=tuple(scans),
        unit="V",
        recipe=recipe,
        **common,
    )


def _recipe(header: _Header, history: str, records: Records, step: float) -> Recipe:
    sides = np.stack([records.zpd, records.last + 1 - records.zpd])
    length = int(sides.max(axis=0).min())
    if 0 < header.long_side < length:  # reprocessed at a lower resolution
        length = header.long_side
    half = min(_PHASE_SAMPLES, int(sides.min()), length)
    phase: dict[str, Any] = {"window": "biweight", "resolution": 1 / (2 * half * step)}
    method = _setting(history, "phase correction")
    if method.lower().startswith("power"):
        phase["method"] = "power"
    elif method and method.lower() != "mertz":
        warn(f"the OMNIC file has the phase correction {method!r}, which gpufts does not know; using mertz")
    # OMNIC gives a quarter of the FFT, and we give 2·dx times it.
    transform: dict[str, Any] = {"max_opd": length * step, "scale": 0.25 / (2 * step)}
    if 2 * length <= header.fft_length <= min(64 * length, MAX_FFT_LENGTH):
        transform["pad_to"] = header.fft_length * step / 2
        phase["points"] = max(header.fft_length // 2 * 2, 16)
        if header.band:
            width = 1 / (header.fft_length * step)
            low, high = (min(max(round(end / width), 0), header.fft_length // 2) for end in header.band)
            transform |= {"range": (low * width, high * width)} if low < high else {}
    return mertz_recipe(window_or("happ-genzel", _window(history), "OMNIC"), phase, transform)


def _spectrum(values: HostArray, header: _Header, history: str, common: dict[str, Any]) -> Spectra:
    if header.band is None:
        raise InputError(
            "has neither an interferogram nor a spectrum on an axis of wavenumbers; convert the axis to "
            "cm-1 in OMNIC"
        )
    flux = values[None, :: 1 if header.first < header.last else -1].astype(np.float32)
    name = _QUANTITIES.get(header.quantity, "sample")
    if header.quantity in _QUANTITIES:
        common = common | {"metadata": common["metadata"] | {"quantity": name}}
    return Spectra(
        wavenumber=np.linspace(*header.band, values.size),
        flux=flux,
        error=np.full_like(flux, np.nan),
        channels=(name,),
        unit="%" if name in _PERCENTAGES else "",
        max_opd=header.long_side * (header.step or 0) or None,
        apodization=known_window(_window(history)),
        **common,
    )
