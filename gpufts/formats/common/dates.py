"""Dates as programs print them. One that cannot be read for certain gives no metadata, and never an error."""

import re
from datetime import datetime, timedelta, timezone

from gpufts.model.times import dated

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_DAYS = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
    rf"\b{_MONTH} +(?P<day>\d\d?),? +(?P<year>\d{{4}})",
    rf"(?P<day>\d\d?)\.?[ -]+{_MONTH},?[ -]+(?P<year>\d{{4}})",
)
_SLASHED = re.compile(r"(\d\d?)/(\d\d?)/(\d{4})")
_TIME = re.compile(
    r"(\d\d?):(\d\d)(?::([0-5]\d(?:[.,]\d+)?))? *(?:([ap])\.?m\.?)? *(z\b|(?:utc|gmt)(?![-+])|[-+]\d\d:?\d\d)?"
)


def printed(text: str, *, month_first: bool = False) -> dict[str, str]:
    """The metadata for a date and a time. 03/04/2020 is read only where the program puts the `month_first`."""
    text = text[:200].lower()
    day, time = _day(text, month_first), _TIME.search(text)
    if day is None or time is None:
        return {}
    hour = int(time[1]) % 12 + 12 * (time[4] == "p") if time[4] else int(time[1])
    try:
        moment = datetime(*day, hour, int(time[2]), tzinfo=_zone(time[5]))
        return dated(moment + timedelta(seconds=float((time[3] or "0").replace(",", "."))))
    except (ValueError, OverflowError):
        return {}


def _day(text: str, month_first: bool) -> tuple[int, int, int] | None:
    for pattern in _DAYS:
        if found := re.search(pattern, text):
            month = _MONTHS.index(found["month"]) + 1 if found["month"].isalpha() else int(found["month"])
            return int(found["year"]), month, int(found["day"])
    if found := _SLASHED.search(text):
        one, other, year = map(int, found.groups())
        if one > 12:
            return year, other, one
        if month_first or other > 12 or one == other:
            return year, one, other
    return None


def _zone(text: str | None) -> timezone | None:
    if text is None:
        return None
    offset = timedelta() if text.isalpha() else timedelta(hours=int(text[1:3]), minutes=int(text[-2:]))
    return timezone(-offset if text[0] == "-" else offset)
