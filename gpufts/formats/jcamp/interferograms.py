"""The interferograms in a JCAMP-DX file, which go through the rules for tables."""

import re
from itertools import chain

import numpy as np

from gpufts.formats.common.inputs import InputFile
from gpufts.formats.jcamp.blocks import Block, axis_unit, points
from gpufts.formats.named.tables import read_rows
from gpufts.formats.table import headings
from gpufts.model import units
from gpufts.model.errors import InputError
from gpufts.model.products import Product


def is_interferogram(block: Block) -> bool:
    """Whether its type or its unit says so, or its axis only counts points and its values are no ratio."""
    if "POINT" in block.get("XUNITS", "").upper() and not re.search("(?i)ance", block.get("YUNITS", "")):
        return True
    return "INTERFEROGRAM" in (block.get("DATATYPE", "") + block.get("YUNITS", "")).upper()


def read(file: InputFile, blocks: list[Block]) -> Product:
    """A signal for each block. An axis that is not a length only counts the samples."""
    xs, ys = zip(*map(points, blocks), strict=True)
    stated = {block.get("XUNITS", "") for block in blocks}
    if len(stated) > 1 or not all(np.array_equal(x, xs[0]) for x in xs):
        raise InputError("its interferograms have different axes; export each to a file of its own")
    unit = axis_unit(blocks[0])
    names = headings.distinct([" ".join(block.get("TITLE", "").split()) or "signal" for block in blocks])
    titles = [f"opd [{unit}]" if unit in units.LENGTHS else "index"]
    for name, block in zip(names, blocks, strict=True):
        own = block.get("YUNITS", "")
        plain = re.fullmatch(r"(?i)|arb.*|interferogram", own) or not name.replace(" ", "").isidentifier()
        label = headings.label(name, parsed=True) if name[0].isalpha() else f"'{name}"
        titles.append(label if plain or label != name else f"{name} [{own}]")
    return read_rows(file, chain([titles], map(np.ndarray.tolist, np.stack([xs[0], *ys], axis=1))))
