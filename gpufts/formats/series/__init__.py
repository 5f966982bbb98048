"""Rapid-scan and time-resolved files of OPUS and OMNIC, with a channel for each slice in time.

OPUS gives its interferograms, or else its single channels, or else its newest result, unless `input.stored` names
another. A second detector is left out, with a warning. A slice's time is its end (ERT) in s, or its start (SRT) if
the ends are not set. It has its own PKL and PRL, unless its burst is under a quarter of the usual one. One bright
slice serves the check `vendor_agreement`.

OMNIC gives the series that was last saved. Its clock counts hundredths of a second, so the header's even steps are
used where they agree with it to one count.

Without usable times, the slices are only numbered, with a warning. A slice that is not numbers gives NaN, and one
that peaks far from its ZPD is named in a warning.
"""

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
