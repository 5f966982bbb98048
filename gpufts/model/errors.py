"""The exceptions and the warnings that gpufts raises."""

import difflib
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

_NOTES: ContextVar[list[str] | None] = ContextVar("notes", default=None)
_HELD: ContextVar[list[str] | None] = ContextVar("held", default=None)
_HELD_FOR_ALL: dict[object, list[str]] = {}


class Error(Exception):
    """The base of every gpufts exception. Its text gives the file, the cause and the way out."""


class InputError(Error, ValueError):
    """A file or an array cannot be used."""


class OptionError(Error, ValueError):
    """A recipe, an instrument file or an argument is wrong."""


class OutputError(Error):
    """A result cannot be written."""


class BackendError(Error):
    """An array library or a device cannot be used."""


class DataWarning(UserWarning):
    """The work went on, but something was left out or assumed."""


class TooFewSamplesError(InputError):
    """A record is shorter than an interferogram can be, or nothing is left of it once its ends are ignored."""


class TooManySamplesError(InputError):
    """A record or a transform is longer than the stated limit."""


class ZpdOutsideRecordError(OptionError):
    """A ZPD does not lie within its record."""


class ShortDoubleSidedPartError(InputError):
    """Too few samples lie on the short side of ZPD to give a phase."""


class PaddingError(OptionError):
    """The length to pad to is shorter than the data."""


class ConstantDataWarning(DataWarning):
    """A record has no fringes, so it has neither a ZPD nor a phase."""


def warn(message: str, kind: type[DataWarning] = DataWarning) -> None:
    """Tell the user what was left out or assumed."""
    if (notes := _NOTES.get()) is not None and message not in notes:
        notes.append(message)
    held = [each for each in (*tuple(_HELD_FOR_ALL.values()), _HELD.get()) if each is not None]
    if held:
        held[-1].append(message)
    else:
        warnings.warn(message, kind, stacklevel=2)


@contextmanager
def holding(held: list[str], *, shared: bool = False) -> Iterator[list[str]]:
    """Put this thread's warnings in a list instead. With `shared`, also those of threads that hold none themselves.

    Unlike `catch_warnings`, several threads can use it at once.
    """
    token, key = _HELD.set(held), object()
    if shared:
        _HELD_FOR_ALL[key] = held
    try:
        yield held
    finally:
        _HELD_FOR_ALL.pop(key, None)
        _HELD.reset(token)


@contextmanager
def noting() -> Iterator[list[str]]:
    """A list that also gets each different warning of this thread, whatever the user's filters do with it."""
    notes: list[str] = []
    token = _NOTES.set(notes)
    try:
        yield notes
    finally:
        _NOTES.reset(token)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, or else all of them."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.5)
    if nearest:
        return f"did you mean {by_lower_case[nearest[0]]!r}?"
    return "choose from " + ", ".join(by_lower_case.values())


@contextmanager
def about(source: object) -> Iterator[None]:
    """Put a file's name before the message of any `Error` raised inside, unless it is there already."""
    try:
        yield
    except Error as error:
        if source and str(source) not in str(error):
            error.args = (f"{source}: {error}",)
        raise


def counted(number: int, noun: str) -> str:
    """`1 scan`, `2,048 bins`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Sequence[str], most: int = 6) -> str:
    """The first few names, for a message."""
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)
