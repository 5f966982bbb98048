"""Spectra as JCAMP-DX: a block for each channel. docs/formats.md gives the layout.

Even bins with no gaps are written as uncompressed `XYDATA=(X++(Y..Y))`, with a power of ten as `YFACTOR`.
Wavelengths, uneven bins, NaN (as `?`) and values that span over 30 decades take `XYPOINTS=(XY..XY)`. `YUNITS`
follows the metadata's `quantity`, and percentages become fractions. `LONGDATE` ends in +0000 if it is UTC. `#`,
`$$` and whatever is not printable ASCII are written as `%XX`.

Reading checks `NPOINTS`, and the X and Y check values. A block with another axis or unit than the first is left out,
with a warning. Interferograms come from `RADATA`, or from either table in a block whose type or axis says so.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gpufts.formats.common import axes, ratios
from gpufts.formats.common.escapes import escape, unescape
from gpufts.formats.common.inputs import InputFile
from gpufts.formats.csv import spectral_axis
from gpufts.formats.jcamp import blocks as jcamp_blocks
from gpufts.formats.jcamp import interferograms as jcamp_interferograms
from gpufts.formats.jcamp import numbers
from gpufts.formats.jcamp.blocks import Block
from gpufts.formats.jcamp.dates import date_of, long_date
from gpufts.formats.table.headings import distinct
from gpufts.model import units
from gpufts.model.arrays import HostArray, to_host
from gpufts.model.channels import in_real_channels
from gpufts.model.errors import InputError, OutputError, warn
from gpufts.model.products import Product, Spectra
from gpufts.model.times import with_date
from gpufts.model.version import VERSION

_X_UNITS = {"cm-1": "1/CM", "um": "MICROMETERS", "nm": "NANOMETERS", "GHz": "GHZ", "THz": "THZ"}
_RATIOS = ("transmittance", "absorbance", "reflectance", "kubelka-munk")
_NO_UNIT = "ARBITRARY UNITS"
_RESERVED = r"[^ -~]|\$(?=\$)|#"  # $$ starts a comment, and ## a label
_DIGITS = 9  # of the largest value in XYDATA, so that it fits the 32-bit integers of older readers


def write(product: Product, path: Path, unit: str) -> None:
    """Write spectra on an axis in `unit`."""
    if not isinstance(product, Spectra):
        raise OutputError("JCAMP-DX takes only spectra; write timelines and interferograms as .fits or .nc")
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(f"{line}\n" for line in _lines(in_real_channels(product), unit))


def _lines(spectra: Spectra, unit: str) -> Iterator[str]:
    bins, axis = spectral_axis(spectra, unit)
    even = (
        axis.size > 1 and np.abs(axis - np.linspace(axis[0], axis[-1], axis.size)).max() <= 1e-13 * axis[-1]
    )
    quantity = str(spectra.metadata.get("quantity", "")).lower()
    is_ratio = quantity in _RATIOS and spectra.unit in ("", "%")
    scale = 0.01 if is_ratio and spectra.unit else 1.0  # the standard's ratios run to 1
    owner = {"ORIGIN": f"gpufts {VERSION}", "OWNER": spectra.metadata.get("observer", "")}
    described = {
        "SPECTROMETER/DATA SYSTEM": spectra.instrument or None,
        "SAMPLE DESCRIPTION": spectra.metadata.get("object"),
        "LONGDATE": long_date(spectra),
        "$QUANTITY": quantity or None,
        "$MAX OPD": spectra.max_opd,
        "$APODIZATION": spectra.apodization,
        "XUNITS": _X_UNITS[unit],
        "YUNITS": quantity.upper() if is_ratio else spectra.unit or _NO_UNIT,
    }
    linked = len(spectra.channels) > 1
    if linked:
        yield from _opening(spectra.metadata.get("object", "spectra"), "LINK")
        yield from _labels({"BLOCKS": len(spectra.channels), **owner})
    rows = zip(spectra.channels, to_host(spectra.flux), to_host(spectra.error), strict=True)
    for number, (name, flux, error) in enumerate(rows, start=1):
        yield from _opening(name, "INFRARED SPECTRUM")
        yield from _labels({"BLOCK_ID": number if linked else None, **owner, **described})
        if np.isfinite(error).any():
            yield "##$ERRORS=(E..E)"
            yield numbers.series(error[bins] * scale)
        yield from _table(axis, flux[bins] * scale, bool(even))
        yield "##END="
    if linked:
        yield "##END="


def _opening(title: object, kind: str) -> Iterator[str]:
    return _labels({"TITLE": title, "JCAMP-DX": "4.24", "DATA TYPE": kind})


def _labels(values: dict[str, object]) -> Iterator[str]:
    for key, value in values.items():
        record = "" if value is None else f"##{key}={escape(str(value), _RESERVED)}"
        yield from (record[start : start + numbers.WIDTH] for start in range(0, len(record), numbers.WIDTH))


def _table(axis: HostArray, flux: HostArray, even: bool) -> Iterator[str]:
    size = np.abs(flux[flux != 0].astype(float))
    # The jcamp package stops at a missing value in XYDATA, and skips one in XYPOINTS.
    compact = (
        even and np.isfinite(flux).all() and (not size.size or size.min() > max(1e-30 * size.max(), 1e-290))
    )
    factor = 10.0 ** (math.floor(math.log10(size.max())) + 1 - _DIGITS) if compact and size.size else 1.0
    yield from _labels(
        {
            "XFACTOR": 1,
            "YFACTOR": f"{factor:.0E}",
            "FIRSTX": numbers.one(axis, 0),
            "LASTX": numbers.one(axis, -1)
            if axis.size > 1
            else None,  # the jcamp package divides by NPOINTS − 1
            "DELTAX": (axis[-1] - axis[0]) / (axis.size - 1) if compact else None,
            "NPOINTS": axis.size,
            "FIRSTY": numbers.one(flux, 0),
        }
    )
    if compact:
        yield from ("##XYDATA=(X++(Y..Y))", numbers.data(axis, flux, factor))
    else:
        yield from ("##XYPOINTS=(XY..XY)", numbers.points(axis, flux))


def read(file: InputFile) -> Product:
    """The spectra in a file's blocks that share the first one's axis and unit, or else its interferograms."""
    blocks = list(map(jcamp_blocks.as_xy, jcamp_blocks.parse(file.stream)))
    blocks = [block for block in blocks if "XYDATA" in block or "XYPOINTS" in block]
    blocks = [block for block in blocks if "PEAK" not in block.get("DATATYPE", "").upper()]
    if not blocks:
        raise InputError(
            "is a JCAMP-DX file with no XYDATA or XYPOINTS; export a whole spectrum, not peaks or NTUPLES"
        )
    records = [block for block in blocks if jcamp_interferograms.is_interferogram(block)]
    blocks = [block for block in blocks if not jcamp_interferograms.is_interferogram(block)]
    if records and (file.to_reduce or not blocks):
        return with_date(jcamp_interferograms.read(file, records), date_of(records[0]))
    first = blocks[0]
    ours = first.get("ORIGIN", "").startswith("gpufts ")

    def text(block: Block, label: str) -> str:
        lines = block.get(label, "").splitlines()
        return unescape("".join(lines)) if ours else " ".join(lines)

    wavenumber = None
    kept: list[tuple[str, HostArray, HostArray]] = []
    for block in blocks:
        axis, flux, error = _spectrum(block)
        wavenumber = axis if wavenumber is None else wavenumber
        same_axis = axis.size == wavenumber.size and np.allclose(axis, wavenumber, rtol=1e-9, atol=0)
        if same_axis and block.get("YUNITS") == first.get("YUNITS"):
            kept.append((text(block, "TITLE") or ("" if ours else str(len(kept) + 1)), flux, error))
        else:
            warn(
                f"the JCAMP-DX block {text(block, 'TITLE')!r} has another axis or unit than the first, and is left out"
            )
    names, fluxes, errors = zip(*kept, strict=True)
    unit = text(first, "YUNITS")
    spelled = {"%t": "transmittance", "%r": "reflectance"}.get(unit.lower().replace(" ", ""), unit.lower())
    ratio = next((name for name in _RATIOS if name in spelled), "")
    if ratio:
        unit = "%" if "%" in unit else "" if ours else ratios.unit_of(ratio, fluxes[0])
    metadata = {
        "quantity": ratio or text(first, "$QUANTITY"),
        "object": text(first, "SAMPLEDESCRIPTION"),
        "observer": text(first, "OWNER") if ours else "",
        **date_of(first),
    }
    max_opd = jcamp_blocks.number(first, "$MAXOPD", 0.0)
    return Spectra(
        wavenumber=wavenumber,
        flux=np.stack(fluxes),
        error=np.stack(errors),
        channels=distinct(list(names)),
        unit="" if unit.upper() == _NO_UNIT else unit,
        instrument=text(first, "SPECTROMETERDATASYSTEM"),
        metadata={key: value for key, value in metadata.items() if value},
        max_opd=max_opd if max_opd > 0 else None,
        apodization=text(first, "$APODIZATION") or None,
    )


def _spectrum(block: Block) -> tuple[HostArray, HostArray, HostArray]:
    """The ascending wavenumbers, the values and their errors."""
    kind, stated = block.get("DATATYPE", ""), block.get("XUNITS", "")
    unit = jcamp_blocks.axis_unit(block)
    if unit is None or re.search("NMR|MASS", kind, re.I):
        raise InputError(
            f"holds {kind or 'data'!r} on an axis in {stated!r}; export an optical spectrum in 1/CM, "
            "MICROMETERS or NANOMETERS"
        )
    x, flux = jcamp_blocks.points(block)
    with np.errstate(all="ignore"):
        axis = units.to_wavenumber(x, unit)
    order = slice(None, None, -1 if axis[0] > axis[-1] else 1)
    if axes.first_disorder(axis[order]) is not None:
        raise InputError("its axis repeats or turns back; export it with one point for each bin")
    return axis[order].copy(), flux[order], jcamp_blocks.errors(block, flux.size)[order]
