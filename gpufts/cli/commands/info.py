"""`gpufts info`."""

import math
import os
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gpufts.cli import console, options
from gpufts.model.errors import OptionError, listed

if TYPE_CHECKING:
    from gpufts.formats.common.timelines import Timeline
    from gpufts.model.products import Product

FAILED = 1
_LISTED = 60  # the most names that the table shows


def info(
    paths: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE", help="Any file that gpufts reads. Several, or a folder, make a table."
        ),
    ],
    reading: options.Reading,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the table as CSV, for spreadsheets.")] = False,
) -> None:
    """Say what a file holds, or make a table of many."""
    if as_json and as_csv:
        raise OptionError("--json and --csv are two ways to print; choose one")
    if len(paths) > 1 or as_csv or os.path.isdir(paths[0]):  # noqa: PTH112 (Path.is_dir can raise)
        _many(paths, reading, as_json, as_csv)
    else:
        _one(paths[0], reading, as_json)


def _many(paths: list[str], reading: options.Reading, as_json: bool, as_csv: bool) -> None:
    from gpufts.cli import arguments, listing
    from gpufts.cli.display import display
    from gpufts.engine import inventory
    from gpufts.model.instrument import load_instrument

    inputs = arguments.Inputs.of(paths, reading)
    recipes = dict(zip(inputs.paths, inputs.recipes, strict=True))
    instrument = None if reading.instrument is None else load_instrument(reading.instrument)
    found, items = inventory.measurements(paths, instrument), []
    with display("numpy") as shown:
        for each in found:
            items.append(inventory.item(each, recipes.get(each.main.label, inputs.common), instrument))
            shown.advance(len(items), len(found), "Reading")
    (listing.print_json if as_json else listing.print_csv if as_csv else listing.print_table)(items)
    if any(item.error for item in items):
        raise typer.Exit(FAILED)


def _one(path: str, reading: options.Reading, as_json: bool) -> None:
    import json

    import msgspec

    from gpufts import formats
    from gpufts.cli import arguments
    from gpufts.formats.common.timelines import Timeline

    found = formats.load(path, arguments.Inputs.of([path], reading).common, reading.instrument)
    facts = {"file": path, **(_timeline_facts(found) if isinstance(found, Timeline) else _facts(found))}
    if as_json:
        # msgspec writes NaN as null. The standard module then keeps a file's name, even if it is not UTF-8.
        plain = json.loads(msgspec.json.encode(facts | {"file": ""}, enc_hook=lambda value: value.tolist()))
        typer.echo(json.dumps(plain | {"file": path}, indent=2))
    else:
        rows = {label.replace("_", " "): _text(value) for label, value in facts.items() if label != "recipe"}
        if "statistics" in facts:
            rows["statistics"] = _statistics_text(facts["statistics"])
        console.show_table({label: text for label, text in rows.items() if text})


def _timeline_facts(timeline: "Timeline") -> dict[str, Any]:
    from gpufts.model.products import Observation

    part = timeline.part
    if isinstance(part, Observation):
        return _facts(part) | {"product": "detector timeline"}
    columns = tuple(name for name, column in vars(part).items() if column is not None)
    return {"product": f"{timeline.kind} timeline", "columns": columns, "time": _axis(part.time, "s")}


def _facts(product: "Product") -> dict[str, Any]:
    from gpufts.cli import summary
    from gpufts.model.products import Interferograms, Observation, Spectra
    from gpufts.report.description import dimensions

    facts: dict[str, Any] = {
        "product": summary.kind(product),
        "instrument": product.instrument,
        "shape": dimensions(product),
        "channels": product.channels,
        "unit": product.unit,
    }
    if isinstance(product, Observation):
        facts["time"] = _axis(product.time, "s")
    elif isinstance(product, Interferograms):
        facts["opd"] = _axis(product.opd, "cm")
    elif isinstance(product, Spectra):
        facts["wavenumber"] = _axis(product.wavenumber, "cm-1")
        facts |= {"max_opd": product.max_opd, "apodization": product.apodization}
    metadata = dict(product.metadata)
    if not product.steps and (stored := metadata.pop("stored_results", "")):
        facts["stored"] = tuple(str(stored).split(", "))
    if statistics := summary.statistics(product):
        facts["statistics"] = statistics
    return facts | {
        "steps": product.steps,
        "version": product.version,
        "failed_checks": summary.failed_checks(product),
        "metadata": metadata,
        "recipe": product.recipe.to_dict(),
    }


def _axis(values: Any, unit: str) -> dict[str, Any]:
    first, last = float(values[0]), float(values[-1])
    step = (last - first) / (len(values) - 1) if len(values) > 1 else None
    return {"first": first, "last": last, "step": step, "unit": unit}


def _statistics_text(channels: dict[str, dict[str, float]]) -> str:
    def spread(row: dict[str, float], name: str) -> str:
        deviation = row[f"{name}_std"]
        return f"{name} {row[f'{name}_mean']:.4f}" + f" (std {deviation:.2g})" * math.isfinite(deviation)

    lines = [
        f"{channel}: "
        + ", ".join(spread(row, name) for name in ("zpd", "misalignment") if f"{name}_std" in row)
        for channel, row in list(channels.items())[:_LISTED]
    ]
    return "\n".join(lines) + f"\nand {len(channels) - _LISTED:,} more" * (len(channels) > _LISTED)


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return "\n".join(f"{key}: {_text(item)}" for key, item in value.items())
    if isinstance(value, tuple):
        return listed(value, _LISTED)
    if isinstance(value, float):
        return f"{value:.10g}"
    return "" if value is None else str(value)
