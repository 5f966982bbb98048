"""A block's start: LONGDATE, with or without a time and a zone, or the older DATE and TIME."""

import re

from gpufts.formats.common.dates import printed
from gpufts.formats.jcamp.blocks import Block
from gpufts.model.products import Product
from gpufts.model.times import DATE_OBS, date_in, start_of


def long_date(product: Product) -> str | None:
    """As `YYYY/MM/DD HH:MM:SS.SSS +0000`, with no zone if none is known."""
    if not (text := date_in(product.metadata).get(DATE_OBS)):
        return None
    return text.replace("-", "/").replace("T", " ") + " +0000" * bool(start_of(product))


def date_of(block: Block) -> dict[str, str]:
    """The metadata."""
    day = (block.get("LONGDATE") or block.get("DATE", "")).strip()
    if short := re.fullmatch(r"(\d\d)/\d\d/\d\d", day):  # the standard puts the year first
        day = ("19" if int(short[1]) >= 70 else "20") + day
    return printed(f"{day} {block.get('TIME', '')}") or date_in({DATE_OBS: day.replace("/", "-")})
