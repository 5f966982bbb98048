"""Files in the layout of the Herschel Common Science System, written with astropy alone."""

import numpy as np
from astropy.io import fits

MASTER, TRUNCATED, GLITCH, GLITCH_LEFT, DEAD, NOISY = 1, 8, 32, 64, 128, 256


def table(name, columns, units=None, **meta):
    hdu = fits.BinTableHDU(np.rec.fromarrays(list(columns.values()), names=list(columns)))
    for column, unit in (units or {}).items():
        hdu.columns[column].unit = unit
    return _described(hdu, name, meta), ()


def container(name, children, **meta):
    return _described(fits.ImageHDU(), name, meta), children


def _described(hdu, name, meta):
    hdu.header["EXTNAME"] = name
    for number, (key, value) in enumerate(meta.items()):
        hdu.header[f"META_{number}"] = value
        hdu.header[f"HIERARCH key.META_{number}"] = key
    return hdu


def write(path, kind, children, **meta):
    hdus = []

    def add(hdu, below):
        hdus.append(hdu)
        hdu.header["DSETS___"] = len(below)
        for number, child in enumerate(below):
            hdu.header[f"DS_{number}"] = len(hdus)
            add(*child)

    primary = _described(fits.PrimaryHDU(), "PRIMARY", meta)
    primary.header.update({"HCSS____": 5, "TYPE": kind, "INSTRUME": "SPIRE", "OBS_ID": 42})
    add(primary, children)
    fits.HDUList(hdus).writeto(path)
    return path
