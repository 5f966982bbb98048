"""Declared options: reading them from TOML, and checking them with msgspec."""

import math
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

import msgspec

from gpufts.model.errors import OptionError, about, suggestion
from gpufts.model.limits import MAX_TOML_BYTES
from gpufts.model.text import decode

Positive = Annotated[float, msgspec.Meta(gt=0)]
NotNegative = Annotated[float, msgspec.Meta(ge=0)]


class Table(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A TOML table whose keys are declared with `option`."""


T = TypeVar("T", bound=Table)


def option(description: str, parse: Callable[[Any], Any] | None = None) -> msgspec.Meta:
    """Declare a key: its help, and what turns the user's form (such as `25um`) into its type."""
    return msgspec.Meta(description=description, extra={"parse": parse})


def comma_list(value: Any) -> Any:
    """Names, which may be one text with commas between them."""
    return [name.strip() for name in value.split(",")] if isinstance(value, str) else value


@dataclass(frozen=True)
class Key:
    """One declaration of a `Table`."""

    type: Any
    required: bool
    description: str
    parse: Callable[[Any], Any] | None

    @cached_property
    def choices(self) -> tuple[str, ...]:
        """The words that the key takes, if it takes only words."""
        kinds = (self.type, *get_args(self.type))
        return next((get_args(kind) for kind in kinds if get_origin(kind) is Literal), ())

    @cached_property
    def takes_text(self) -> bool:
        """Whether a string is a value in its own right, rather than perhaps a quoted number."""
        return str in (self.type, *get_args(self.type))

    def check(self, value: Any) -> Any:
        """A user's value in the declared type and units."""
        value = value.tolist() if hasattr(value, "tolist") else value
        if self.parse and value is not None:
            value = self.parse(value)
        if self.choices and isinstance(value, str):
            if value.strip().lower() not in self.choices:
                raise OptionError(f"unknown value {value!r}; {suggestion(value, self.choices)}")
            value = value.strip().lower()
        try:
            checked = msgspec.convert(value, self.type, strict=not isinstance(value, str) or self.takes_text)
        except msgspec.ValidationError as error:
            expected = str(error).replace(" | null", "").replace("`", "")
            raise OptionError(f"{value!r} is not allowed ({expected[0].lower()}{expected[1:]})") from None
        if not _finite(checked):
            raise OptionError(f"{value!r} is not finite")
        return checked


def _finite(value: Any) -> bool:
    if isinstance(value, dict | tuple):
        return all(map(_finite, value.values() if isinstance(value, dict) else value))
    return not isinstance(value, float) or math.isfinite(value)


@cache
def keys(table: type[Table]) -> dict[str, Key]:
    """The declarations of a table, in order."""
    declared = {}
    for field in msgspec.structs.fields(table):
        kind, meta = field.type.__origin__, field.type.__metadata__[-1]
        for bounds in field.type.__metadata__[:-1]:
            kind = Annotated[kind, bounds]
        declared[field.name] = Key(kind, field.required, meta.description, meta.extra["parse"])
    return declared


def check_table(table: type[Table], values: object, prefix: str = "") -> dict[str, Any]:
    """The stated keys of a table, checked. `prefix` is what stands before a key in messages."""
    if not isinstance(values, Mapping):
        raise OptionError(f"expected a table of {prefix}KEY = VALUE, not {values!r}")
    declared = keys(table)
    checked = {}
    for name, value in values.items():
        if name not in declared:
            choices = [prefix + key for key in declared]
            raise OptionError(f"unknown key '{prefix}{name}'; {suggestion(f'{prefix}{name}', choices)}")
        try:
            checked[name] = declared[name].check(value)
        except OptionError as error:
            raise OptionError(f"{prefix}{name}: {error}") from None
    return checked


def build(table: type[T], values: object) -> T:
    """A whole table, checked."""
    checked = check_table(table, values)
    for name, key in keys(table).items():
        if key.required and name not in checked:
            raise OptionError(f"the key {name!r} is required")
    return table(**checked)


def read_toml(path: Path) -> dict[str, Any]:
    """The content of a TOML file, however an editor encoded it."""
    with about(path):
        try:
            if path.stat().st_size > MAX_TOML_BYTES:
                raise OptionError(f"is larger than the {MAX_TOML_BYTES >> 20} MiB that a TOML file may be")
            return tomllib.loads(decode(path.read_bytes()).replace("\N{NO-BREAK SPACE}", " "))
        except OSError as error:
            raise OptionError(f"cannot be read: {error.strerror}") from None
        except (ValueError, RecursionError) as error:
            raise OptionError(f"is not valid TOML: {error}") from None
