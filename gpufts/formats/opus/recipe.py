"""The settings in an OPUS file, as the ordinary recipe that gives Bruker's own spectrum."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpufts.formats.opus.blocks import Contents, Parameters
from gpufts.model.errors import warn
from gpufts.model.limits import MAX_FFT_LENGTH
from gpufts.model.products import Records
from gpufts.model.recipe import Recipe

WINDOWS = {
    "BX": "boxcar",
    "TR": "triangular",
    "HG": "happ-genzel",
    "B3": "blackman-harris-3",
    "B4": "blackman-harris-4",
    "NBW": "norton-beer-weak",
    "NBM": "norton-beer-medium",
    "NBS": "norton-beer-strong",
}
FOLDING_LIMITS = (1e-3, 1e7)  # cm⁻¹; outside these, HFL is damaged
_PHASE_METHODS = {"ML": "mertz", "PW": "power", "NO": "none"}
# OPUS gives 15798 / (8·HFL) times the FFT, and we give 2·dx = 1 / HFL times it.
_SCALE = 15798 / 8
_LEAST_PHASE_POINTS = 1024
_PHASE_WINDOW = WINDOWS["B3"]  # whatever APF is


def half_length(resolution: float, step: float) -> int:
    """The samples from ZPD to the edge of OPUS's window at a resolution in cm⁻¹; 0 if there is none."""
    return max(math.floor(min(0.9 / resolution / step, MAX_FFT_LENGTH)) - 1, 0) if resolution > 0 else 0


def vendor_recipe(
    contents: Contents, channels: Mapping[str, Parameters], records: Records, step: float
) -> Recipe:
    """The recipe for `channels`, whose first gives the settings that all of them must share."""
    settings = next(iter(channels.values()))
    present = records.weight > 0
    sides = np.stack([records.zpd - records.first, records.last - records.zpd])[:, present]
    length = _within(settings, "res", step, int(sides.max(axis=0).min()))
    window = _choice(settings, "apf", WINDOWS, "B3")
    phase: dict[str, Any] = {
        "method": _choice(settings, "phz", _PHASE_METHODS, "ML"),
        "window": _PHASE_WINDOW,
    }
    if short_side := min(int(sides.min()), length):
        half = _within(settings, "phr", step, short_side)
        phase |= {
            "resolution": 1 / (2 * half * step),
            "points": max(_LEAST_PHASE_POINTS, _power_of_two(2 * half)),
            "ramp_opd": half * step,
        }
    points, band = _axis(contents, settings, step, length)
    return Recipe(
        {
            "linearity": _linearity(channels),
            "baseline": {"method": "mean"},
            "deglitch": {"method": "none"},
            "phase": {**phase, "ramp": "quintic", "sign": "rectify"},
            "apodization": {"function": window, "end_taper": 0.0 if window == "boxcar" else 1 / 64},
            "transform": {"max_opd": length * step, "pad_to": points * step / 2, "scale": _SCALE, **band},
        }
    )


def _power_of_two(least: int) -> int:
    return 1 << (least - 1).bit_length()


def _choice(settings: Parameters, key: str, choices: Mapping[str, str], usual: str) -> str:
    code = settings.word(key).upper()
    if code not in choices:
        cause = (
            f"has {key.upper()} = {code!r}, which gpufts does not know" if code else f"has no {key.upper()}"
        )
        warn(f"the OPUS file {cause}; using {choices[usual]}")
    return choices.get(code, choices[usual])


def _within(settings: Parameters, key: str, step: float, available: int) -> int:
    """The half-length that the resolution under `key` asks for, as far as the data reach."""
    wanted = half_length(settings.number(key), step)
    # A burst that is a few samples off centre is usual, and not worth a warning.
    if not wanted or available < 0.99 * wanted:
        cause = f"is too short for its {key.upper()}" if wanted else f"has no usable {key.upper()}"
        warn(f"the OPUS file {cause}; using the {available} samples that there are beside ZPD")
    return min(wanted or available, available)


def _linearity(channels: Mapping[str, Parameters]) -> dict[str, Any]:
    polynomial = {}
    for name, settings in channels.items():
        # The coefficients are those of the first detector.
        # OPUS 5 has no NLI, and applies them wherever it stores them.
        if settings.number("nli", settings.number("nla")) and name in ("sample", "reference"):
            if gain := settings.number("nla"):
                polynomial[name] = [0.0, gain, gain * settings.number("nlb")]
            else:
                warn(f"the OPUS file sets NLI but has no NLA; the {name}'s non-linearity is not corrected")
    return {"polynomial": polynomial} if polynomial else {}


def _axis(contents: Contents, settings: Parameters, step: float, length: int) -> tuple[int, dict[str, Any]]:
    """The FFT length, and the `range` key if the file gives one."""
    points = _power_of_two(math.ceil(min(max(settings.number("zff"), 2), 64) * length))
    limits = [settings.number("lfq"), settings.number("hfq")]
    keys = ("sm", "rf") if contents.blocks.keys() & {"sm", "rf"} else ("a", "t", "r")
    spectra = (contents.blocks[key].wavenumber for key in keys if key in contents.blocks)
    stored = [
        axis for axis in spectra if axis is not None and np.isfinite(axis).all() and axis[0] != axis[-1]
    ]
    if stored:
        limits = [float(axis[end]) for axis in stored for end in (0, -1)]
        implied = (stored[0].size - 1) / abs(limits[1] - limits[0]) / step
        # A spectrum that was interpolated later no longer tells the length.
        if 2 <= implied <= MAX_FFT_LENGTH and abs(implied / _power_of_two(round(0.75 * implied)) - 1) < 1e-3:
            points = _power_of_two(round(0.75 * implied))
            limits = [float(np.rint(limit * points * step)) / (points * step) for limit in limits]
    low, high = max(min(limits), 0.0), min(max(limits), 1 / (2 * step))
    return max(points, _power_of_two(2 * length)), {"range": (low, high)} if low < high else {}
