"""Spectral lines: their shape, and how they are found and fitted."""

from gpufts.analysis.lines.fitting import fit_lines
from gpufts.analysis.lines.shape import line_shape

__all__ = ["fit_lines", "line_shape"]
