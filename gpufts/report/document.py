"""What all pages share: one HTML file that holds its data, its style and its scripts."""

import base64
import json
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from gpufts.formats import atomic_write
from gpufts.formats.common.files import PathLike
from gpufts.model.arrays import HostArray
from gpufts.model.version import VERSION


def write(
    path: PathLike, kind: str, title: str, facts: Iterable[tuple[str, str]], body: str, data: str
) -> None:
    """Write a page, whole or not at all. `title` and `facts` are text, `body` is HTML, and `data` is from `as_json`."""
    from plotly.offline import get_plotlyjs

    assets = files(__package__)
    page = Template(assets.joinpath("page.html").read_text("utf-8")).substitute(
        kind=kind,
        title=escape(title),
        facts="".join(f"<div><dt>{key}</dt><dd>{escape(text)}</dd></div>" for key, text in facts),
        body=body,
        version=VERSION,
        data=data,
        style=assets.joinpath("page.css").read_text("utf-8"),
        plotly=get_plotlyjs(),
        script=assets.joinpath("page.js").read_text("utf-8"),
    )
    with atomic_write(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="backslashreplace")


def section(key: str, heading: str, caption: str, picker: str = "") -> str:
    """The place of the figure `key`."""
    return f'<section><h2>{heading}</h2>{picker}<div class="plot" id="{key}"></div><small>{caption}</small></section>'


def as_json(data: dict[str, Any]) -> str:
    """Arrays are stored once each, in plotly's binary form, and named by their place in `arrays`."""
    arrays: dict[tuple[str, str, str], int] = {}

    def stored(array: HostArray) -> dict[str, int]:
        kind = "f4" if _fits_single(array) else "f8"
        encoded = base64.b64encode(array.astype(f"<{kind}").tobytes()).decode()
        return {"array": arrays.setdefault((kind, ",".join(map(str, array.shape)), encoded), len(arrays))}

    drawn = json.dumps(data, default=stored, separators=(",", ":"))
    table = json.dumps([dict(zip(("dtype", "shape", "bdata"), key, strict=True)) for key in arrays])
    # With no "<", no name can end the script element that holds it.
    return f'{{"arrays":{table},"figures":{drawn}}}'.replace("<", "\\u003c")


def _fits_single(array: HostArray) -> bool:
    """Whether single precision holds the values, and rounds them by under 1e-6 of their range."""
    finite = array[np.isfinite(array)]
    if array.dtype == np.float32 or not finite.any():
        return True
    largest = np.abs(finite).max()
    return bool(1e-30 < largest < 1e30 and np.ptp(finite) > 0.1 * largest)
