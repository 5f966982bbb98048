"""After the spectrum. Each function takes products of any array library, and carries their errors through."""

from gpufts.analysis.calibration import calibrate, fit_response
from gpufts.analysis.lines import fit_lines, line_shape
from gpufts.analysis.ratios import ratio
from gpufts.analysis.regridding import regrid

__all__ = ["calibrate", "fit_lines", "fit_response", "line_shape", "ratio", "regrid"]
