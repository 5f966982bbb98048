"""Column headings in text: what one says, and how to write one that reads back as a given name."""

import re
from dataclasses import dataclass
from typing import Literal, TypeAlias

from gpufts.formats.common.escapes import escape, unescape
from gpufts.model import units

# A stamp is a time of day, in s. It shows lost rows, but is too coarse to be an axis.
Role: TypeAlias = Literal["opd", "position", "time", "index", "spectral", "stamp"]

_ROLES: dict[Role, str] = {
    "opd": r"opd|(optical )?(delay|retardation|path (length )?difference)|optical path",
    "position": r"((mirror|stage) )?(position|pos|travel|displacement)|mpd",
    "time": r"t|time( ?stamp)?|elapsed( time)?|seconds?",
    "index": r"index|idx|row|#|no\.?|(data )?points?|sample (number|no\.?|index)",
    "spectral": r"wave ?(number|length)s?|freq(uency)?",
}
_KNOWN_UNITS = units.DELAYS | units.TIMES | units.WAVENUMBERS
_BRACKETED = re.compile(r"([^\[(]*)[\[(]([^\[\]()]*)[\])]")
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_LONGEST = 200  # characters; anything longer is a name and nothing more
# Control characters and semicolons would start a new cell in some spreadsheets, and the two endings
# are those of error and scan columns.
_RESERVED = r"[\x00-\x1f\x7f-\x9f;\ud800-\udfff]|\s(?=(?i:error|scan \d+)\Z)"
_ERROR = (
    r"(?:(?:std|standard)[\s_.]?(?:dev(?:iation)?|err(?:or)?)|err(?:ors?)?|stdev|std|sd|sigma|σ"
    r"|unc(?:ertainty)?|±|\+/?-)\.?"
)
_ERROR_FORMS = (
    rf"{_ERROR}[\s_.]*(\d*)",
    rf"(.+?)[\s_.-]+{_ERROR}",
    rf"(.+?)\s*[\[(]{_ERROR}[\])]",
    r"(.|.+\d)(?:err(?:or)?|std|sigma)",
    r"(.+?(?-i:[a-z]))(?-i:Err(?:or)?|Std(?:Dev)?|Sigma)",
    rf"{_ERROR}\s*[\[(](.+)[\])]",
    rf"{_ERROR}(?:\s+(?:of|in|on)\s+|[\s_]+)([^\[(]+)",
)


@dataclass(frozen=True)
class Heading:
    """A column's heading: `Delay (mm)` has the name `Delay`, the unit `mm` and the role `opd`."""

    text: str = ""
    name: str = ""
    unit: str = ""
    role: Role | None = None


def parse(text: str) -> Heading:
    """What a heading says. After an apostrophe, as in a spreadsheet, it is only a name."""
    if text.startswith("'") or len(text) > _LONGEST:
        return Heading(text, text)
    if match := _BRACKETED.fullmatch(text.translate(_WIDE_BRACKETS)):
        name = match[1].strip()
        return Heading(text, name, units.canonical(match[2]), _role(name))
    for end in range(1, len(text)):
        rest = re.fullmatch(r"(?i)(?:\s+in\s|\s*[\s_/,])(.+)", text[end:])
        if rest and (unit := units.canonical(rest[1])) in _KNOWN_UNITS and (role := _role(text[:end])):
            return Heading(text, text[:end], unit, role)
    return Heading(text, text, role=_role(text))


def error_stem(text: str) -> str | None:
    """What a heading says that it holds the errors of: `a` for `a error` or `std(a)`, nothing for `sigma`.

    It is None for a heading that is not that of errors.
    """
    if text.lower().endswith(" error") and (text.startswith("'") or len(text) > _LONGEST):
        return text[: -len(" error")]
    if text.startswith("'") or len(text) > _LONGEST:
        return None
    for spelling in (parse(text).name, text):
        for form in _ERROR_FORMS:
            if match := re.fullmatch(form, spelling, re.I):
                return match[1]
    return None


def is_unit(text: str) -> bool:
    """Whether a cell holds nothing but the unit of some axis."""
    return units.canonical(text.strip("[]()")) in _KNOWN_UNITS


def _role(name: str) -> Role | None:
    words = " ".join(name.lower().replace("_", " ").split())
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, words)), None)


def label(name: str, *, parsed: bool) -> str:
    """The heading for a channel: never a formula or errors, and, where it will be `parsed`, never an axis or a unit."""
    text = escape(name, _RESERVED)
    plain = text and not text.startswith(tuple("=+-@'＝＋－＠")) and error_stem(text) is None
    heading = parse(text)
    if parsed or (heading.role == "spectral" and heading.unit):
        plain = plain and heading == Heading(text, text)
    return text if plain else f"'{text}"


def channel_name(text: str) -> str:
    """The inverse of `label`."""
    return unescape(text.removeprefix("'"))


def distinct(names: list[str]) -> tuple[str, ...]:
    """The names, with a number after each repeat."""
    seen: dict[str, None] = {}
    for number, name in enumerate(names, start=1):
        while name in seen:
            name = f"{name} {number}"
        seen[name] = None
    return tuple(seen)
