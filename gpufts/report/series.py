"""A series of spectra as a map of time against wavenumber and as traces in time, read a few slices at a time."""

from collections.abc import Iterator

import numpy as np

from gpufts.model.arrays import HostArray, to_host
from gpufts.model.arrays.lazy import pieces
from gpufts.model.products import Product, Spectra
from gpufts.model.series import slices, times
from gpufts.report.drawing import COLOURS, GREY, Spec, axis, extent, figure, line, spectral, titled

_ROWS, _COLUMNS = 256, 512  # cells; more slices or bins are averaged
_TRACES, _POINTS = 3, 4096
_APART = 0.04  # of the axis, between two traces, so that they are not of one band
_COLOURED = (0.001, 0.999)  # quantiles, so that a few wild cells do not take the whole scale


def series_figures(product: Product, unit: str) -> dict[str, Spec | None]:
    """`series` and `trace`, or nothing unless the product is a series of spectra."""
    time, numbers = times(product), slices(product)
    if not isinstance(product, Spectra) or time is None or numbers.size < 2:
        return {}
    wavenumber = to_host(product.wavenumber)
    edges = np.linspace(0, wavenumber.size, min(_COLUMNS, wavenumber.size) + 1).round().astype(int)
    moments, rank = np.unique(time[numbers], return_inverse=True)
    row = np.full(time.size, -1)
    row[numbers] = rank * min(_ROWS, moments.size) // moments.size
    sums, counts = np.zeros((2, row.max() + 2, edges.size - 1))  # the last row takes what is not a slice
    for place, total, count in _in_columns(product, edges):
        np.add.at(sums, row[place], total)
        np.add.at(counts, row[place], count)
    cells = _ratio(sums, counts)[:-1]
    x, x_axis = spectral(np.add.reduceat(wavenumber, edges[:-1]) / np.diff(edges), unit)
    placed = np.isfinite(x)
    if not (known := cells[:, placed][np.isfinite(cells[:, placed])]).size:
        return {}

    quantity = titled(str(product.metadata.get("quantity", "flux")).capitalize(), product.unit)
    low, high = np.quantile(known, _COLOURED).tolist()
    heatmap = {
        "type": "heatmap",
        "x": x[placed],
        "y": np.bincount(row[numbers], time[numbers]) / np.bincount(row[numbers]),
        "z": cells[:, placed],
        **({"zmin": low, "zmax": high} if low < high else {}),
        "colorscale": "Viridis",
        "colorbar": {
            "title": {"text": quantity, "side": "right"},
            "thickness": 12,
            "exponentformat": "power",
        },
        "hovertemplate": "%{x:.6~g} at %{y:.6~g} s: %{z:.4~g}<extra></extra>",
    }

    chosen = _liveliest(np.where(placed, cells, np.nan))
    traces = np.empty((time.size, len(chosen) + 1))
    for place, total, count in _in_columns(product, edges):
        traces[place, 0] = _ratio(total.sum(axis=1), count.sum(axis=1))
        traces[place, 1:] = _ratio(total[:, chosen], count[:, chosen])
    order = numbers[np.argsort(time[numbers], kind="stable")]
    names = [
        "mean of all bins",
        *(extent(wavenumber[edges[column] : edges[column + 1]], unit) for column in chosen),
    ]
    lines = [
        line(time[order], trace[order], _POINTS, name, colour)
        for trace, name, colour in zip(traces.T, names, (GREY, *COLOURS), strict=False)
    ]
    return {
        "series": figure([heatmap], x_axis, axis("Time (s)"), showlegend=False),
        "trace": figure(lines, axis("Time (s)"), axis(quantity)),
    }


def _in_columns(spectra: Spectra, edges: HostArray) -> Iterator[tuple[slice, HostArray, HostArray]]:
    """For each run of channels, the sum and the count (channel, column) of the finite flux between `edges`."""
    for place, piece in pieces(spectra.flux):
        flux = to_host(piece)
        known = np.isfinite(flux)
        total = np.add.reduceat(np.where(known, flux, 0), edges[:-1], axis=1, dtype=float)
        yield place, total, np.add.reduceat(known, edges[:-1], axis=1, dtype=float)


def _ratio(total: HostArray, count: HostArray) -> HostArray:
    return total / np.where(count > 0, count, np.nan)


def _liveliest(cells: HostArray) -> list[int]:
    """The columns that change most in time, beyond what their scatter from row to row explains."""
    known = np.isfinite(cells)
    change = np.where(known, cells - _ratio(np.where(known, cells, 0).sum(axis=0), known.sum(axis=0)), 0)
    spread, scatter = (change**2).sum(axis=0), (np.diff(change, axis=0) ** 2).sum(axis=0)
    # White noise has twice as much scatter as spread, and a lone peak too: they come last, but not never.
    score = np.where(known.any(axis=0), np.maximum(spread - scatter, 0) + 1e-9 * spread, -1)
    chosen: list[int] = []
    while len(chosen) < _TRACES and score.max() > 0:
        chosen.append(int(score.argmax()))
        score[np.abs(np.arange(score.size) - chosen[-1]) <= _APART * score.size] = -1
    return chosen
