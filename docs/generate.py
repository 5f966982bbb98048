"""Writes the reference of the commands and of the recipe from their declarations: `python docs/generate.py`.

The pages are committed, so that GitHub shows them, and a test keeps them current.
"""

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import msgspec
import typer

from gpufts.cli.app import app
from gpufts.model.options.schema import keys
from gpufts.model.recipe import SECTIONS, Recipe

FOLDER = Path(__file__).resolve().parent / "reference"
NOTICE = "<!-- Generated from the code by: python docs/generate.py -->"

COMMANDS = """\
# Commands

Each command takes `--help`. `gpufts --version` prints the version, and `python -m gpufts` is the same command.
A quantity `Q` is in cm, cm⁻¹ or s, or carries its own unit, as in `25um`. See also the
[exit statuses](../quality.md#warnings-errors-and-exit-statuses).
"""

RECIPE = """\
# Recipe keys

[Recipes and instruments](../settings.md) says how to set these keys, and [Methods](../methods.md) explains the
choices. A key with no default is unset, or follows the data as its meaning says. A *record* is one scan of one
channel, and a *bin* is one point of a spectrum.
"""

BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤", "multiple_of": "a multiple of"}
KINDS = {
    "BoolType": "boolean",
    "FloatType": "number",
    "IntType": "integer",
    "StrType": "text",
    "DictType": "table",
}


def table(heading: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    lines = [list(heading), ["---" for _ in heading], *rows]
    return "".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |\n" for line in lines)


def option_row(option: Any) -> tuple[str, str]:
    """An option or an argument of a command, and what it means."""
    names = [", ".join(sorted(option.opts, key=len))] if option.param_type_name == "option" else []
    spelling = " ".join([*names, option.metavar or ""]).strip()
    default = f" Default: `{option.default}`." if option.default else ""
    return f"`{spelling}`", re.sub(r"--[a-z-]+", r"`\g<0>`", option.help) + default


def commands() -> Iterator[str]:
    """Options that several commands declare alike are described under the first, and only named under the rest."""
    yield COMMANDS
    homes: dict[tuple[str, str], str] = {}
    declared = typer.main.get_command(app).commands
    for name in sorted(declared, key=lambda name: name != "reduce"):
        command, rows, shared = declared[name], [], {}
        needed = [each for each in command.params if each.param_type_name == "argument" or each.required]
        for option in command.params:
            home = homes.setdefault(row := option_row(option), name)
            if home == name or option in needed:
                rows.append(row)
            else:
                shared.setdefault(home, []).append(f"`{option.opts[0]}`")
        yield f"## {name}\n\n{command.help}\n"
        if rows:
            yield table(("Argument or option", "Meaning"), rows)
        for home, names in shared.items():
            yield f"It also takes {', '.join(names)}, as [`{home}`](#{home}) does.\n"


def values(kind: Any) -> str:
    """What a type of `msgspec.inspect` allows, in words."""
    match kind:
        case msgspec.inspect.UnionType():
            return " or ".join(values(each) for each in kind.types if each != msgspec.inspect.NoneType())
        case msgspec.inspect.LiteralType():
            return ", ".join(f"`{word}`" for word in kind.values)
        case msgspec.inspect.TupleType():
            return "[low, high]"
        case msgspec.inspect.VarTupleType():
            return f"one or a list: {values(kind.item_type)}"
    bounds = [
        f"{sign} {limit}" for name, sign in BOUNDS.items() if (limit := getattr(kind, name, None)) is not None
    ]
    return f"{KINDS[type(kind).__name__]} {', '.join(bounds)}".strip()


def recipe() -> Iterator[str]:
    yield RECIPE
    for name, defaults in Recipe().to_dict(full=True).items():
        yield f"## {name}\n\n{SECTIONS[name].__doc__}\n"
        rows = [
            (
                f"`{word}`",
                values(msgspec.inspect.type_info(key.type)),
                f"`{json.dumps(defaults[word])}`" if word in defaults else "",
                key.description,
            )
            for word, key in keys(SECTIONS[name]).items()
        ]
        yield table(("Key", "Values", "Default", "Meaning"), rows) if rows else "It has no keys.\n"


def pages() -> dict[Path, str]:
    return {
        FOLDER / f"{parts.__name__}.md": "\n".join([NOTICE + "\n", *parts()]) for parts in (commands, recipe)
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
