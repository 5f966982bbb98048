"""What the writers of a retrieval's input share. Both networks state their spectra in a Bruker's own terms."""

import unicodedata
from datetime import datetime

import numpy as np

from gpufts.model.arrays import HostArray, to_host
from gpufts.model.errors import OutputError, listed, warn
from gpufts.model.products import Spectra
from gpufts.model.times import DATE_OBS, start_of

DETECTORS = ("sample", "sample2")
SITE_KEYS = ("latitude", "longitude", "altitude")
_PIECE = 2**16  # bins that are compared at once, as a 125HR's axis is as large as its spectra


def detector_rows(spectra: Spectra) -> dict[str, int]:
    """The place of each of the `DETECTORS` among the channels."""
    rows = {name: spectra.channels.index(name) for name in DETECTORS if name in spectra.channels}
    is_bruker = {"csf", "gain"} <= spectra.channel_info.keys() and "folding_limit" in spectra.metadata
    if not (rows and is_bruker and "transform" in spectra.steps) or "quantity" in spectra.metadata:
        raise OutputError(
            "a retrieval's input is made only from a sample's interferograms in an OPUS file or in slices; "
            "write this as fits, nc, csv or jdx"
        )
    if others := [name for name in spectra.channels if name not in rows]:
        warn(f"a retrieval's input has no place for {listed(others)}, which is left out")
    return rows


def folding_limit(spectra: Spectra) -> float:
    """Half the samples in a cm of OPD, as the file stated it."""
    return float(spectra.metadata["folding_limit"])


def plain_fft_factor(spectra: Spectra, row: int) -> float:
    """What turns a channel's flux into the FFT, with no normalisation, of the samples as they were stored."""
    factor = spectra.recipe.transform.scale * float(spectra.channel_info["csf"][row])
    if not factor:
        raise OutputError("its scale is 0, so it has no spectrum; check transform.scale and the file's CSF")
    return folding_limit(spectra) / factor


def even_axis(spectra: Spectra) -> tuple[HostArray, float]:
    """The wavenumbers and their spacing, cm⁻¹."""
    axis = to_host(spectra.wavenumber)
    spacing = float(axis[-1] - axis[0]) / max(axis.size - 1, 1)
    steps = (np.diff(axis[start : start + _PIECE + 1]) for start in range(0, axis.size - 1, _PIECE))
    if not spacing or np.ptp([(each.min(), each.max()) for each in steps]) > 1e-6 * spacing:
        raise OutputError("a retrieval needs evenly spaced bins; write the spectra as they were reduced")
    return axis, spacing


def start_in_utc(spectra: Spectra) -> datetime:
    """The start, without which nobody can tell where the Sun stood."""
    if start := start_of(spectra):
        return start
    cause = "its time names no zone" if DATE_OBS in spectra.metadata else "it has no valid date and time"
    raise OutputError(f"{cause} (DAT and TIM), and a retrieval needs UTC; correct its header, or write fits")


def as_ascii(text: str) -> str:
    """One line for a Fortran program. Accents are dropped, and other foreign characters become `_`."""
    letters = (each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each))
    return "".join(each if " " <= each <= "~" else "_" for each in letters)
