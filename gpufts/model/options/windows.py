"""The apodization functions, as coefficients. `u` is |OPD| over the largest OPD.

The coefficients are those of Norton and Beer (1976, 1977), Filler (1964), Harris (1978) and
Naylor and Tahic (2007).
"""

from gpufts.model.errors import OptionError, suggestion

# A(u) = Σ C[i] (1 − u²)^i
NORTON_BEER: dict[str, tuple[float, ...]] = {
    "boxcar": (1.0,),
    "biweight": (0, 0, 1.0),
    "aNB_W_120": (0.384093, -0.087577, 0.703484),
    "aNB_M_140": (0.152442, -0.136176, 0.983734),
    "aNB_S_160": (0.045335, 0, 0.554883, 0, 0.399782),
    "aNB_11": (0.701551, -0.639244, 0.937693),
    "aNB_12": (0.396430, -0.150902, 0.754472),
    "aNB_13": (0.237413, -0.065285, 0.827872),
    "aNB_14": (0.153945, -0.141765, 0.987820),
    "aNB_15": (0.077112, 0, 0.703371, 0, 0.219517),
    "aNB_16": (0.039234, 0, 0.630268, 0, 0.234934, 0, 0.095563),
    "aNB_17": (0.020078, 0, 0.480667, 0, 0.386409, 0, 0.112845),
    "aNB_18": (0.010172, 0, 0.344429, 0, 0.451817, 0, 0.193580),
    "aNB_19": (0.004773, 0, 0.232473, 0, 0.464562, 0, 0.298191),
    "aNB_20": (0.002267, 0, 0.140412, 0, 0.487172, 0, 0.256200, 0, 0.113948),
}


def _filler(alpha: float, pedestal: float) -> dict[float, float]:
    total = 2 + pedestal + 2 * alpha
    return {0: (1 + pedestal) / total, 1: (1 + alpha) / total, 2: alpha / total}


# A(u) = Σ a[k] cos(kπu)
COSINE_SUMS: dict[str, dict[float, float]] = {
    "hann": {0: 0.5, 1: 0.5},
    "blackman": {0: 0.42, 1: 0.5, 2: 0.08},
    "cosine": {0.5: 1.0},
    "aP_141": _filler(alpha=-0.0325, pedestal=0.3),
    "aHM_150": {0: 0.54, 1: 0.46},
    "aD_174": {0.5: 1 / 1.26, 1.5: 0.26 / 1.26},
    "aBH_3_184": {0: 0.42323, 1: 0.49755, 2: 0.07922},
    "aE_195": _filler(alpha=0.22, pedestal=0.0),
    "aBH_4_221": {0: 0.35875, 1: 0.48829, 2: 0.14128, 3: 0.01168},
    "aBH_M_222": {0: 0.355766, 1: 0.487395, 2: 0.144234, 3: 0.012605},
}

TRIANGULAR = "triangular"  # 1 − u
GAUSSIAN = "aGAUSS"  # exp(−(width·u)²)

_OTHER_NAMES = {
    "boxcar": ("BX",),
    TRIANGULAR: ("TR",),
    GAUSSIAN: ("gaussian",),
    "aHM_150": ("hamming", "happ-genzel", "HG"),
    "aBH_3_184": ("blackman-harris-3", "B3"),
    "aBH_4_221": ("blackman-harris-4", "B4"),
    "aNB_W_120": ("norton-beer-weak", "NBW"),
    "aNB_M_140": ("norton-beer-medium", "NBM"),
    "aNB_S_160": ("norton-beer-strong", "NBS"),
}

# Every name that a user may give, and the table entry that it stands for.
NAMES = {
    name: entry
    for entry in (*NORTON_BEER, *COSINE_SUMS, TRIANGULAR, GAUSSIAN)
    for name in (entry, *_OTHER_NAMES.get(entry, ()))
}


def known_window(name: object) -> str | None:
    """The key of `NAMES` that a name means, whatever the letter case, if there is one."""
    return next((known for known in NAMES if known.lower() == str(name).strip().lower()), None)


def window_name(name: object) -> str:
    """Like `known_window`, for a name that a user gives."""
    if known := known_window(name):
        return known
    raise OptionError(f"unknown window {name!r}; {suggestion(str(name), NAMES)}")
