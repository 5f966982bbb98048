"""The report of one reduction."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from pathlib import PurePath

from gpufts.formats.common.files import PathLike
from gpufts.model.arrays import HostArray, to_host
from gpufts.model.channels import picked
from gpufts.model.products import Interferograms, Observation, Product, Spectra
from gpufts.report import document, figures, mirror
from gpufts.report.description import facts, shortened
from gpufts.report.drawing import Spec, extent
from gpufts.report.maps import band_maps
from gpufts.report.series import series_figures
from gpufts.report.verdict import verdict
from gpufts.steps.timelines.scans import Survey

_DATA_BYTES = 8_500_000  # plotly.js takes 5 MB more
_MOST_POINTS, _FEWEST_POINTS = 2**14, 64  # of a figure: at most four to a pixel of a 4K screen
_MOST_NOTES = 20

_PICKER = """<nav>
  <label>Channel <select id="channel"></select></label>
  <small>Drag to zoom, and double-click to zoom out.</small>
</nav>
<p id="empty" hidden>This channel has no finite values.</p>"""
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
    product = contents.product
    data, sections = _data(contents, unit)
    name = shortened(", ".join(PurePath(each).name for each in product.source.split(", "))) or "gpufts report"
    notes = "".join(f"<li>{escape(shortened(note, 500))}</li>" for note in contents.notes[:_MOST_NOTES])
    body = [
        verdict(product),
        f'<ul id="notes">{notes}</ul>' if notes else "",
        _PICKER,
        f"<main>{''.join(_section(key) for key in _SECTIONS if key in sections)}</main>",
        _recipe(product),
    ]
    document.write(path, "report", name, _facts(product, unit), "\n".join(body), data)


def _facts(product: Product, unit: str) -> list[tuple[str, str]]:
    found = facts(product)
    if isinstance(product, Spectra):
        found["Range"] = extent(to_host(product.wavenumber), unit)
    return [(key, text) for key, text in found.items() if text and key not in ("Channels", "Steps", "Checks")]


def _section(key: str) -> str:
    heading, caption = _SECTIONS[key]
    picker = '<label>Band <select id="band"></select></label>' if key == "map" else ""
    return document.section(key, heading, caption, picker)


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
        text = document.as_json(
            {"channels": channels, "common": _present(common), "maps": list(maps.items())}
        )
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
