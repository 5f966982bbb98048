"""The `.info` file of each scan: the site, the weather and the solar tracker's intensity."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from gpufts.formats.common.files import opened
from gpufts.formats.opus.blocks import Parameters
from gpufts.formats.opus.header import CONDITIONS
from gpufts.model.arrays import HostArray
from gpufts.model.errors import Error, warn
from gpufts.model.quality import Check
from gpufts.model.text import decode

# OPUS's keys, by the lines' names. IDA is the seconds by which the spectrometer's clock is ahead.
_KEYS = {
    "latitude": "lat",
    "longitude": "lon",
    "altitude": "alt",
    "zeno_temp_avg": "tou",
    "zeno_press_avg": "pou",
    "zeno_rh_avg": "hou",
    "zeno_windspeed_avg": "wsa",
    "zeno_winddir_avg": "wda",
    "st_t_int_avg": "sia",
    "st_t_int_std": "sis",
    "scblkl_t": "tsc",
    "ifs_p": "pim",
    "ifhum": "hum",
    "ifsdt_avg": "ida",
}
_LINE = re.compile(
    r"^\W*(\w+)[\" \t]*:[\" \t]*([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?)[\" \t]*\r?\n", re.I | re.M
)
_LONGEST = 2**18  # bytes
_LEAST_INTENSITY, _MOST_VARIATION = 15.0, 0.2  # TCCON's limits for the tracker

Readings = dict[str, HostArray]  # by OPUS's key: (scan), with NaN where there is none


def readings(paths: Mapping[int, Path], scans: int) -> Readings:
    """What the files of a run's scans say."""
    found: Readings = {}
    for scan, path in paths.items():
        for key, value in _values(path).items() if scan < scans else ():
            found.setdefault(key, np.full(scans, np.nan))[scan] = value
    return found


def _values(path: Path) -> dict[str, float]:
    try:
        with opened(path) as stream:
            text = decode(stream.read(_LONGEST), quiet=True)
    except Error as error:
        warn(f"{path.name} {error}; its site, weather and tracker are left out")
        return {}
    lines = ((name.lower(), float(value.replace(",", "."))) for name, value in _LINE.findall(text))
    found = {_KEYS[name]: value for name, value in lines if name in _KEYS and abs(value) < 1e6}
    if not found:
        warn(f"{path.name} has no line of site, weather or tracker that gpufts knows, and is left out")
    return found


def means(found: Readings) -> Parameters:
    """Over the scans of the run."""
    return Parameters({key: round(float(np.nanmean(values)), 9) for key, values in found.items()})


def checks(found: Readings) -> tuple[Check, ...]:
    """Each scan's conditions, and whether the tracker saw a bright and steady Sun."""
    measured = [(name, found[key], np.inf) for key, name in CONDITIONS.items() if key in found]
    if "sia" in found:
        intensity = np.maximum(found["sia"], 1e-3)
        measured.append(("tracker_dimness", _LEAST_INTENSITY / intensity, 1.0))
        if "sis" in found:
            measured.append(("tracker_variation", found["sis"] / intensity, _MOST_VARIATION))
    return tuple(Check(name, values[None], limit, per_channel=False) for name, values, limit in measured)
