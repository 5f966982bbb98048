"""HCSS masks as our flags, and what they say of a whole channel."""

import re
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from gpufts.formats.hcss.tree import Dataset
from gpufts.model.arrays import HostArray
from gpufts.model.channels import select
from gpufts.model.errors import InputError, warn
from gpufts.model.products import Flag, Product

P = TypeVar("P", bound=Product)

# Each parameter's keyword, and its usual value.
_BITS = {
    "maskMaster": ("MSKMSTR", 1),
    "maskInvalidTime": ("MSKINVTM", 2),
    "maskAdcLatch": ("MSKADC", 4),
    "maskTruncated": ("MSKTRUNC", 8),
    "maskUncorrectedTruncation": ("MSKUNCTR", 16),
    "maskGlitchDetected": ("MSKGLTCH", 32),
    "maskGlitchNotRemoved": ("MSKGNR", 64),
    "maskDead": ("MSKDEAD", 128),
    "maskNoisy": ("MSKNOISY", 256),
    "maskGlitchL1Detected": ("MSKGLTC1", 2048),
    "maskGlitchL1NotRemoved": ("MSKGNR1", 4096),
    "maskGlitchL2Detected": ("MSKGLTC2", 8192),
    "maskGlitchL2NotRemoved": ("MSKGNR2", 16384),
}
# Resistors, thermistors, dark pixels and unconnected inputs.
_NOT_ON_SKY = re.compile(r"S[LS]W(R\d|T\d|DP\d|N\d)", re.IGNORECASE)


class Masks:
    """The meaning of the mask bits in one file."""

    def __init__(self, root: Dataset) -> None:
        stated = {name: root.meta(name, keyword) for name, (keyword, _) in _BITS.items()}
        stated = {name: value for name, value in stated.items() if isinstance(value, int)}
        # A usual value holds only where the file gives that bit no meaning of its own.
        taken = [value for key, value in root.hdu.header.items() if key.startswith("MSK")]
        taken += stated.values()
        self._bits = {name: 0 if usual in taken else usual for name, (_, usual) in _BITS.items()} | stated

    def _any(self, mask: HostArray, *names: str) -> HostArray:
        return mask.astype(np.int64) & np.bitwise_or.reduce([self._bits[name] for name in names]) != 0

    def flags(self, mask: HostArray) -> HostArray:
        """uint8, like `mask`."""
        clipped = self._any(mask, "maskTruncated", "maskUncorrectedTruncation")
        found = self._any(mask, "maskGlitchDetected", "maskGlitchL1Detected", "maskGlitchL2Detected")
        left = self._any(mask, "maskGlitchNotRemoved", "maskGlitchL1NotRemoved", "maskGlitchL2NotRemoved")
        # A clipped sample still tells the repair where the digitizer's limit is.
        missing = self._any(mask, "maskInvalidTime", "maskAdcLatch", "maskDead")
        missing |= self._any(mask, "maskMaster") & ~clipped
        flags = missing * Flag.MISSING + clipped * Flag.CLIPPED + (found | left) * Flag.GLITCH
        return (flags + (found & ~left) * Flag.REPLACED).astype(np.uint8)

    def status(self, masks: Sequence[HostArray]) -> str:
        """Of a channel, from all its masks."""
        for status, name in (("dead", "maskDead"), ("noisy", "maskNoisy")):
            if masks and all(self._any(mask, name).all() for mask in masks):
                return status
        return "good"


def without_glitches(flags: HostArray) -> HostArray:
    """The flags of samples, with the glitches that HIPE found but left in marked as missing."""
    left = flags & (Flag.GLITCH | Flag.REPLACED) == Flag.GLITCH
    return (flags | left * Flag.MISSING).astype(np.uint8)


def on_sky(product: P, usable: HostArray) -> P:
    """The product without the channels that see no sky, or that are not `usable` (channel)."""
    keep = usable & np.array([not _NOT_ON_SKY.fullmatch(name) for name in product.channels])
    if not keep.any():
        raise InputError("has no channel that sees the sky and is not masked; give another observation")
    if not keep.all():
        names = ", ".join(np.array(product.channels)[~keep])
        warn(f"{names}: masked throughout or not on the sky, and left out")
    return select(product, np.flatnonzero(keep))
