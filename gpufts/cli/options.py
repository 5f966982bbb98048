"""The options that several commands share, each declared once, and the groups in which commands take them."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from typing import Annotated, Any

import typer


def option(name: str, metavar: str, description: str) -> Any:
    """An option whose value the library checks, so that Python and the command line give one message."""
    return typer.Option(name, metavar=metavar, help=description)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command as typer must see it: each parameter that is a dataclass gives way to its fields."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: each.annotation for name, each in own.items() if is_dataclass(each.annotation)
    }
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @wraps(command)
    def expanded(**given: Any) -> None:
        made = {
            name: group(**{key: given.pop(key) for key in fields[name]}) for name, group in groups.items()
        }
        command(**given, **made)

    flat = [each for name in own for each in fields.get(name, {name: own[name]}).values()]
    expanded.__signature__ = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in flat])  # type: ignore[attr-defined]
    expanded.__annotations__ = {each.name: each.annotation for each in flat}
    return expanded


SpectraFile = Annotated[str, typer.Argument(metavar="INPUT", help="A file of spectra.")]
Output = Annotated[
    str, typer.Option("--output", "-o", metavar="OUT", help="The file to write. Its suffix picks the format.")
]
Apodization = Annotated[str | None, option("--apodization", "NAME", "The window: boxcar, hann, aNB_15, ...")]
Unit = Annotated[
    str, option("--unit", "UNIT", "The axis of text output and reports: cm-1, GHz, THz, um or nm.")
]
Backend = Annotated[str, option("--backend", "NAME", "auto, numpy, cupy or torch.")]


@dataclass(frozen=True)
class Reading:
    """How inputs are read."""

    instrument: Annotated[
        str | None,
        option(
            "--instrument",
            "NAME|FILE",
            "A preset (spire, martin-puplett, coccon, tccon) or a TOML file. Default: the input's own.",
        ),
    ] = None
    assignments: Annotated[
        list[str] | None, option("--set", "SECTION.KEY=VALUE", "Set one key of the recipe. May be repeated.")
    ] = None
    step: Annotated[str | None, option("--step", "Q", "The OPD between a text file's samples: 25um.")] = None
    laser: Annotated[str | None, option("--laser", "Q", "The reference laser: 632.8nm, 15798cm-1.")] = None
    fringes: Annotated[
        list[str] | None,
        option(
            "--fringes", "COLUMN|FILE", "The laser's fringes: one column for all inputs, or a file for each."
        ),
    ] = None


@dataclass(frozen=True)
class Reducing(Reading):
    """The whole recipe."""

    recipe: Annotated[
        str | None, option("--recipe", "FILE", "A TOML recipe, such as 'gpufts recipe' prints.")
    ] = None
    apodization: Apodization = None
    phase: Annotated[
        str | None, option("--phase", "METHOD", "forman, mertz, spline, calibrated, power or none.")
    ] = None
    range: Annotated[str | None, option("--range", "LO:HI", "The bins to keep: 400:4000, 450:1550GHz.")] = (
        None
    )


@dataclass(frozen=True)
class Writing:
    """What a reduction gives."""

    until: Annotated[str | None, option("--until", "STEP", "Stop after this step and write its product.")] = (
        None
    )
    keep_scans: Annotated[bool, typer.Option("--keep-scans", help="Also write each scan's spectrum.")] = False
    unit: Unit = "cm-1"
    strict: Annotated[bool, typer.Option("--strict", help="Exit with status 1 if a quality check fails.")] = (
        False
    )


@dataclass(frozen=True)
class Running:
    """Where and how a reduction runs: the keywords of `gpufts.reduce` of those names."""

    backend: Backend = "auto"
    precision: Annotated[str, option("--precision", "single|double", "The precision of the signals.")] = (
        "single"
    )
    threads: Annotated[int | None, option("--threads", "N", "Default: one for each core.")] = None
    memory: Annotated[
        str | None, option("--memory", "SIZE", "The most for the work under way: 500MB, 2GiB.")
    ] = None


@dataclass(frozen=True)
class Cluster:
    """Which other processes share the work."""

    workers: Annotated[
        int | None, option("--workers", "N", "Start N local worker processes, with one GPU to each.")
    ] = None
    scheduler: Annotated[
        str | None, option("--scheduler", "ADDRESS", "Join a running Dask cluster: tcp://HOST:8786.")
    ] = None
