"""The results that a vendor's software stored in a file, and the user's choice among them."""

from collections.abc import Collection, Iterable

from gpufts.formats.common.inputs import InputFile
from gpufts.model.errors import OptionError


def asked_for(file: InputFile, names: Collection[str]) -> list[str]:
    """Those of the file's results that `input.stored` names. A reduction has no use for that key."""
    wanted = () if file.to_reduce else file.options.stored or ()
    known = {name.lower(): name for name in names}
    for name in wanted:
        if name.lower() not in known:
            raise OptionError(
                f"input.stored: there is no stored result {name!r}; the file has {', '.join(names) or 'none'}"
            )
    return list(dict.fromkeys(known[name.lower()] for name in wanted))


def listing(names: Iterable[str]) -> dict[str, str]:
    """The metadata that lists them."""
    return {"stored_results": text} if (text := ", ".join(names)) else {}
