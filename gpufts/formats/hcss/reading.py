"""Which kind of product an HCSS file holds."""

from gpufts.formats.common.inputs import InputFile
from gpufts.formats.common.timelines import Timeline
from gpufts.formats.fits.hdus import open_hdus
from gpufts.formats.hcss import scans as hcss_scans
from gpufts.formats.hcss import telemetry
from gpufts.formats.hcss.tree import instrument_name, tree
from gpufts.model.hcss import Hcss
from gpufts.model.instrument import preset
from gpufts.model.products import Product


def read(file: InputFile) -> Product | Timeline:
    """What the file holds. The instrument names a timeline's columns; the default is the file's own preset."""
    with open_hdus(file.stream) as hdus:
        root = tree(hdus.all)
        if scans := hcss_scans.scans_of(root, hcss_scans.SPECTRUM):
            return hcss_scans.spectra(root, scans)
        if scans := hcss_scans.scans_of(root, hcss_scans.INTERFEROGRAM):
            return hcss_scans.interferograms(root, scans)
        instrument = file.instrument or preset(instrument_name(root))
        return telemetry.timeline(root, instrument.hcss if instrument else Hcss())
