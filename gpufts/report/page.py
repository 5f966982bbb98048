"""The report: one HTML page that holds its data, its style and its scripts."""

import base64
import json
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from pathlib import PurePath
from string import Template
from typing import Any

import numpy as np

from gpufts.formats import atomic_write
from gpufts.formats.common.files import PathLike
from gpufts.model.arrays import HostArray, to_host
from gpufts.model.channels import picked
from gpufts.model.products import Interferograms, Observation, Product, Spectra
from gpufts.model.version import VERSION
from gpufts.report import figures, mirror
from gpufts.report.description import facts, shortened
from gpufts.report.drawing import Spec, extent
from gpufts.report.maps import band_maps
from gpufts.report.series import series_figures
from gpufts.report.verdict import verdict
from gpufts.steps.timelines.scans import Survey

_DATA_BYTES = 8_500_000  # plotly.js takes 5 MB more
_MOST_POINTS, _FEWEST_POINTS = 2**16, 64  # of a figure
_MOST_NOTES = 20

_SECTIONS = {
    "spectrum": ("Spectrum", ""),
    "map": ("Band map", "The mean flux of each pixel. Click to pick the nearest pixel that this page holds."),
    "series": ("Series", "Neighbouring slices and bins are averaged where there are more than cells."),
    "trace": ("Trace in time", "The mean of all bins, and of the narrow bands that change most."),
    "timeline": ("Timeline", ""),
    "interferogram": (
        "Interferogram",
        f"Up to {figures.MOST_SCANS} scans, the most flagged first. "
        "Marks show the flagged samples of every scan, at their repaired values.",
    ),
    "phase": (
        "Phase",
        "About ZPD, for the first scan (numbered) in each direction, where the low-resolution amplitude (grey) is over "
        f"{figures.WEAK:.0%} of its peak. The measured phase is on the branch, modulo π, nearest the fit.",
    ),
    "speed": ("Mirror speed", ""),
    "scans": ("Speed checks, scan by scan", "A scan above the dashed line fails."),
}


@dataclass(frozen=True)
class Contents:
    """What a page shows."""

    product: Product  # whole; its large arrays may be in a file
    shown: HostArray  # the numbers of the channels in the picker, ascending
    interferograms: Interferograms | None = None  # of some of those channels: flat, on the host
    diagnosed: Spectra | None = None  # what `diagnose` makes of them
    observations: Sequence[Observation] = ()
    surveys: Sequence[Survey] = ()  # one for each observation
    notes: Sequence[str] = ()


def write(contents: Contents, path: PathLike, unit: str) -> None:
    """Write the page, whole or not at all."""
    from plotly.offline import get_plotlyjs

    product, assets = contents.product, files(__package__)
    data, sections = _data(contents, unit)
    name = shortened(", ".join(PurePath(each).name for each in product.source.split(", "))) or "gpufts report"
    notes = "".join(f"<li>{escape(shortened(note, 500))}</li>" for note in contents.notes[:_MOST_NOTES])
    page = Template(assets.joinpath("page.html").read_text("utf-8")).substitute(
        title=escape(name),
        facts="".join(
            f"<div><dt>{key}</dt><dd>{escape(text)}</dd></div>" for key, text in _facts(product, unit)
        ),
        verdict=verdict(product),
        notes=f'<ul id="notes">{notes}</ul>' if notes else "",
        sections="".join(_section(key) for key in _SECTIONS if key in sections),
        recipe=_recipe(product),
        version=VERSION,
        data=data,
        style=assets.joinpath("page.css").read_text("utf-8"),
        plotly=get_plotlyjs(),
        script=assets.joinpath("page.js").read_text("utf-8"),
    )
    with atomic_write(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="backslashreplace")


def _facts(product: Product, unit: str) -> list[tuple[str, str]]:
    found = facts(product)
    if isinstance(product, Spectra):
        found["Range"] = extent(to_host(product.wavenumber), unit)
    return [(key, text) for key, text in found.items() if text and key not in ("Channels", "Steps", "Checks")]


def _section(key: str) -> str:
    heading, caption = _SECTIONS[key]
    picker = '<label>Band <select id="band"></select></label>' if key == "map" else ""
    return f'<section><h2>{heading}</h2>{picker}<div class="plot" id="{key}"></div><small>{caption}</small></section>'


def _recipe(product: Product) -> str:
    """The sections whose steps ran, as TOML without its comments."""
    if not product.steps:
        return ""
    stated, blocks = product.recipe.to_dict(), []
    for block in product.recipe.to_toml().split("\n\n"):
        lines = [shortened(line, 2000) for line in block.splitlines() if line and not line.startswith("#")]
        if len(lines) > 1 and lines[0].strip("[]") in (*product.steps, *stated, "quality"):
            blocks.append(f"<pre>{escape(chr(10).join(lines))}\n\n</pre>")
    ran = escape(shortened(", ".join(product.steps), 500))
    toml = f'<div id="recipe">{"".join(blocks)}</div>'
    return f"<section><h2>Recipe</h2><small>Steps that ran: {ran}.</small>{toml}</section>"


def _data(contents: Contents, unit: str) -> tuple[str, set[str]]:
    """The figures as JSON, with as many points as fit, and the sections that have one."""
    product = contents.product
    common = {"scans": mirror.scans(product), **series_figures(product, unit)}
    if contents.surveys:
        common["speed"] = mirror.speed(contents.observations, contents.surveys)
    maps = band_maps(product, unit) if isinstance(product, Spectra) and product.image else {}
    some = picked(product, contents.shown)
    points = min(_MOST_POINTS, _DATA_BYTES // (8 * contents.shown.size))
    while True:
        drawn = [_present(_figures(contents, some, row, points, unit)) for row in range(len(some.channels))]
        channels = [
            {
                "name": shortened(name),
                "pixel": product.image and divmod(int(contents.shown[number]), product.image[1]),
                "figures": drawn[number],
            }
            for number, name in enumerate(some.channels)
        ]
        text = _json({"channels": channels, "common": _present(common), "maps": list(maps.items())})
        if len(text) <= _DATA_BYTES or points == _FEWEST_POINTS:
            break
        points = max(int(points * min(0.8, _DATA_BYTES / len(text))), _FEWEST_POINTS)
    return text, {key for each in (*drawn, _present(common), ["map"] if maps else []) for key in each}


def _present(drawn: dict[str, Spec | None]) -> dict[str, Spec]:
    return {key: figure for key, figure in drawn.items() if figure}


def _figures(
    contents: Contents, some: Product, number: int, points: int, unit: str
) -> dict[str, Spec | None]:
    key = {Spectra: "spectrum", Interferograms: "interferogram", Observation: "timeline"}[type(some)]
    drawn, stack = {key: figures.of_product(some, number, points, unit)}, contents.interferograms
    if stack is not None and some.channels[number] in stack.channels:
        row = stack.channels.index(some.channels[number])
        if key != "interferogram":
            drawn["interferogram"] = figures.interferogram(stack, row, points)
        if contents.diagnosed is not None:
            drawn["phase"] = figures.phase(contents.diagnosed, stack, row, points, unit)
    return drawn


def _json(data: dict[str, Any]) -> str:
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
