"""The spectra that OPUS stored: their names, their common axis, and what was done to them later."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpufts.formats.common import axes
from gpufts.formats.common.files import damaged
from gpufts.formats.opus.blocks import Block, Contents
from gpufts.formats.opus.recipe import FOLDING_LIMITS, WINDOWS, half_length
from gpufts.formats.table.headings import distinct
from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError
from gpufts.model.products import Spectra
from gpufts.model.quantities import ATMOSPHERE

# The keys of the single-channel spectra. Those of the interferograms have "ig" in front.
CHANNELS = {"sample": "sm", "reference": "rf", "sample2": "sm_2ch", "reference2": "rf_2ch"}
_COMMAND = re.compile(rb"COMMAND_LINE (\w+) ?\(([^{\0]*)")  # in the history, with the blocks that it took
_TARGET = re.compile(rb":([\w/]+)\]")
_HARMLESS = re.compile(
    r"Measure|Save|Unload|Info|Cut$|ABTR|Quant|Ident|Peak|Integrat|Search|SignalToNoise|Print|Plot|Copy", re.I
)


def named(contents: Contents) -> dict[str, Block]:
    """Every block on a spectral axis. The single channels come first."""
    found = [(name, contents.blocks[key]) for name, key in CHANNELS.items() if key in contents.blocks]
    found += [
        (block.label.lower(), block)
        for key, block in contents.blocks.items()
        if key not in CHANNELS.values() and not key.startswith("ig")
    ]
    found = [(name, block) for name, block in found if block.status.word("dxu") in ("", "WN", "MI", "LGW")]
    return dict(zip(distinct([name for name, _ in found]), (block for _, block in found), strict=True))


def spectra(blocks: Mapping[str, Block], contents: Contents, **description: Any) -> Spectra:
    """Those of the blocks whose bins are the first one's."""
    axis = np.empty(0)
    kept: dict[str, tuple[float, HostArray]] = {}
    for name, block in blocks.items():
        if (own := block.wavenumber) is None:
            continue
        order = slice(None, None, -1 if own[0] > own[-1] else 1)
        if own.size < 2 or axes.first_disorder(own[order]) is not None:
            if kept:
                continue
            raise damaged(f"the {name} spectrum has no usable axis")
        if (merged := _merged(axis, own[order])) is not None:
            axis, kept[name] = merged, (own[order][0], block.values[order])
    if not kept:
        raise InputError("is an OPUS file with no interferogram and no spectrum; save it again with its data")

    flux = np.full((len(kept), axis.size), np.nan, np.float32)
    for row, (start, values) in zip(flux, kept.values(), strict=True):
        first = np.abs(axis - start).argmin()
        row[first : first + values.size] = values
    settings = contents.sample
    limit = settings.number("hfl")
    step = 1 / (2 * limit) if FOLDING_LIMITS[0] < limit < FOLDING_LIMITS[1] else 0
    return Spectra(
        wavenumber=axis,
        flux=flux,
        error=np.full_like(flux, np.nan),
        channels=tuple(kept),
        max_opd=(step and half_length(settings.number("res"), step) * step) or None,
        apodization=WINDOWS.get(settings.word("apf").upper()),
        **description,
    )


def _merged(axis: HostArray, other: HostArray) -> HostArray | None:
    """`axis` extended by the bins of `other`, or None if the two differ where they overlap."""
    if not axis.size:
        return other
    slack = 0.01 * np.diff(other).min()
    merged = np.concatenate([other[other < axis[0] - slack], axis, other[other > axis[-1] + slack]])
    shared = merged[np.abs(merged - other[0]).argmin() :][: other.size]
    return merged if shared.size == other.size and np.abs(shared - other).max() <= slack else None


def edits(content: bytes, names: tuple[str, ...]) -> HostArray:
    """For each result, the command in the file's history that changed it or its interferogram, or else ""."""
    found = dict.fromkeys(names, "")
    start = content.find(b"COMMAND_LINE ")  # quicker than the pattern over the data
    for match in _COMMAND.finditer(content, start) if start >= 0 else ():
        command = match[1].decode()
        if _HARMLESS.match(command):
            continue
        targets = {target.lower()[:4] for target in _TARGET.findall(match[2])}
        for name in names:
            role = CHANNELS.get(name, "")[:2].encode()
            if command == "H2Ocomp":  # it reads the single channels, and changes only their ratio
                found[name] = found[name] or ("" if role else ATMOSPHERE)
            elif targets & {b"sc" + role, b"ig" + role, b"spec"} or not (role and targets):
                found[name] = command
    return np.array(list(found.values()))
