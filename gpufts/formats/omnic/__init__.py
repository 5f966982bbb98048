"""Thermo OMNIC .spa files: their interferograms with the vendor's settings, or else their spectrum.

- The step is spacing / (2·laser), with the laser that is stored beside the interferogram, or else the header's. The
  two differ on a Nicolet Summit, whose laser is a diode. A reference with another step is left out, with a warning.
- The window is the last in the history, or else the header's code: 0 is Happ-Genzel and 5 is Norton-Beer strong.
- Mertz's phase has a linear ramp, and comes from 128 samples on each side of ZPD under Blackman-Harris 3. With a
  shorter side than that, it comes from 64 under (1 − u²)².
- The bins follow from the header's laser and FFT length. The scale is 2 / gain times the FFT, and a missing gain is
  the other channel's, or else 8, with a warning.
- Zeros in no more than the last tenth of a spectrum may have been blanked, so they only give a warning.
"""

import struct
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from gpufts.formats.common.files import damaged
from gpufts.formats.common.inputs import InputFile
from gpufts.formats.common.stored import asked_for, listing
from gpufts.formats.omnic.blocks import (
    DATA,
    DATA_POINTS,
    HEADER,
    HEADER_FIELDS,
    HISTORY,
    INTERFEROGRAMS,
    QUANTITIES,
    SINGLE_BEAM,
    TITLE,
    Header,
    blocks_of,
    date_of,
    main_values,
    text_of,
    values_of,
)
from gpufts.formats.omnic.history import edit
from gpufts.formats.omnic.products import interferograms, spectrum
from gpufts.model.errors import InputError
from gpufts.model.products import Interferograms, Spectra


def read(file: InputFile) -> Interferograms | Spectra:
    """The sample's and the reference's interferograms, those that the file has; or else its spectrum."""
    content = file.stream.read()
    try:
        blocks = blocks_of(content)
        header = Header(*HEADER_FIELDS.unpack_from(blocks.get(HEADER, b"")))
    except struct.error:
        raise damaged("it lacks its OMNIC directory or header") from None
    history = text_of(blocks.get(HISTORY, b""))
    metadata = {
        "object": text_of(content[TITLE]),
        "laser_wavenumber": header.laser if header.step else 0,
        "sample_scans": header.scans,
        **date_of(content),
    }
    has_scans = header.axis_unit == DATA_POINTS or not blocks.keys().isdisjoint(INTERFEROGRAMS.values())
    # Beside interferograms, only a single beam may pass for the sample's.
    name = QUANTITIES.get(
        header.quantity, "spectrum" if has_scans and header.quantity != SINGLE_BEAM else "sample"
    )
    names = [name] if header.band and DATA in blocks else []
    common: dict[str, Any] = {
        "metadata": {key: value for key, value in metadata.items() if value} | listing(names)
    }
    if asked_for(file, names) or not has_scans:
        return spectrum(name, main_values(blocks, header), header, history, common)
    scans = {name: values_of(blocks[key]) for name, key in INTERFEROGRAMS.items() if key in blocks}
    if header.axis_unit == DATA_POINTS:
        scans = {"sample": main_values(blocks, header)} | scans
    found = interferograms(scans, blocks, header, history, common)
    with suppress(InputError):  # the interferograms are good without it
        stored = spectrum(name, main_values(blocks, header), header, history, common)
        return replace(found, stored=replace(stored, channel_info={"edit": np.array([edit(history)])}))
    return found
