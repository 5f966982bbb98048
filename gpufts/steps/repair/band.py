"""Where each timeline's signal ends in frequency. This runs once, on the host."""

import numpy as np

from gpufts.backend.gaps import bridged
from gpufts.backend.ops.fft import fast_length, rfft
from gpufts.model.arrays import HostArray
from gpufts.steps.common.plan import Plan, bands, live
from gpufts.steps.repair.extremes import host_row
from gpufts.steps.timelines.detectors import step_factors
from gpufts.steps.timelines.timing import timing

_JITTER_ROOM = 1.25  # speed jitter spreads the band's edge this far
_LIMITS = (0.02, 0.42)  # a fill needs some frequencies above the edge
_BINS = 256
_FAINTEST = 1e-3  # of the strongest bin's power
_ABOVE_NOISE = 10.0


def edges(plan: Plan) -> HostArray:
    """Each channel's highest frequency in cycles per sample, (channel, 1): from its band, or else its data."""
    highest = bands(plan.whole)[:, 1]
    if np.isfinite(highest).any() and plan.instrument:
        times = plan.once(timing)
        highest = highest * step_factors(plan) * times.speed * times.interval
    else:
        highest = np.full_like(highest, np.nan)
    for channel in np.flatnonzero(np.isnan(highest) & live(plan.whole)).tolist():
        highest[channel] = _measured(host_row(plan.whole.data, channel).astype(float))
    return np.clip(_JITTER_ROOM * np.nan_to_num(highest), *_LIMITS)[:, None]


def _measured(row: HostArray) -> float:
    if not (finite := np.isfinite(row)).all():
        row = bridged(row, ~finite)
    level = np.linspace(row[0], row[-1], row.size)
    width = fast_length(row.size / (2 * _BINS))
    spectrum = rfft(row - level, 2 * _BINS * width)[1:]
    power = (np.abs(spectrum) ** 2).reshape(_BINS, width).mean(axis=1)[1:]  # the first bin holds the drift
    strong = np.flatnonzero(power > max(_FAINTEST * power.max(), _ABOVE_NOISE * np.quantile(power, 0.2)))
    return float(strong.max(initial=0) + 2) / (2 * _BINS)
