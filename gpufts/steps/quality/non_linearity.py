"""The `non_linearity` check. A detector's square term puts a copy of the squared burst below the band.

It is a property of the detector, so it is measured on the host, on a few bright channels that stand for all.
"""

import numpy as np

from gpufts.backend.extras import around
from gpufts.backend.ops import bursts
from gpufts.backend.ops.moments import heights
from gpufts.model.arrays import HostArray
from gpufts.model.channels import select
from gpufts.model.products import Interferograms
from gpufts.model.quality import Check
from gpufts.steps.common.plan import Plan
from gpufts.steps.zpd.sample import burst_width, few, is_line_source

_HALF_WIDTHS = 4  # of the burst
_MOST_CHANNELS, _MOST_SCANS = 3, 16
_BAND = 0.2  # of the peak, where the band begins
_FEWEST_BINS = 4
_EXPLAINED = 0.9  # the share of what lies below the band that must be the square
_SIGNIFICANT = 6.0  # standard deviations


def non_linearity(plan: Plan) -> tuple[Check, ...]:
    """The square term at the burst's peak, over the linear one, in the channel where it is largest."""
    whole = plan.whole
    if not isinstance(whole, Interferograms) or plan.recipe.linearity.polynomial or plan.once(is_line_source):
        return ()
    some, width = plan.once(few), plan.once(burst_width)
    some = select(some, np.sort(np.argsort(heights(some.signal).max(axis=(1, 2)))[-_MOST_CHANNELS:]))
    centres = bursts.burst_centres(some.signal, some.records, width)
    reach = np.minimum(centres - some.records.first, some.records.last - centres)
    found = []
    for signal, centre, room in zip(some.signal, centres, reach, strict=True):
        if (scans := np.flatnonzero(room > 0)[:_MOST_SCANS]).size:
            half = int(min(_HALF_WIDTHS * width, room[scans].min()))
            found.append(
                _share(around(signal, np.nan_to_num(centre).round().astype(int)[:, None], half, half)[scans])
            )
    if np.isnan(found).all():
        return ()
    worst = np.array([[found[int(np.nanargmax(np.abs(found)))]]])
    return (
        Check("non_linearity", worst, plan.recipe.quality.non_linearity, per_channel=False, per_scan=False),
    )


def _share(rows: HostArray) -> float:
    """From the bursts (scan, sample) of one channel. NaN where the band leaves no room below it."""
    taper = np.hanning(rows.shape[-1])
    rows = rows - np.median(rows, axis=-1, keepdims=True).astype(float)
    rows /= np.abs(rows).max() or 1.0
    own, square = (
        np.fft.rfft(np.fft.ifftshift(each * taper, axes=-1))[:, 2:] for each in (rows, rows * rows)
    )
    size = np.sqrt(np.mean(np.abs(own) ** 2, axis=0))
    if size.size < 2 * _FEWEST_BINS:
        return np.nan
    # The band begins after the last valley below its peak.
    lower = size[: _FEWEST_BINS + int(size[_FEWEST_BINS:].argmax())]
    end = (
        int(
            0.6
            * (np.flatnonzero(np.minimum.accumulate(lower[::-1])[::-1] < _BAND * size[lower.size]).size + 2)
        )
        - 2
    )
    if end < _FEWEST_BINS:
        return np.nan
    own, square = own[:, :end].mean(axis=0), square[:, :end].mean(axis=0)
    energy = np.vdot(square, square).real or 1.0
    share = np.vdot(square, own).real / energy
    left = np.sum(np.abs(own - share * square) ** 2)
    is_square = share**2 * energy > max(_EXPLAINED / (1 - _EXPLAINED), _SIGNIFICANT**2 / end) * left
    return float(share) if is_square else 0.0
