"""Agilent focal-plane images and mosaics: interferograms with the vendor's settings, or stored spectra.

One tile's name stands for the whole mosaic, and fewer tiles than `MosaicExtentX` × `MosaicExtentY` give a warning.
An unknown window becomes Blackman-Harris 4, with a warning. The ramp is linear, and the bins are those of the
stored spectra.
"""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from gpufts.formats.agilent import settings as agilent_settings
from gpufts.formats.agilent.cubes import Cube, Siblings, suffix_of
from gpufts.formats.agilent.families import measurements as measurements
from gpufts.formats.agilent.settings import Axis, Settings
from gpufts.formats.common import lazy
from gpufts.formats.common.axes import require_length
from gpufts.formats.common.dates import printed
from gpufts.formats.common.files import damaged
from gpufts.formats.common.inputs import InputFile
from gpufts.formats.common.stored import asked_for, listing
from gpufts.formats.common.vendor_recipe import known_window, mertz_recipe, window_or
from gpufts.model.arrays import HostArray
from gpufts.model.arrays.lazy import LazyArray, RowCache
from gpufts.model.errors import InputError, warn
from gpufts.model.limits import MAX_FFT_LENGTH
from gpufts.model.products import Interferograms, Records, Spectra, default_names
from gpufts.model.quantities import LOGARITHMIC, as_ratio
from gpufts.model.recipe import Recipe

# By the suffix of the settings: that of the interferograms, then those of the spectra.
_FAMILIES = {".bsp": (".seq", ".dat"), ".dmt": (".drd", ".dmd", ".dms", ".dat")}
_STORED_PIXELS = 5  # enough to judge our rules by
_DAY = 86400  # s; an older background may be another of the same name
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
    siblings, suffix = Siblings(file.path), suffix_of(file.path)
    family, settings = _settings(siblings, suffix)
    raw, *others = _FAMILIES[family]
    # That of the stored spectra. Of several copies, the named one is taken.
    kind = next(filter(siblings.tiles, sorted(others, key=lambda other: other != suffix)), None)
    names = [settings.quantity.lower() or "spectra"] if kind else []
    wants_spectra = asked_for(file, names) or (suffix in others and not file.to_reduce)
    chosen = raw if siblings.tiles(raw) and not (wants_spectra and kind) else kind
    if chosen is None:
        raise InputError(f"has only an Agilent image's settings; put its {raw} or {others[0]} data beside it")
    product, cube = _outline(siblings, chosen, family, settings)
    product = replace(product, metadata={**product.metadata, **listing(names)})
    if isinstance(product, Spectra):
        values = cube.read_rows(0, cube.image[0])
        return replace(product, flux=values, error=np.full_like(values, np.nan))
    product = replace(product, stored=_stored(cube, kind, settings) if kind else None)
    if product.signal.size >= lazy.LEAST_VALUES:
        reader = RowCache(cube.read_rows, product.signal.shape, 2)
        return replace(product, signal=LazyArray(cube.image, (1, cube.points), np.dtype(np.float32), reader))
    return replace(product, signal=cube.read_rows(0, cube.image[0])[:, :, None, :])


def _stored(raw: Cube, kind: str, settings: Settings) -> Spectra | None:
    """The single beams that were stored for a few pixels. The interferograms are good without them."""
    siblings, axis, quantity = raw.siblings, settings.spectral_axis, settings.quantity.lower()
    if not axis or quantity not in ("response", *LOGARITHMIC):
        return None
    # Golden steps spread them over rows and columns, and keep them out of the corners.
    numbers = np.unique(((0.31 + 0.618 * np.arange(_STORED_PIXELS)) % 1 * math.prod(raw.image)).astype(int))
    places = [divmod(number, raw.image[1]) for number in numbers.tolist()]

    def pixels(cube: Cube) -> HostArray:
        within = ((row % cube.image[0], column % cube.image[1]) for row, column in places)
        return np.stack([cube.read_rows(row, row + 1)[0, column] for row, column in within])

    try:
        if (cube := Cube.of(siblings, siblings.tiles(kind), axis.points)).image != raw.image:
            return None
        flux, edit = pixels(cube), settings.edit
        if quantity in LOGARITHMIC:
            if not (found := _background(siblings.named.parent, cube, settings)):
                return None
            with np.errstate(all="ignore"):
                flux, edit = as_ratio(flux, quantity, "") * pixels(found[0]), edit or found[1].edit
    except InputError:
        return None
    return Spectra(
        wavenumber=(axis.first + np.arange(axis.points)) * axis.spacing,
        flux=flux,
        error=np.full_like(flux, np.nan),
        channels=tuple(f"r{row}c{column}" for row, column in places),
        channel_info={"edit": np.array([edit] * len(places)), "pixel": numbers},
    )


def _background(folder: Path, cube: Cube, settings: Settings) -> tuple[Cube, Settings] | None:
    """The stored background that a ratio names, if it is in this folder or the one above and can be the same."""
    name = PureWindowsPath(settings.word("Background Filename")).name
    if not name or _number(settings, "Gain Factor") != 1:
        return None
    for place in (folder, folder.absolute().parent):
        with suppress(InputError, OSError, ValueError):
            siblings = Siblings(place / name)
            own, tiles = _settings(siblings, ".bsp")[1], siblings.tiles(".dat")
            # One that was measured again under the same name is younger than the ratio.
            is_older = own.created and settings.created and 0 <= settings.created - own.created < _DAY
            if (
                tiles
                and is_older
                and own.quantity == "Response"
                and own.spectral_axis == settings.spectral_axis
            ):
                background = Cube.of(siblings, tiles, cube.points)
                if not (cube.image[0] % background.image[0] or cube.image[1] % background.image[1]):
                    return background, own
    return None


def _outline(
    siblings: Siblings, kind: str, family: str, settings: Settings
) -> tuple[Interferograms | Spectra, Cube]:
    """The product in the files of one suffix, with data that take no memory, and the cube that gives them."""
    raw = _FAMILIES[family][0]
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
        **printed(settings.word("Time Stamp")),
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
