"""When a measurement began. As in FITS, `date_obs` has no zone, and is UTC unless `timesys` says otherwise."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any, TypeVar

from gpufts.model.products import Product

DATE_OBS, TIMESYS = "date_obs", "timesys"
LOCAL = "LOCAL"  # the `timesys` of a clock whose zone is not known

_Product = TypeVar("_Product", bound=Product)
_UNIVERSAL = ("UTC", "UT", "GMT")
_DAY_ALONE = re.compile(r"\d{4}-\d\d-\d\d")
_LONGEST = 1e7  # s; a longer duration is damaged


def dated(moment: datetime | None) -> dict[str, str]:
    """The metadata for a start. One without a zone is kept as the clock showed it."""
    if moment is None or not 1 < moment.year < 9999:
        return {}
    digits = "microseconds" if moment.microsecond % 1000 else "milliseconds"
    if moment.tzinfo is None:
        return {DATE_OBS: moment.isoformat(timespec=digits), TIMESYS: LOCAL}
    return {DATE_OBS: moment.astimezone(UTC).replace(tzinfo=None).isoformat(timespec=digits)}


def date_in(metadata: Mapping[str, Any]) -> dict[str, str]:
    """`date_obs` in the form that FITS allows, with any `timesys`. Nothing if there is no valid date."""
    stated = {key.lower().replace("-", "_"): str(value).strip() for key, value in metadata.items()}
    text = str(metadata.get(DATE_OBS, stated.get(DATE_OBS, ""))).strip()
    if _DAY_ALONE.fullmatch(text) and "time_obs" in stated:
        text = f"{text}T{stated['time_obs']}"
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return {}
    if moment.tzinfo:
        return dated(moment)
    scale = {TIMESYS: stated[TIMESYS].upper()} if stated.get(TIMESYS) else {}
    if len(text) <= len("2000-01-01"):  # midnight would be an invention
        return {DATE_OBS: moment.date().isoformat(), **scale}
    return (found := dated(moment.replace(tzinfo=UTC))) and found | scale


def with_date(product: _Product, date: Mapping[str, str]) -> _Product:
    """The product with the metadata of `dated` or `date_in`."""
    return replace(product, metadata={**product.metadata, **date})


def start_of(product: Product) -> datetime | None:
    """The start in UTC, if the time of day and its zone are known."""
    found = date_in(product.metadata)
    if "T" not in found.get(DATE_OBS, "") or found.get(TIMESYS, "UTC") not in _UNIVERSAL:
        return None
    return datetime.fromisoformat(found[DATE_OBS]).replace(tzinfo=UTC)


def duration_of(product: Product) -> timedelta | None:
    """How long the measurement took, if that is known."""
    seconds = product.metadata.get("duration")
    return timedelta(seconds=seconds) if isinstance(seconds, int | float) and 0 < seconds < _LONGEST else None
