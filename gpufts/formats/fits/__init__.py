"""Our own FITS files, which hold any product whole. docs/formats.md gives the layout."""

import io
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from astropy.io import fits

from gpufts.formats.common import axes
from gpufts.formats.common.inputs import InputFile
from gpufts.formats.fits.hdus import BLOCK, Hdu, image_hdu, open_hdus, set_card, table_hdu
from gpufts.formats.layout.products import read_product
from gpufts.formats.layout.variables import Keys, Layout, Table, layout_of
from gpufts.model.arrays.lazy import pieces
from gpufts.model.products import Product

_COMMENTS = {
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

            return read_arrays(file, list(plain.arrays(hdus.all)), "rows")
        return read_product(hdus)


def write(product: Product, path: Path, unit: str) -> None:
    """Write any product. Its axes are in cm, cm⁻¹ and s, whatever `unit` is."""
    layout, primary = layout_of(product), fits.PrimaryHDU()
    grid = _spectral_grid(layout)
    # By DISPAXIS, specutils knows a file that it can read through its WCS.
    _set_cards(primary, layout.keys | {"escaped": True} | ({"dispaxis": 1} if grid else {}))
    with path.open("wb") as file:
        file.write(primary.header.tostring().encode("ascii"))
        for name, array in layout.arrays.items():
            # Only its shape and its type count here: the values may be in a file, or too many to copy.
            hdu = image_hdu(
                name.upper(), np.broadcast_to(array.values.dtype.type(0), array.values.shape), array.unit
            )
            _set_cards(hdu, array.keys)
            if grid and name not in ("wavenumber", "flags"):
                _add_wcs(hdu.header, grid, array.dimensions)
                hdu.header.setdefault("BUNIT", "")  # or specutils cannot read the errors of a ratio
            _write_image(file, hdu.header, array.values)
        # CHANNELS ends the file, so one that is cut between extensions never reads.
        for name in list(layout.tables):
            if name == "channels":
                provenance = np.frombuffer(layout.provenance.encode("ascii"), np.uint8)
                _write_image(file, image_hdu("PROVENANCE", provenance).header, provenance)
            _write_table(file, _table(name, layout.tables.pop(name), product))


def _write_image(file: BinaryIO, header: Any, values: Any) -> None:
    file.write(header.tostring().encode("ascii"))
    stored = np.dtype(fits.BITPIX2DTYPE[header["BITPIX"]]).newbyteorder(">")
    for _, piece in pieces(values):
        if header.get("BZERO"):  # integers of the other signedness, which wrap round
            piece = piece - piece.dtype.type(header["BZERO"])
        file.write(np.ascontiguousarray(piece, stored).data)
    file.write(bytes(-file.tell() % BLOCK))


def _write_table(file: BinaryIO, hdu: Hdu) -> None:
    """astropy writes only whole files, so the table is cut out of one."""
    fits.HDUList([fits.PrimaryHDU(), hdu]).writeto(buffer := io.BytesIO())
    file.write(buffer.getbuffer()[BLOCK:])


def _set_cards(hdu: Hdu, keys: Keys) -> None:
    for key, value in keys.items():
        set_card(hdu.header, key.upper(), value, _COMMENTS.get(key, ""))


def _table(name: str, table: Table, product: Product) -> Hdu:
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
    return table_hdu(name.upper(), columns, {key: column.unit for key, column in table.items()})


def _spectral_grid(layout: Layout) -> axes.Grid | None:
    """That of spectra whose bins are evenly spaced."""
    if "wavenumber" not in layout.arrays:
        return None
    wavenumber = layout.arrays["wavenumber"].values
    grid = axes.fit_grid(wavenumber) if wavenumber.size > 1 else axes.Grid(float(wavenumber[0]), 1.0, True)
    return grid if grid.even else None


def _add_wcs(header: Any, grid: axes.Grid, dimensions: tuple[str, ...]) -> None:
    """A linear axis of wavenumbers. The other axes count from 0."""
    described = [("WAVN", grid.start, grid.step), *((name.upper(), 0.0, 1.0) for name in dimensions[-2::-1])]
    for axis, (kind, start, step) in enumerate(described, start=1):
        set_card(header, f"CTYPE{axis}", kind)
        set_card(header, f"CRPIX{axis}", 1.0, "the first pixel")
        set_card(header, f"CRVAL{axis}", start, "its coordinate")
        set_card(header, f"CDELT{axis}", step, "the step")
    set_card(header, "CUNIT1", "cm-1")
