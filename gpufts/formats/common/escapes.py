"""Percent escapes, which carry any text through a format that reserves some characters."""

import re
from urllib.parse import unquote


def escape(text: str, reserved: str) -> str:
    """`text` with %XX for the UTF-8 bytes of whatever matches the pattern `reserved`.

    Spaces at either end are escaped too, as is a % that would be taken for an escape.
    """
    return re.sub(
        rf"{reserved}|%(?=[0-9A-Fa-f]{{2}})|\A\s|\s\Z",
        lambda match: "".join(f"%{byte:02X}" for byte in match[0].encode(errors="surrogatepass")),
        text,
    )


def unescape(text: str) -> str:
    """The inverse of `escape`. Text that cannot have come from it is left alone."""
    try:
        return unquote(text, errors="surrogatepass")
    except UnicodeError:
        return text
