"""Bruker OPUS files: their interferograms with the vendor's settings, or else their spectra.

The second detector's ZPDs are P2L and P2K. With GFW = 0 a block is one backward scan, unless its second half has a
burst at PRL. A block that is longer than NPT is cut to it, and of two versions of a block the newer is read. Any
sample spacing (SSP) is read, since HFL allows for it. `channel_info` has CSF as `csf`, the amplifier's `gain`, and
the stated ZPDs as `peak_forward` and `peak_backward`.
"""

from dataclasses import replace

from gpufts.formats.common.inputs import InputFile
from gpufts.formats.common.stored import asked_for, listing
from gpufts.formats.opus import blocks as opus_blocks
from gpufts.formats.opus import results
from gpufts.formats.opus.blocks import Block, Contents
from gpufts.formats.opus.header import description, site_in
from gpufts.formats.opus.records import interferograms
from gpufts.formats.opus.results import CHANNELS
from gpufts.model.errors import InputError, OptionError, warn
from gpufts.model.products import Interferograms, Spectra
from gpufts.model.quantities import RATIOS


def read(file: InputFile) -> Interferograms | Spectra:
    """Interferograms whose scans are the forward and the backward half; or the spectra, if asked or alone."""
    content = file.stream.read()
    contents = opus_blocks.parse(content)
    stored = results.named(contents)
    if asked := asked_for(file, stored):
        return _asked(contents, stored, asked)
    names = [name for name, key in CHANNELS.items() if f"ig{key}" in contents.blocks]
    if contents.series and "sample" not in names:
        raise InputError("is a 3-D OPUS series, which gpufts does not read; extract single files in OPUS")
    if contents.series:
        warn("the OPUS file also holds a 3-D series, which is left out")
    if not names:
        return _spectra(contents, stored)
    found = interferograms(contents, names)
    return replace(
        found, stored=_stored(contents, stored, content), metadata={**found.metadata, **listing(stored)}
    )


def _usual(stored: dict[str, Block]) -> dict[str, Block]:
    """The single channels and their ratios, without the likes of phases and residuals."""
    return {name: block for name, block in stored.items() if name in CHANNELS or name in RATIOS}


def _stored(contents: Contents, stored: dict[str, Block], content: bytes) -> Spectra | None:
    try:
        found = results.spectra(_usual(stored), contents)
    except InputError:  # the interferograms are good without them
        return None
    return replace(found, channel_info={"edit": results.edits(content, found.channels)})


def _described(contents: Contents, stored: dict[str, Block], chosen: dict[str, Block]) -> Spectra:
    found = results.spectra(chosen, contents)
    fields = description(contents.sample, chosen[found.channels[0]].status)
    fields["metadata"] |= listing(stored)
    return replace(found, recipe=site_in(contents.sample), **fields)


def _asked(contents: Contents, stored: dict[str, Block], names: list[str]) -> Spectra:
    found = _described(contents, stored, {name: stored[name] for name in names})
    if others := [name for name in names if name not in found.channels]:
        raise OptionError(f"input.stored: {others[0]!r} has other bins than {names[0]!r}; read it by itself")
    return found


def _spectra(contents: Contents, stored: dict[str, Block]) -> Spectra:
    channels = [name for name in stored if name in CHANNELS]
    found = _described(contents, stored, _usual(stored) if channels else stored)
    for name in channels or stored:
        if name not in found.channels:
            warn(f"the OPUS file's {name} spectrum has other bins than the first, and is left out")
    return found
