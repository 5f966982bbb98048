"""Reading what the files of all products share: their keys, CHANNELS, QUALITY and PROVENANCE."""

import json
import math
import re
from typing import Any

import msgspec

from gpufts.formats.common.axes import convert, inconsistent
from gpufts.formats.layout.store import Store
from gpufts.formats.layout.tables import read_checks
from gpufts.formats.layout.variables import CHANNEL_UNITS, Provenance
from gpufts.model.arrays import HostArray
from gpufts.model.channels import Image
from gpufts.model.errors import InputError, OptionError, warn
from gpufts.model.instrument import load_instrument
from gpufts.model.products import default_names
from gpufts.model.recipe import Recipe
from gpufts.model.series import TIME
from gpufts.model.version import FORMAT_VERSION

_NOT_METADATA = re.compile(
    r"SIMPLE|BITPIX|NAXIS\d*|EXTEND|EXTNAME|BUNIT|BSCALE|BZERO|BLANK|CHECKSUM|DATASUM|LONGSTRN|COMMENT|HISTORY"
    r"|PRODUCT|FORMATV|INSTRUME|CREATOR|ESCAPED|REGISTER|MAXOPD|APODNAME|DISPAXIS|"
)


def read_kind(store: Store) -> str:
    """The value of PRODUCT, in a file whose layout we know."""
    version = store.primary.get("FORMATV", 1)
    if isinstance(version, bool) or not isinstance(version, int | float) or version < 1:
        raise inconsistent(f"FORMATV is {version!r}, which is no version number")
    if version > FORMAT_VERSION:
        raise InputError(
            f"has format version {version} (FORMATV), newer than the {FORMAT_VERSION} that this gpufts "
            "reads; upgrade gpufts"
        )
    return store.text(store.primary["PRODUCT"]).strip().lower()


def read_common(store: Store, image: Image | None) -> dict[str, Any]:
    """The fields of `Product`, except the unit."""
    channels, info = _channels(store, image)
    if not channels or len(set(channels)) != len(channels):
        raise inconsistent("CHANNELS must give each channel a name of its own")
    try:
        provenance = msgspec.convert(json.loads(store.provenance()), Provenance)
        recipe = Recipe(provenance.recipe)
        calibration = None if provenance.calibration is None else load_instrument(provenance.calibration)
    except OptionError as error:
        raise InputError(f"holds settings that this gpufts does not know ({error}); upgrade gpufts") from None
    return {
        "channels": channels,
        "channel_info": {provenance.columns.get(key, key): column for key, column in info.items()},
        "instrument": store.text(store.primary.get("INSTRUME")),
        "metadata": _header_metadata(store, provenance) | provenance.metadata,
        "recipe": recipe,
        "calibration": calibration,
        "steps": provenance.steps,
        "version": provenance.version,
        "checks": read_checks(store, channels, provenance.checks),
    }


def _channels(store: Store, image: Image | None) -> tuple[tuple[str, ...], dict[str, HostArray]]:
    """The names, and the other columns. Other programs need not list an image's pixels."""
    # We always write the table, so one of our files without it has been cut off.
    ours = str(store.primary.get("CREATOR")).startswith("gpufts ")
    if image and "CHANNELS" not in store and not ours:
        return default_names(image), {}
    info = store.table("CHANNELS", () if image else ("name",), CHANNEL_UNITS)
    if not image and TIME in info and info[TIME].dtype.kind in "iuf":
        info[TIME] = convert(info[TIME], store.column_unit("CHANNELS", TIME), "s", "time in CHANNELS")
    if image and (rows := len(next(iter(info.values()), ()))) != math.prod(image):
        warn(f"CHANNELS has {rows} rows and not one for each of {math.prod(image)} pixels, so it is left out")
        return default_names(image), {}
    if image and "name" not in info:
        return default_names(image), info
    return tuple(map(str, info.pop("name").tolist())), info


def _header_metadata(store: Store, provenance: Provenance) -> dict[str, Any]:
    """The keys that someone else gave the file."""
    ours = {key.upper() for key in provenance.metadata}
    ours |= {"DATE-OBS"} if "DATE_OBS" in ours else set()
    return {
        key.lower(): store.text(value) if isinstance(value, str) else value
        for key, value in store.primary.items()
        if not _NOT_METADATA.fullmatch(key)
        and key.upper() not in ours
        and isinstance(value, str | int | float)
    }
