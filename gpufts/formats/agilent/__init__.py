"""Agilent focal-plane images and mosaics: interferograms with the vendor's settings, or stored spectra."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gpufts.formats.agilent import settings as agilent_settings
from gpufts.formats.agilent.cubes import Cube, Siblings, suffix_of
from gpufts.formats.agilent.families import measurements as measurements
from gpufts.formats.agilent.settings import Axis, Settings
from gpufts.formats.common import lazy
from gpufts.formats.common.axes import require_length
from gpufts.formats.common.files import damaged
from gpufts.formats.common.inputs import InputFile
from gpufts.formats.common.vendor_recipe import known_window, mertz_recipe, window_or
from gpufts.model.arrays import HostArray
from gpufts.model.arrays.lazy import LazyArray, RowCache
from gpufts.model.errors import InputError, warn
from gpufts.model.limits import MAX_FFT_LENGTH
from gpufts.model.products import Interferograms, Records, Spectra, default_names
from gpufts.model.recipe import Recipe

# By the suffix of the settings: that of the interferograms, then those of the spectra.
_FAMILIES = {".bsp": (".seq", ".dat"), ".dmt": (".drd", ".dmd", ".dms", ".dat")}
_METADATA = {
    "Time Stamp": "date",
    "FPA Camera Type": "detector",
    "OpticsMode": "optics_mode",
    "Microscope IR Objective": "objective",
}
_NUMBER_METADATA = {
    "Resolution": "resolution",
    "Effective Laser Wavenumber": "laser_wavenumber",
    "Scans": "sample_scans",
    "PixelAggregationSize": "pixel_aggregation",
}


def read(file: InputFile) -> Interferograms | Spectra:
    """The whole measurement that a file belongs to."""
    product, cube = describe(file.path, file.to_reduce)
    if isinstance(product, Interferograms) and product.signal.size >= lazy.LEAST_VALUES:
        reader = RowCache(cube.read_rows, product.signal.shape, 2)
        return replace(product, signal=LazyArray(cube.image, (1, cube.points), np.dtype(np.float32), reader))
    values = cube.read_rows(0, cube.image[0])
    if isinstance(product, Spectra):
        return replace(product, flux=values, error=np.full_like(values, np.nan))
    return replace(product, signal=values[:, :, None, :])


def describe(path: Path, to_reduce: bool) -> tuple[Interferograms | Spectra, Cube]:
    """The product, with data that are NaN and take no memory, and the cube whose `read_rows` gives them.

    A file of spectra gives those, unless `to_reduce`. Any other gives the interferograms, if there are any.
    """
    siblings, suffix = Siblings(path), suffix_of(path)
    family, settings = _settings(siblings, suffix)
    raw, *stored = _FAMILIES[family]
    order = [raw] * (to_reduce or suffix not in stored) + [suffix] * (suffix in stored) + stored
    kind = next((kind for kind in order if siblings.tiles(kind)), None)
    if kind is None:
        raise InputError(f"has only an Agilent image's settings; put its {raw} or {stored[0]} data beside it")
    axis = settings.opd_axis if kind == raw else settings.spectral_axis
    if axis is None:
        raise damaged(f"the {family} file gives no axis for the {kind} data")
    if kind == raw:
        require_length(axis.points)
    cube = Cube.of(siblings, siblings.tiles(kind), axis.points)
    # Real mosaics give their size as the extent, and leave the count of tiles at 1.
    planned = math.prod(
        _number(settings, f"MosaicExtent{side}") or _number(settings, f"Mosaic Tiles {side}") for side in "XY"
    )
    if kind in (".drd", ".dmd") and len(cube.tiles) < planned:
        warn(f"only {len(cube.tiles)} of the mosaic's {planned:.0f} tiles are there, so the image is smaller")
    return (_interferograms if kind == raw else _spectra)(cube, axis, settings), cube


def _settings(siblings: Siblings, suffix: str) -> tuple[str, Settings]:
    families = [family for family, members in _FAMILIES.items() if suffix in (family, *members)]
    if not families:
        raise InputError(
            "is an old Office document or part of an Agilent image; save a spreadsheet as text, or give an "
            "Agilent file back its suffix, such as .seq, .bsp or .dmt"
        )
    for family in families:
        if path := siblings.find(family):
            with siblings.open(path) as stream:
                return family, agilent_settings.parse(stream.read())
    raise InputError(
        f"is part of an Agilent image, whose axes are in {siblings.stem}{' or '.join(families)}; "
        "put that file beside it"
    )


def _number(settings: Settings, name: str) -> float:
    try:
        value = float(settings.word(name).replace(",", "."))
    except ValueError:
        return 0.0
    return value if math.isfinite(value) else 0.0


def _common(cube: Cube, settings: Settings) -> dict[str, Any]:
    metadata: dict[str, str | float] = {
        **{key: settings.word(name) for name, key in _METADATA.items()},
        **{key: _number(settings, name) for name, key in _NUMBER_METADATA.items()},
    }
    return {"channels": default_names(cube.image), "metadata": {k: v for k, v in metadata.items() if v}}


def _unread(*shape: int) -> HostArray:
    return np.broadcast_to(np.float32(np.nan), shape)


def _interferograms(cube: Cube, axis: Axis, settings: Settings) -> Interferograms:
    zpd = -axis.first - 1
    if not 0 < zpd < axis.points - 1:
        raise damaged(f"its ZPD, sample {zpd}, is not among its {axis.points} samples")
    signal = _unread(*cube.image, 1, axis.points)
    records = Records.whole(signal)
    records.zpd[...] = zpd
    return Interferograms(
        signal=signal,
        records=records,
        step=axis.spacing,
        start=-zpd * axis.spacing,
        unit="V",
        recipe=_recipe(axis, zpd, settings),
        **_common(cube, settings),
    )


def _recipe(axis: Axis, zpd: int, settings: Settings) -> Recipe:
    step, length = axis.spacing, max(zpd, axis.points - 1 - zpd)
    window = window_or("blackman-harris-4", settings.word("Apodization Type"), "Agilent")
    phase: dict[str, Any] = {"window": window}
    if (method := settings.word("Phase Correction")).lower() not in ("", "auto", "mertz"):
        warn(f"the Agilent file has the phase correction {method!r}, which gpufts does not know; using mertz")
    # Agilent gives half of the FFT, and we give 2·dx times it.
    transform: dict[str, Any] = {"max_opd": length * step, "scale": 0.5 / (2 * step)}
    if bins := settings.spectral_axis:
        points = round(1 / (bins.spacing * step))
        last = min(bins.first + bins.points - 1, points // 2)
        if 2 * length <= points <= min(64 * length, MAX_FFT_LENGTH) and 0 <= bins.first < last:
            width = 1 / (points * step)
            transform |= {"pad_to": points * step / 2, "range": (bins.first * width, last * width)}
    return mertz_recipe(window, phase, transform)


def _spectra(cube: Cube, axis: Axis, settings: Settings) -> Spectra:
    flux, common = _unread(*cube.image, axis.points), _common(cube, settings)
    if settings.quantity:
        common["metadata"]["quantity"] = settings.quantity.lower()
    opd = settings.opd_axis
    return Spectra(
        wavenumber=(axis.first + np.arange(axis.points)) * axis.spacing,
        flux=flux,
        error=flux,
        max_opd=max(-opd.first - 1, opd.first + opd.points, 1) * opd.spacing if opd else None,
        apodization=known_window(settings.word("Apodization Type")),
        **common,
    )
