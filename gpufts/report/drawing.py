"""The parts of a figure. A figure is plotly's plain data, with NumPy arrays in it."""

import html
from typing import Any, TypeAlias

import numpy as np

from gpufts.model import units
from gpufts.model.arrays import HostArray
from gpufts.report.description import shortened
from gpufts.report.thinning import extremes

Spec: TypeAlias = dict[str, Any]

# Okabe and Ito's, which the colour-blind can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#444444", "#999933")
RED, GREY = "#c62828", "#8a939c"

_SYMBOLS = {"cm-1": "cm⁻¹", "um": "µm"}
_WIDE = 30  # a wavelength axis that spans a larger ratio is logarithmic


def literal(text: str) -> str:
    """Users' text for a label, in which plotly would read HTML, TeX and its own templates."""
    return html.escape(shortened(text), quote=False).replace("$", "&#36;").replace("%", "&#37;")


def titled(quantity: str, unit: str) -> str:
    """An axis title."""
    return f"{quantity} ({literal(unit)})" if unit else quantity


def line(x: HostArray, y: HostArray, points: int, name: str, colour: str, **style: Any) -> Spec:
    """A trace of about `points` points at most."""
    kept = extremes(y, points)
    return {
        "type": "scatter",
        "mode": "lines" if y.size > 1 else "markers",
        "x": x[kept],
        "y": y[kept],
        "name": name,
        "line": {"color": colour, "width": 1.2},
    } | style


def dots(colour: str, size: int, symbol: str = "circle") -> Spec:
    """The style that makes markers of a `line`."""
    return {"mode": "markers", "marker": {"color": colour, "size": size, "symbol": symbol}}


def axis(title: str, **more: Any) -> Spec:
    """An axis in the common style."""
    return {
        "title": {"text": title, "standoff": 8},
        "automargin": True,
        "exponentformat": "power",
        "minexponent": 4,
        "hoverformat": ".7~g",
        "gridcolor": "#eceff2",
        "zerolinecolor": "#d3d8dd",
        "linecolor": GREY,
        "ticks": "outside",
    } | more


def spectral(wavenumber: HostArray, unit: str) -> tuple[HostArray, Spec]:
    """The places of bins in `unit`, and their axis. Zero has no wavelength, and is NaN."""
    symbol = _SYMBOLS.get(unit, unit)
    if unit not in units.LENGTHS:
        quantity = "Wavenumber" if unit == "cm-1" else "Frequency"
        return units.from_wavenumber(wavenumber, unit), axis(titled(quantity, symbol))
    positive = wavenumber[wavenumber > 0]
    wide = positive.size and positive.max() > _WIDE * positive.min()
    places = units.from_wavenumber(np.where(wavenumber > 0, wavenumber, np.nan), unit)
    return places, axis(titled("Wavelength", symbol), type="log" if wide else "linear")


def extent(wavenumber: HostArray, unit: str) -> str:
    """`400 to 4000 cm⁻¹`, or nothing if no bin has a place in `unit`."""
    places = spectral(wavenumber, unit)[0]
    places = places[np.isfinite(places)]
    return f"{places.min():.6g} to {places.max():.6g} {_SYMBOLS.get(unit, unit)}" if places.size else ""


def figure(traces: list[Spec], x: Spec, y: Spec, **more: Any) -> Spec | None:
    """A figure of the traces that have something to draw, if any has."""
    traces = [trace for trace in traces if np.isfinite(trace["z" if "z" in trace else "y"]).any()]
    layout = {
        "xaxis": x,
        "yaxis": y,
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1f2933"},
        "margin": {"l": 56, "r": 12, "t": 28, "b": 44},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
        "plot_bgcolor": "white",
        "showlegend": True,
    }
    return {"data": traces, "layout": layout | more} if traces else None
