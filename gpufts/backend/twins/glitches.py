"""The launchers of `kernels/glitches.cu`."""

import numpy as np

from gpufts.backend import cuda
from gpufts.backend.twins.residuals import fit, optional
from gpufts.model.arrays import Array
from gpufts.model.products import Flag, Records

TOLERANCES = cuda.Kernel(
    "glitches.cu",
    "tolerances",
    "real* residual typical, int64* bursts, real* amounts of_scan of_block, real*? quantum doubt,"
    " real* share least, real*? core, bool*? aligned,"
    " int64 channels scans samples ragged, double to_noise threshold",
)
REPLACE = cuda.Kernel(
    "glitches.cu",
    "replace_glitches",
    "real* signal residual typical share least, bool*? present aligned, real* out, bool* glitch,"
    " int64 channels scans samples method, double limit",
)
MARK = cuda.Kernel(
    "glitches.cu",
    "mark_glitches",
    "real* fraction, uint8*? flags, bool*? glitch, int64* first last, uint8* out,"
    " int64 rows samples marks counted",
)
METHODS = ("mad", "std", "skewness")
_STRETCH = 104  # the samples that a block of `replace_glitches` writes


def compare(
    signal: Array,
    present: Array | None,
    quantum: Array | None,
    doubt: Array | None,
    *,
    registered: bool,
    threshold: float,
    to_noise: float,
    method: str,
    limit: float,
) -> tuple[Array, Array]:
    """The twin of `steps.deglitch.comparison.definition`.

    to_noise: the noise's standard deviation over the residuals' usual size.
    limit: what the statistic of the `method` must exceed.
    """
    channels, scans, samples = shape = signal.shape
    signal, present = cuda.contiguous(signal), optional(present, shape, bool)
    found = fit(signal, present)

    per_block = channels, scans, found.size_of_block.shape[-1]
    share, least = cuda.empty((channels, scans), signal), cuda.empty(per_block, signal)
    core = None if registered else cuda.empty(share.shape, signal)
    aligned = None if registered else cuda.empty(share.shape, signal, bool)
    given = optional(quantum, (channels, 1, 1), signal.dtype), optional(doubt, per_block, signal.dtype)
    arrays = *found, *given, share, least, core, aligned
    cuda.launch(
        TOLERANCES, cuda.blocks(channels), *arrays, *shape, int(present is not None), to_noise, threshold
    )

    out, glitch = cuda.empty(shape, signal), cuda.empty(shape, signal, bool)
    inputs = signal, found.residual, found.typical, share, least, present, aligned
    extent = cuda.blocks(channels * -(-samples // _STRETCH))
    cuda.launch(REPLACE, extent, *inputs, out, glitch, *shape, METHODS.index(method), limit)
    return out, glitch


def marked(flags: Array | None, glitch: Array | None, records: Records, samples: int) -> tuple[Array, Array]:
    """The twin of `steps.deglitch.marked`."""
    rows = records.zpd.shape
    fraction, out = cuda.empty(rows, records.zpd), cuda.empty((*rows, samples), records.zpd, np.uint8)
    given = optional(flags, out.shape, np.uint8), optional(glitch, out.shape, bool)
    ends = (cuda.fitted(end, rows, np.int64) for end in (records.first, records.last))
    bits = Flag.GLITCH | Flag.REPLACED, Flag.GLITCH
    cuda.launch(MARK, cuda.blocks(fraction.size), fraction, *given, *ends, out, fraction.size, samples, *bits)
    return out, fraction
