"""A spectrum's parameters, in the blocks and of the types in which GGG looks for them."""

import re
from datetime import timedelta

from gpufts.formats.common.retrievals import folding_limit
from gpufts.formats.opus.header import CONDITIONS, NUMBERS, TEXTS
from gpufts.formats.opus.recipe import WINDOWS
from gpufts.formats.opus.writing import Values
from gpufts.formats.tccon.scans import Scan
from gpufts.model.arrays import HostArray
from gpufts.model.errors import OutputError
from gpufts.model.version import VERSION

_CODES = {window: code for code, window in WINDOWS.items()}
_BRUKER = 0.9  # a resolution is this over the OPD
_SAMPLED_ON_SILICON = 2  # a value of LST


def blocks(scan: Scan) -> dict[int, Values]:
    """By their types. What is not known is left out."""
    return {
        0x20: _instrument(scan),
        0x30: _acquisition(scan),
        0x40: _transform(scan),
        0x60: _optics(scan),
        0xA0: _origin(scan),
    }


def status(scan: Scan, ends: HostArray, values: HostArray) -> Values:
    """That of the data, whose first and last wavenumber are `ends`. GGG reads no zone, so the time is in UTC."""
    start = scan.start + timedelta(microseconds=500)  # so that cutting off digits rounds
    return {
        "DPF": 1,
        "NPT": values.size,
        "FXV": float(ends[0]),
        "LXV": float(ends[1]),
        "CSF": 1.0,
        "MXY": float(values.max()),
        "MNY": float(values.min()),
        "DXU": "WN",
        "DAT": f"{start:%d/%m/%Y}",
        "TIM": f"{start:%H:%M:%S}.{start.microsecond // 1000:03} (UTC+0)",
    }


def _numbers(scan: Scan, *keys: str) -> Values:
    return {key.upper(): scan.measured((NUMBERS | CONDITIONS)[key]) for key in keys}


def _texts(scan: Scan, *keys: str) -> dict[str, str]:
    return {key.upper(): str(text) for key in keys if (text := scan.spectra.metadata.get(TEXTS[key]))}


def _limit(scan: Scan) -> float:
    return folding_limit(scan.spectra) * scan.stretch


def _instrument(scan: Scan) -> Values:
    info, sweeps = scan.spectra.channel_info, round(scan.record("weight"))
    stated, is_forward = scan.measured("laser_wavenumber"), scan.record("direction") > 0
    laser = stated and (stated if scan.stretch == 1 else _limit(scan) / round(_limit(scan) / stated, 4))
    return {
        "DUR": scan.duration,
        **{
            key: int(info[name][scan.row])
            for key, name in (("PKL", "peak_forward"), ("PRL", "peak_backward"))
        },
        "HFL": _limit(scan),
        "LFL": 0.0,
        "LWN": laser,
        "INS": scan.spectra.instrument or None,
        "ASS": sweeps,
        "GFW": sweeps * is_forward,
        "GBW": sweeps * (not is_forward),
        "BFW": 0,
        "BBW": 0,
        **_numbers(scan, "mvd", "foc", "hum", "pim", "tsc"),
    }


def _acquisition(scan: Scan) -> Values:
    recipe, zpd = scan.spectra.recipe, scan.record("zpd")
    reach = (scan.spectra.max_opd or 0) / scan.stretch
    if recipe.transform.ends == "own" and not recipe.transform.max_opd:
        long_side = 1 + max(scan.record("last") - zpd, zpd - scan.record("first"))  # I2S counts ZPD too
        reach = long_side / (2 * _limit(scan))
    # I2S takes the operator's reach off once more, and GGG's line shape follows from its figure.
    is_convolved = recipe.phase.method == "forman" and recipe.phase.operator == "measured"
    lost = 0.5 / (recipe.phase.resolution * scan.stretch) if is_convolved and recipe.phase.resolution else 0
    return {
        **_texts(scan, "aqm"),
        "SGN": f"{scan.spectra.channel_info['gain'][scan.row]:g}",
        "RES": _BRUKER / (reach - lost) if reach > lost else None,
        "OPL": reach or None,
        "NSS": round(scan.record("weight")),
    }


def _transform(scan: Scan) -> Values:
    spectra, error, level = scan.spectra, scan.measured("sampling_error"), scan.measured("dc_level")
    if spectra.apodization not in _CODES:
        raise OutputError(
            f"OPUS has no code for the window {spectra.apodization}; choose one of {', '.join(_CODES)}"
        )
    resolution, zpd = spectra.recipe.phase.resolution, scan.record("zpd") + scan.record("shift")
    return {
        "APF": _CODES[spectra.apodization],
        "PHR": resolution and 2 * _BRUKER * resolution * scan.stretch,
        "ZPL": round(zpd if scan.record("direction") > 0 else (scan.measured("scan_samples") or 0) - 1 - zpd),
        "DCL": level and level / float(spectra.channel_info["csf"][scan.row]),
        "DIP": scan.measured("dc_dip") or 0.0,
        "VDC": scan.measured("dc_scatter") or 0.0,
        "LST": 0 if error is None else _SAMPLED_ON_SILICON,
        "LSE": error or 0.0,
    }


def _optics(scan: Scan) -> Values:
    texts = _texts(scan, "src", "apt", "bms", "vel", "dtc")
    # GGG wants a number before "mm", in seven characters or more.
    if size := re.fullmatch(r"(\d+(?:\.\d*)?) *mm", texts.get("APT", "")):
        texts["APT"] = f"{float(size[1]):.2f} mm"
    if re.fullmatch(r"\d+\.\d*", texts.get("VEL", "")):
        texts["VEL"] = f"{float(texts['VEL'])} kHz"
    return texts


def _origin(scan: Scan) -> Values:
    site = scan.spectra.recipe.site
    return {
        **_texts(scan, "sfm", "snm"),
        "CNM": f"gpufts {VERSION}",
        "LAT": site.latitude,
        "LON": site.longitude and (site.longitude - 360 if site.longitude > 180 else site.longitude),
        "ALT": site.altitude and round(1000.0 * site.altitude, 6),
        **_numbers(scan, "tou", "pou", "hou", "wsa", "wda", "sia", "sis"),
    }
