"""A product in a notebook: all that `gpufts.model.views.Views` asks for."""

from numbers import Integral
from typing import Any

import numpy as np

from gpufts.formats.handover import to_specutils, to_xarray
from gpufts.model import units
from gpufts.model.channels import evenly_spaced, picked
from gpufts.model.errors import InputError, OptionError, suggestion
from gpufts.model.products import Interferograms, Product, Spectra
from gpufts.report import figures
from gpufts.report.description import as_html, as_text
from gpufts.report.drawing import COLOURS, Spec, literal
from gpufts.report.maps import band_maps
from gpufts.report.series import series_figures

__all__ = ["as_html", "as_text", "plot", "to_specutils", "to_xarray"]

_POINTS = 2**16  # in all


def plot(product: Product, channel: str | int | None, unit: str) -> Any:
    """The product as a `plotly.graph_objects.Figure`."""
    from plotly.graph_objects import Figure

    unit = units.axis_unit(unit)
    if channel is None and isinstance(product, Spectra) and product.image:
        drawn = next(iter(band_maps(product, unit).values()), None)
    elif channel is None and (series := series_figures(product, unit)):
        drawn = series["series"]
    else:
        drawn = _lines(picked(product, _numbers(product, channel)), len(product.channels), unit)
    if drawn is None:
        raise InputError("there is no finite value to draw; choose another channel")
    return Figure(drawn).update_layout(margin_t=60)


def _numbers(product: Product, channel: str | int | None) -> Any:
    count = len(product.channels)
    if channel is None:
        return evenly_spaced(count, 1 if isinstance(product, Interferograms) else len(COLOURS))
    if isinstance(channel, Integral) and -count <= int(channel) < count:
        return np.array([int(channel) % count])
    if channel not in product.channels:
        raise OptionError(
            f"there is no channel {channel!r}; {suggestion(str(channel), product.channels[:100])}"
        )
    return np.array([product.channels.index(channel)])


def _lines(some: Product, total: int, unit: str) -> Spec | None:
    count = len(some.channels)
    each = (
        figures.of_product(some, number, _POINTS // count, unit, COLOURS[number]) for number in range(count)
    )
    if not (drawn := [figure for figure in each if figure]):
        return None
    layout = drawn[0]["layout"]
    if count > 1:
        layout["xaxis"].pop("range", None)
        layout["legend"] = {}
    if count < total or isinstance(some, Interferograms):
        layout["title"] = {
            "text": literal(some.channels[0]) if count == 1 else f"{count} of {total:,} channels"
        }
    traces = [
        trace | {"showlegend": count == 1 or not {"fill", "visible"} & trace.keys()}
        for one in drawn
        for trace in one["data"]
    ]
    return {"data": traces, "layout": layout}
