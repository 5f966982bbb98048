"""Writes docs/recipe.md from the declarations of the keys: `python -m tests.docs.recipe_page`."""

import json

import msgspec

from gpufts.model.options.schema import keys
from gpufts.model.recipe import SECTIONS, Recipe
from tests.docs.pages import ROOT

PATH = ROOT / "docs" / "recipe.md"

INTRODUCTION = """\
<!-- Generated from gpufts/model/options/ by: python -m tests.docs.recipe_page -->

# The recipe

A recipe has a section for each step, in order. An unknown key or value is an error that suggests the nearest one.
A bare number is in cm, cm⁻¹ or s, and a string may carry its own unit, as in `"25um"`. Later sources win:

1. the built-in defaults;
2. the [instrument](instruments.md)'s `[recipe]`;
3. the settings in a [vendor's file](vendors.md);
4. `--recipe`;
5. each `--set`, in order;
6. the short flags, such as `--phase`.

`gpufts recipe` prints the result as commented TOML. It takes the options of [`reduce`](commands.md#reduce) from
`--instrument` to `--fringes`.

```sh
gpufts recipe sample.0 > recipe.toml     # edit it, then:
gpufts reduce sample.0 --recipe recipe.toml --set transform.zero_fill=4 -o sample.csv
```

A key with no default below is unset, or follows the data as its meaning says. `gpufts recipe` comments such a key out.
[Conventions and methods](methods.md) explains the choices, and lists the windows.
"""

_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤", "multiple_of": "a multiple of"}
_KINDS = {
    "BoolType": "boolean",
    "FloatType": "number",
    "IntType": "integer",
    "StrType": "text",
    "DictType": "table",
}


def values(kind):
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
        f"{sign} {getattr(kind, name)}"
        for name, sign in _BOUNDS.items()
        if getattr(kind, name, None) is not None
    ]
    return f"{_KINDS[type(kind).__name__]} {', '.join(bounds)}".strip()


def section(name):
    lines = [f"## {name}", "", SECTIONS[name].__doc__, ""]
    if not (declared := keys(SECTIONS[name])):
        return [*lines, "It has no keys.", ""]
    lines += ["| Key | Values | Default | Meaning |", "|---|---|---|---|"]
    defaults = Recipe().to_dict(full=True)[name]
    for key_name, key in declared.items():
        default = f"`{json.dumps(defaults[key_name])}`" if key_name in defaults else ""
        allowed = values(msgspec.inspect.type_info(key.type))
        lines.append(f"| `{key_name}` | {allowed} | {default} | {key.description} |")
    return [*lines, ""]


def page():
    return "\n".join([INTRODUCTION, *(line for name in SECTIONS for line in section(name))])


if __name__ == "__main__":
    PATH.write_text(page(), encoding="utf-8")
