"""The `dimming` check: a DC level that changes during a scan, and so apodizes it, with no brightness correction.

It is measured on the host, on a few bright channels that stand for all.
"""

import numpy as np

from gpufts.backend.ops import bursts, moments
from gpufts.model.arrays import HostArray, to_host
from gpufts.model.products import Interferograms
from gpufts.model.quality import Check
from gpufts.steps.common.plan import Plan
from gpufts.steps.zpd.sample import burst_width, few, is_line_source

_MOST_CHANNELS, _MOST_SCANS = 3, 16
_BLOCKS, _FEWEST, _MOST = 32, 16, 64  # the samples of each block that are looked at
# A burst's height over the level that light makes. Any other level is an offset, whose drift does no harm.
_MODULATION = (0.1, 1.25)
_NO_LEVEL = 0.1  # of the burst's height


def dimming(plan: Plan) -> tuple[Check, ...]:
    """The largest share by which a level leaves that at its burst, if that is over the limit."""
    whole, recipe = plan.whole, plan.recipe
    # Whoever asks for a curved baseline says that the level adds to the fringes.
    adds = recipe.baseline.method in ("fourier", "vignetting") or (recipe.baseline.degree or 1) > 1
    if not isinstance(whole, Interferograms) or adds or recipe.brightness.method != "none":
        return ()
    if "resample" in whole.steps or whole.imaginary is not None:
        return ()
    some = plan.once(few)
    heights = moments.heights(some.signal).max(axis=(1, 2))
    chosen = [
        n
        for n in np.argsort(heights)[-_MOST_CHANNELS:]
        if some.channel_info["offset"][n] > _NO_LEVEL * heights[n]
    ]
    if not chosen or plan.once(is_line_source):
        return ()
    centres, records, worst = (
        bursts.burst_centres(some.signal, some.records, plan.once(burst_width)),
        some.records,
        0.0,
    )
    for n in chosen:
        number = whole.channels.index(some.channels[n])
        raw = to_host(whole.signal[number : number + 1, ...])[0]
        for scan in np.flatnonzero(~np.isnan(centres[n]) & (records.weight[n] > 0))[:_MOST_SCANS]:
            first, last = records.first[n, scan], records.last[n, scan]
            worst = max(worst, _change(raw[scan, first : last + 1], round(centres[n, scan] - first)))
    limit = recipe.quality.dimming
    return (Check("dimming", np.full((1, 1), worst), limit, False, False),) if worst > limit else ()


def _change(row: HostArray, zpd: int) -> float:
    """That of one record, beyond what its fringes and noise explain. It is 0 unless the level can be light."""
    if (size := row.size // _BLOCKS) < _FEWEST:
        return 0.0
    blocks = np.sort(row[: size * _BLOCKS].reshape(_BLOCKS, size)[:, :: -(-size // _MOST)].astype(float))
    low, levels, high = (blocks[:, blocks.shape[1] * quarter // 4] for quarter in (1, 2, 3))
    places, doubt = (np.arange(_BLOCKS) + 0.5) * size - zpd, 0.5 * (high - low)
    level = np.interp(0, places, levels)
    height = np.abs(row[max(zpd - _MOST, 0) : zpd + _MOST] - level).max()
    if not (
        _MODULATION[0] * abs(level) < height < _MODULATION[1] * abs(level) and (levels * level > 0).all()
    ):
        return 0.0
    # Where both sides of ZPD were measured, what one loses and the other gains leaves the lines as they are.
    mirrored = np.interp(-places, places, levels, np.nan, np.nan)
    even = np.where(np.isnan(mirrored), levels, 0.5 * (levels + mirrored))
    return float(np.max(np.abs(even - level) - np.maximum(doubt, np.interp(0, places, doubt))) / abs(level))
