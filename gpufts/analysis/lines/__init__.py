"""Spectral lines: their shape, and how they are found and fitted.

1. The continuum is a sum of Gaussians 8 resolution elements apart. It is projected out of data and model alike.
2. The rest goes back to the interferogram. The window is undone there, and the OPDs at which a ripple stands out
   lose their weight.
3. A regular row of five or more peaks is a comb if its echoes are in step, and the later one has at least 0.35 of
   the first one's size. A ripple has only the first. All the lines of a comb enter the fit at once.
4. Peaks of the residual are added, or a line is split or widened, and all are fitted together until no peak is
   left.
5. A line keeps a width that is significant at 5 σ, alone or with its neighbours in a comb. Where another profile
   fits nearly as well, the errors allow for it.
6. The noise is measured on the residual around each line. The file's errors, smoothed, are only a lower bound.

A line fits poorly if its residual is over 3 times the noise and 1% of the line, or if three unlike lines lie within
2 elements of the middle one.
"""

from gpufts.analysis.lines.fitting import fit_lines
from gpufts.analysis.lines.shape import line_shape

__all__ = ["fit_lines", "line_shape"]
