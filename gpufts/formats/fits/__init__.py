"""Our own FITS files, which hold any product whole. docs/formats.md gives the layout.

- `CHANNELS` is written last, so a file that is cut between two extensions is refused.
- `OPDSTART` and `OPDSTEP` restore the exact grid, and count only while they agree with the image `OPD`.
- `DISPAXIS` is 1 in spectra with a WCS, by which specutils recognises the file. `OBJECT`, `OBS_ID`, `OBSERVER` and
  `TELESCOP` are written from the metadata, as is `SPECSYS` if it names a standard frame.
- An `ERROR` of 65,536 values or more that is all NaN is compressed. It reads as a view that takes no memory, as
  long as `NANCRC` is the CRC-32 of the stored data.
- `BUNIT` and `TUNIT` are spelled as the standard asks, or are empty. Where that differs from the original,
  `UNITTEXT` or `TUTXTn` keeps it.
- The keys of `PROVENANCE` are optional, and unknown ones are ignored: `version`, `steps`, `recipe` (the stated
  keys), `calibration` (the instrument file), `metadata` (where NaN and Infinity may occur), `columns` (the real
  names of columns stored as `column_N`) and `checks` (for each run of `rows` rows in `QUALITY`: `metric`, `limit`,
  `per_channel`, `per_scan` and `scans`).

In a file without `PRODUCT`, an image's axis is the OPD if `CTYPE` says so, or if that is empty or LINEAR and the
unit is a length. WAVN, FREQ and WAVE make it a spectrum.
"""

import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gpufts.formats.common import axes
from gpufts.formats.common.inputs import InputFile
from gpufts.formats.fits.hdus import open_hdus
from gpufts.formats.fits.unknown import is_unknown, write_unknown
from gpufts.formats.fits.writing import (
    Card,
    unit_cards,
    write_image,
    write_image_header,
    write_primary,
    write_table,
)
from gpufts.formats.layout.products import read_product
from gpufts.formats.layout.variables import Keys, Layout, Table, Variable, layout_of
from gpufts.model.arrays import HostArray
from gpufts.model.products import Product
from gpufts.model.times import DATE_OBS, with_date

_SPELLINGS = {DATE_OBS: "DATE-OBS"}
_COMMENTS = {
    DATE_OBS: "the start, in UTC or TIMESYS",
    "formatv": "version of the gpufts file layout",
    "escaped": "%XX in any text is a byte of UTF-8",
    "register": "every scan has its ZPD at OPD 0",
    "maxopd": "[cm] where the window reaches its edge",
    "dispaxis": "the spectral axis of FLUX",
    "opdstart": "[cm] the OPD of the first sample",
    "opdstep": "[cm] the OPD between samples",
}


def read(file: InputFile) -> Product:
    """The product in a FITS file, in our layout or as plain images and tables."""
    with open_hdus(file.stream) as hdus:
        if "PRODUCT" not in hdus.primary:
            from gpufts.formats.fits import plain  # with the text reader, which our own files do not need
            from gpufts.formats.named import read_arrays

            found = read_arrays(file, list(plain.arrays(hdus.all)), "rows")
            return with_date(found, next(filter(None, map(plain.date, hdus.all)), {}))
        return read_product(hdus)


def write(product: Product, path: Path, unit: str) -> None:
    """Write any product. Its axes are in cm, cm⁻¹ and s, whatever `unit` is."""
    layout = layout_of(product)
    grid = _spectral_grid(layout)
    # By DISPAXIS, specutils knows a file that it can read through its WCS.
    primary = _cards(layout.keys | {"escaped": True} | ({"dispaxis": 1} if grid else {}))
    unknown = [name for name, array in layout.arrays.items() if "error" in name and is_unknown(array.values)]
    done = _from_draft(path, primary, {k: v for k, v in layout.arrays.items() if k not in unknown}, grid)
    with path.open("ab" if done else "wb") as file:
        if not done:
            write_primary(file, primary)
        for name, array in layout.arrays.items():
            if name in unknown:  # without a WCS, in which fitsverify would find more axes than a table has
                write_unknown(file, name.upper(), array.values, _description(name, array, None))
            elif name not in done:
                write_image(file, name.upper(), array.values, _description(name, array, grid))
        # CHANNELS ends the file, so one that is cut between extensions never reads.
        for name in list(layout.tables):
            if name == "channels":
                write_image(file, "PROVENANCE", np.frombuffer(layout.provenance.encode("ascii"), np.uint8))
            table = layout.tables.pop(name)
            units = {"channel": "", "scan": ""} | {key: column.unit for key, column in table.items()}
            write_table(file, name.upper(), _columns(name, table, product), units)


