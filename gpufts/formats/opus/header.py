"""What an OPUS file says of its measurement: the time, the site, the weather and the settings."""

import re
from collections.abc import Mapping
from datetime import datetime, timedelta, timezone
from typing import Any

import numpy as np

from gpufts.formats.opus.blocks import Parameters
from gpufts.model.arrays import HostArray
from gpufts.model.errors import OptionError
from gpufts.model.recipe import Recipe
from gpufts.model.times import dated

# The metadata's names, by OPUS's keys.
TEXTS = {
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
    "vel": "scanner_velocity",  # kHz, or an old instrument's code
}
NUMBERS = {
    "res": "resolution",
    "lwn": "laser_wavenumber",
    "hfl": "folding_limit",
    "nss": "sample_scans",
    "dur": "duration",
    "foc": "focal_length",
    "mvd": "velocity_deviation",
}
# Those that may well be 0. They are in °C, hPa, %, m/s and degrees.
CONDITIONS = {
    "tsc": "inside_temperature",
    "pim": "inside_pressure",
    "hum": "inside_humidity",
    "tou": "outside_temperature",
    "pou": "outside_pressure",
    "hou": "outside_humidity",
    "wsa": "wind_speed",
    "wda": "wind_direction",
    "sia": "tracker_intensity",
    "sis": "tracker_deviation",
}

_DATE = re.compile(r"(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})")
_TIME = re.compile(r"(\d\d?):(\d\d?):(\d\d?(?:[.,]\d+)?) *(?:([AP])M)? *(.*)", re.I)
_ZONE = re.compile(r"\(?(?:GMT|UTC) *(?:([-+]\d\d?(?:\.\d+)?):?(\d\d)?)?\)?", re.I)


def moment_in(status: Parameters) -> datetime | None:
    """From DAT, with the day or the year first, and TIM, with or without a zone such as `(GMT+2)`."""
    date, time = _DATE.fullmatch(status.word("dat")), _TIME.fullmatch(status.word("tim"))
    if not date or not time or 4 not in (len(date[1]), len(date[3])):
        return None
    year, month, day = map(int, date.groups()[:: 1 if len(date[1]) == 4 else -1])
    hour = int(time[1]) % 12 + 12 * (time[4].upper() == "P") if time[4] else int(time[1])
    seconds, zone = float(time[3].replace(",", ".")), None
    try:
        if stated := _ZONE.fullmatch(time[5]):
            minutes = int(stated[2] or 0) * (-1 if "-" in time[5] else 1)
            zone = timezone(timedelta(hours=float(stated[1] or 0), minutes=minutes))
        moment = datetime(year, month, day, hour, int(time[2]), tzinfo=zone) + timedelta(seconds=seconds)
    except (ValueError, OverflowError):
        return None
    return moment if seconds < 61 and 1900 < year < 9000 else None


def description(settings: Parameters, status: Parameters) -> dict[str, Any]:
    """The product's `instrument` and `metadata`."""
    metadata: dict[str, str | float] = {
        **{name: settings.word(key) for key, name in TEXTS.items()},
        **{name: settings.number(key) for key, name in NUMBERS.items()},
        "date": status.word("dat"),
        "time": status.word("tim"),
        **dated(moment_in(status)),
    }
    # The instrument's own PIM is a whole number in another unit.
    known = {key: value for key, value in settings.items() if key != "pim" or isinstance(value, float)}
    conditions = {name: settings.number(key, np.nan) for key, name in CONDITIONS.items() if key in known}
    return {
        "instrument": settings.word("ins"),
        "metadata": {key: value for key, value in metadata.items() if value}
        | {key: value for key, value in conditions.items() if not np.isnan(value)},
    }


def site_in(settings: Parameters) -> Recipe:
    """LAT, LON and ALT (m) as a recipe's site. Values that no site has stand for none."""
    scales = {"latitude": ("lat", 1), "longitude": ("lon", 1), "altitude": ("alt", 1000)}
    site = {name: settings.number(key, np.nan) / scale for name, (key, scale) in scales.items()}
    site = {name: value for name, value in site.items() if not np.isnan(value)}
    try:
        return Recipe({"site": site} if site.get("latitude") or site.get("longitude") else None)
    except OptionError:
        return Recipe()


def detectors(channels: Mapping[str, tuple[Parameters, Parameters]]) -> dict[str, HostArray]:
    """The `channel_info`, from each channel's settings and status. The signal is the stored values times `csf`."""
    rows = []
    for name, (settings, status) in channels.items():
        stated, used, ahead, back = ("sg2 ag2 p2l p2k" if name.endswith("2") else "sgn asg pkl prl").split()
        # An automatic gain is stated as −1.
        gain = next((value for key in (stated, used) if (value := settings.number(key)) > 0), 1.0)
        peaks = settings.number(ahead, settings.number("pkl")), settings.number(back, settings.number("prl"))
        rows.append((status.number("csf", 1.0), gain, *peaks))
    return dict(zip(("csf", "gain", "peak_forward", "peak_backward"), np.array(rows).T.copy(), strict=True))
