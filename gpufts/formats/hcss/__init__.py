"""Herschel's own FITS products (HCSS): spectra, interferograms and timelines.

Averaged spectra are a container `0000` with a table for each channel: `wave`, `flux`, and optionally `error`, in
which 0 means unknown, and `mask`. Single scans are in `0001` and so on, and without `0000` their mean is taken.
Interferograms have a container for each scan, with `scanDir`, and tables of `opd`, `signal` and `mask`. The
detectors' timeline is a table of signals and one of masks, each with a column for each channel.
"""

from gpufts.formats.hcss.observations import measurements, recognises
from gpufts.formats.hcss.reading import read

__all__ = ["measurements", "read", "recognises"]
