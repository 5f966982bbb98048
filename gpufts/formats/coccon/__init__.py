"""The `.BIN` files that PROFFAST's retrieval reads: one for each detector of an EM27/SUN."""

import math
import struct
from datetime import datetime, timedelta
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from gpufts.formats.common import retrievals
from gpufts.formats.common.retrievals import SITE_KEYS, as_ascii
from gpufts.formats.opus.blocks import Parameters
from gpufts.formats.opus.header import moment_in
from gpufts.model.arrays import to_host
from gpufts.model.errors import OptionError, OutputError, warn
from gpufts.model.options.site import Retrieval
from gpufts.model.products import Spectra
from gpufts.model.recipe import Recipe
from gpufts.model.sun import sun_position
from gpufts.model.times import duration_of
from gpufts.model.version import VERSION


class _Band(NamedTuple):
    ending: str
    filter: int
    bins: range


_BANDS = {"sample": _Band("SN", 10, range(16200, 50401)), "sample2": _Band("SM", 12, range(13680, 18721))}
_REACH = 56873  # samples on each side of ZPD
_SPACING = 15798 / _REACH  # cm⁻¹, as the bins are labelled whatever the laser
_STRETCH = 65535 / 65536  # of the frequencies at which they are evaluated
_MAX_OPD, _HALF_FIELD, _WINDOW = 1.8, 2.36e-3, "norton-beer-medium"  # cm and rad
_NAME_WIDTH = 30
_PRESET = "reduce with --instrument coccon, and leave its transform and apodization as they are"

_Section = dict[str, str]  # each value's line, by its label


def check(recipe: Recipe) -> None:
    """Refuse settings whose line shape is not the one that the retrieval assumes."""
    if recipe.to_dict().get("apodization", {}).get("function") != _WINDOW:
        raise OptionError(f"PROFFAST's retrieval assumes the window {_WINDOW}; {_PRESET}")


def files(spectra: Spectra) -> dict[str, bytes]:
    """SN from the first detector, and SM from the second if it gave a spectrum."""
    rows, start = retrievals.detector_rows(spectra), retrievals.start_in_utc(spectra)
    first, measurement = _first_bin(spectra), _measurement(spectra, start)
    stated = moment_in(Parameters(dat=spectra.metadata.get("date"), tim=spectra.metadata.get("time")))
    clock = start.astimezone(stated.tzinfo) if stated and stated.tzinfo else start
    flux, found = to_host(spectra.flux), {}
    for name, band in _BANDS.items():
        values = (
            flux[rows[name], max(band.bins.start - first, 0) : band.bins.stop - first]
            if name in rows
            else None
        )
        if values is None or np.isnan(values).all():
            if name == "sample":
                raise OutputError("its first detector gave no spectrum, and the retrieval needs that one")
            if values is not None:
                warn(f"the second detector gave no spectrum, so there is no {band.ending} file")
            continue
        if first > band.bins.start or np.count_nonzero(np.isfinite(values)) < len(band.bins):
            low, high = (_SPACING * band.bins[end] for end in (0, -1))
            raise OutputError(f"its {name} does not cover {low:.0f} to {high:.0f} cm-1; {_PRESET}")
        scale = retrievals.plain_fft_factor(spectra, rows[name]) / spectra.channel_info["gain"][rows[name]]
        found[f"{clock:%y%m%d_%H%M%S}{band.ending}.BIN"] = (
            _header([measurement, *_settings(band, spectra.recipe.retrieval)])
            + struct.pack("<ddi", _SPACING * band.bins.start, _SPACING, len(band.bins))
            + (values * scale).astype("<f4").tobytes()
        )
    return found


def _first_bin(spectra: Spectra) -> int:
    """Its number on PROFFAST's grid, which is fixed in samples and not in cm⁻¹."""
    axis, _ = retrievals.even_axis(spectra)
    ends = axis[[0, -1]] / (retrievals.folding_limit(spectra) / _REACH * _STRETCH)
    first = round(ends[0])
    if np.abs(ends - (first, first + axis.size - 1)).max() > 1e-3:
        raise OutputError(f"its bins are not on PROFFAST's grid; {_PRESET}")
    if spectra.apodization != _WINDOW or not math.isclose(spectra.max_opd or 0, _MAX_OPD, rel_tol=1e-3):
        raise OutputError(f"its line shape is not that of {_WINDOW} to {_MAX_OPD} cm; {_PRESET}")
    return first


def _measurement(spectra: Spectra, start: datetime) -> _Section:
    site, duration = spectra.recipe.site, duration_of(spectra)
    if site.latitude is None or site.longitude is None or site.altitude is None:
        keys = " ".join(f"--set site.{key}=..." for key in SITE_KEYS if getattr(site, key) is None)
        raise OutputError(f"it names no site, and the retrieval needs the Sun's position; give {keys}")
    if duration is None:
        raise OutputError(
            "it has no duration (DUR), so its middle is unknown; correct its header, or write fits"
        )
    middle, longitude = start + duration / 2, math.remainder(site.longitude, 360)
    elevation, azimuth = sun_position(middle, site.latitude, longitude, site.altitude)
    hours = (middle - middle.replace(hour=0, minute=0, second=0, microsecond=0)) / timedelta(hours=1)
    return {
        "Site": as_ascii(site.name or "unnamed")[:_NAME_WIDTH].ljust(_NAME_WIDTH),
        "Day in UT, YYMMDD": f"{middle:%y%m%d}",
        "Middle of the measurement, hours of UT": f"{hours:9.5f}",
        "Sun's elevation with no refraction, degrees": f"{elevation:9.5f}",
        "Sun's azimuth west of south, degrees": f"{azimuth - 180:9.4f}",
        "Duration, s": f"{duration.total_seconds():9.1f}",
        "Latitude, degrees north": f"{site.latitude:11.6f}",
        "Longitude, degrees east": f"{longitude:11.6f}",
        "Altitude, km": f"{site.altitude:9.5f}",
        "Input": as_ascii(PurePath(spectra.source).name) or "unnamed",
    }


def _settings(band: _Band, retrieval: Retrieval) -> list[_Section]:
    line_shape = f"{retrieval.modulation_efficiency:10.3E},{retrieval.phase_error:10.3E}"
    return [
        {
            "Number of the filter": str(band.filter),
            "Largest OPD, cm": f"{_MAX_OPD:8.4f}",
            "Half field of view, rad": f"{_HALF_FIELD:.2E}",
        },
        {
            "Model of the line shape": " 1",
            "Modulation efficiency, phase error": line_shape,
        },
        {
            "First wavenumber, cm-1": f"{_SPACING * band.bins[0]:13.7f}",
            "Last wavenumber, cm-1": f"{_SPACING * band.bins[-1]:13.7f}",
            "Spacing, cm-1": f"{_SPACING:16.9E}",
            "Bins": f"{len(band.bins):7}",
        },
        {"Comment": f"Made by gpufts {VERSION}"},
    ]


def _header(sections: list[_Section]) -> bytes:
    lines = [line for section in sections for line in (*section, "$", *section.values(), "")]
    return "\r\n".join([*lines, "$", ""]).encode("ascii")