def _from_draft(path: Path, primary: list[Card], arrays: Table, grid: axes.Grid | None) -> list[str]:
    """Begin the file with the images that wait on disk, if that needs no copy, and give their names."""
    places = {name: getattr(array.values, "place", None) for name, array in arrays.items()}
    if (first := next(iter(places.values()))) is None:
        return []
    offsets = {name: place[1] for name, place in places.items() if place and place[0] is first[0]}
    headers = {}
    for name, offset in offsets.items():
        header, array = io.BytesIO(), arrays[name]
        if offset == first[1]:
            write_primary(header, primary)
        write_image_header(header, name.upper(), array.values, _description(name, array, grid))
        headers[offset] = header.getvalue()
    fit = len(headers) == len(offsets) and first[1] == min(headers)
    return list(offsets) if fit and first[0].become(path, headers) else []


def _cards(keys: Keys) -> list[Card]:
    return [(_SPELLINGS.get(key, key.upper()), value, _COMMENTS.get(key, "")) for key, value in keys.items()]


def _description(name: str, array: Variable, grid: axes.Grid | None) -> list[Card]:
    cards = [*unit_cards(array.unit, "BUNIT", "UNITTEXT"), *_cards(array.keys)]
    if grid and name not in ("wavenumber", "flags"):
        cards += _wcs(grid, array.dimensions)
        if cards[0][0] != "BUNIT":
            cards.append(("BUNIT", ""))  # or specutils cannot read the errors of a ratio
    return cards


def _columns(name: str, table: Table, product: Product) -> dict[str, HostArray]:
    """With a row for each pixel of an image, and in RECORDS for each channel and scan."""
    columns, channels = {key: column.values for key, column in table.items()}, len(product.channels)
    if name == "channels" and product.image:
        columns = {key: values.reshape(channels, *values.shape[2:]) for key, values in columns.items()}
    elif name == "records":
        scans = columns["zpd"].shape[-1]
        columns = {
            "channel": np.repeat(np.array(product.channels, dtype=str), scans),
            "scan": np.tile(np.arange(scans, dtype=np.int32), channels),
            **{key: values.ravel() for key, values in columns.items()},
        }
    return columns


def _spectral_grid(layout: Layout) -> axes.Grid | None:
    """That of spectra whose bins are evenly spaced."""
    if "wavenumber" not in layout.arrays:
        return None
    wavenumber = layout.arrays["wavenumber"].values
    grid = axes.fit_grid(wavenumber) if wavenumber.size > 1 else axes.Grid(float(wavenumber[0]), 1.0, True)
    return grid if grid.even else None


def _wcs(grid: axes.Grid, dimensions: tuple[str, ...]) -> Iterator[Card]:
    """A linear axis of wavenumbers. The other axes count from 0."""
    described = [("WAVN", grid.start, grid.step), *((name.upper(), 0.0, 1.0) for name in dimensions[-2::-1])]
    for axis, (kind, start, step) in enumerate(described, start=1):
        yield f"CTYPE{axis}", kind
        yield f"CRPIX{axis}", 1.0, "the first pixel"
        yield f"CRVAL{axis}", start, "its coordinate"
        yield f"CDELT{axis}", step, "the step"
    yield "CUNIT1", "cm-1"
