"""Rapid-scan and time-resolved files of OPUS and OMNIC, with a channel for each slice in time."""

from typing import BinaryIO

from gpufts.formats.common.inputs import InputFile
from gpufts.formats.series import omnic, opus
from gpufts.model.products import Interferograms, Spectra


def recognises(stream: BinaryIO) -> bool:
    """OMNIC's series have their own signature, and OPUS's are known by their directory."""
    return stream.read(len(omnic.SIGNATURE)) == omnic.SIGNATURE or opus.recognises(stream)


def read(file: InputFile) -> Interferograms | Spectra:
    """The slices, and after them the background if it is of their kind."""
    content = file.stream.read()
    return omnic.read(content) if content.startswith(omnic.SIGNATURE) else opus.read(content, file)
