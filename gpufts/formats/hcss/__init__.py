"""Herschel's own FITS products (HCSS): spectra, interferograms and timelines."""

from gpufts.formats.hcss.observations import measurements, recognises
from gpufts.formats.hcss.reading import read

__all__ = ["measurements", "read", "recognises"]
