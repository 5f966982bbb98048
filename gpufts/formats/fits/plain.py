"""The images and tables of a FITS file that is not in our layout, as named arrays."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from astropy.io import fits

from gpufts.formats.fits.hdus import Hdu, decoder
from gpufts.formats.named import Named
from gpufts.formats.table import headings
from gpufts.model import units
from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError
from gpufts.model.times import date_in

_DATE_KEYS = ("DATE-OBS", "DATE_OBS", "TIME-OBS", "TIMESYS")
# The standard's spectral types, with their default units.
_SPECTRAL = {"WAVN": ("wavenumber", "m-1"), "FREQ": ("frequency", "Hz"), "WAVE": ("wavelength", "m")}


def arrays(hdus: list[Hdu]) -> Iterator[Named]:
    """Each image by its extension's name, and each numeric column as `TABLE.COLUMN`."""
    names = headings.distinct([hdu.name.strip() or f"HDU{number}" for number, hdu in enumerate(hdus)])
    for name, hdu in zip(names, hdus, strict=True):
        if hdu.is_image and hdu.shape:
            unit = str(hdu.header.get("BUNIT") or "").strip()
            yield Named(name, tuple(hdu.shape), partial(_image, hdu), unit, _axis(hdu.header, hdu.shape))
        elif isinstance(hdu, fits.BinTableHDU | fits.TableHDU):
            for number, column in enumerate(hdu.columns):
                if (values := np.asarray(hdu.data.field(number))).dtype.kind in "iufc":
                    if isinstance(column.null, int):
                        null = column.null * (column.bscale or 1) + (column.bzero or 0)
                        values = np.where(values == null, np.nan, values)
                    table = re.sub(r"\W", "_", name)
                    yield Named.of(f"{table}.{column.name.strip()}", values, (column.unit or "").strip())


def date(hdu: Hdu) -> dict[str, str]:
    """The metadata for the start that a header gives."""
    with suppress(fits.VerifyError):
        return date_in({key: hdu.header[key] for key in _DATE_KEYS if key in hdu.header})
    return {}


def _image(hdu: Hdu) -> HostArray:
    return decoder(hdu.header)(np.asarray(hdu.data))


def _axis(header: Any, shape: tuple[int, ...]) -> tuple[int, Named] | None:
    """The one linear axis that is an OPD, a mirror's position or spectral. A bare length is an OPD."""
    typed, bare = list[tuple[int, Named]](), list[tuple[int, Named]]()
    for number, length in enumerate(shape[::-1], start=1):
        kind, unit = (str(header.get(f"{key}{number}", "")).strip() for key in ("CTYPE", "CUNIT"))
        scaled = header.get(f"CDELT{number}", 0) * header.get(f"PC{number}_{number}", 1)
        step = header.get(f"CD{number}_{number}", scaled)
        if re.match(r"(WAV[NE]|FREQ)-|AWAV", kind):
            raise InputError(f"has a spectral axis of the type {kind}; resample it onto WAVN, FREQ or WAVE")
        name, default = _SPECTRAL.get(kind.upper(), (kind, ""))
        named = headings.parse(name).role in ("opd", "position", "spectral")
        if (
            step
            and length > 1
            and (named or (kind in ("", "LINEAR") and units.canonical(unit) in units.LENGTHS))
        ):
            pixels = np.arange(1, length + 1) - header.get(f"CRPIX{number}", 0.0)
            axis = Named.of(
                name if named else "opd", header.get(f"CRVAL{number}", 0.0) + step * pixels, unit or default
            )
            (typed if named else bare).append((len(shape) - number, axis))
    found = typed or bare
    return found[0] if len(found) == 1 else None
