"""Band maps of an image, read a few rows at a time."""

import math

import numpy as np

from gpufts.model.arrays import to_host
from gpufts.model.arrays.lazy import pieces
from gpufts.model.channels import flat
from gpufts.model.products import Spectra
from gpufts.report.drawing import Spec, axis, extent, figure, titled

_SIDE = 256  # cells; a larger image is averaged in square blocks
_MOST_BANDS, _MOST_CELLS = 24, 2**18


def band_maps(spectra: Spectra, unit: str) -> dict[str, Spec]:
    """The mean flux over the whole axis and then over each of some equal bands, by their limits in `unit`."""
    assert spectra.image is not None
    (rows, columns), wavenumber = spectra.image, to_host(spectra.wavenumber)
    block = math.ceil(max(rows, columns) / _SIDE)
    shape = (math.ceil(rows / block), math.ceil(columns / block))
    number = min(_MOST_BANDS, _MOST_CELLS // math.prod(shape), wavenumber.size)
    edges = np.linspace(0, wavenumber.size, number + 1).round().astype(int)
    sums, counts = np.zeros((2, *shape, number))
    for place, piece in pieces(flat(spectra).flux):
        flux, (row, column) = to_host(piece), np.divmod(np.arange(place.start, place.stop), columns)
        known, cells = np.isfinite(flux), (row // block, column // block)
        np.add.at(sums, cells, np.add.reduceat(np.where(known, flux, 0), edges[:-1], axis=1, dtype=float))
        np.add.at(counts, cells, np.add.reduceat(known, edges[:-1], axis=1, dtype=float))

    maps = {}
    for first, stop in [(0, number), *((band, band + 1) for band in range(number))]:
        with np.errstate(invalid="ignore"):
            mean = sums[..., first:stop].sum(axis=-1) / counts[..., first:stop].sum(axis=-1)
        name = extent(wavenumber[edges[first] : edges[stop]], unit)
        trace = {
            "type": "heatmap",
            "z": mean,
            **dict.fromkeys(("x0", "y0"), (block - 1) / 2),
            **dict.fromkeys(("dx", "dy"), block),
            "colorscale": "Viridis",
            "colorbar": {
                "title": {"text": titled("Mean flux", spectra.unit), "side": "right"},
                "thickness": 12,
                "exponentformat": "power",
            },
            "hovertemplate": "row %{y}, column %{x}: %{z:.4~g}<extra></extra>",
        }
        plain = {
            "constrain": "domain",
            "showgrid": False,
            "zeroline": False,
            "dtick": _tick(max(rows, columns)),
        }
        y_axis = axis("Row", scaleanchor="x", autorange="reversed", **plain)
        drawn = figure([trace], axis("Column", **plain), y_axis, showlegend=False)
        if drawn and name:
            maps[name] = drawn
    return maps


def _tick(pixels: int) -> int:
    return 2 ** max((pixels - 1).bit_length() - 3, 0)
