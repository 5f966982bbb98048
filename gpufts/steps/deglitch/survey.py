"""What deglitching must allow for, decided once from a sample of the channels so that other data pay nothing."""

import math

import numpy as np

from gpufts.backend.ops.bursts import burst_centres
from gpufts.model.channels import evenly_spaced, select
from gpufts.model.products import Interferograms
from gpufts.steps.common.plan import Plan
from gpufts.steps.deglitch import counts
from gpufts.steps.deglitch.alignment import Search, align
from gpufts.steps.zpd.sample import burst_width, sample

_CHANNELS = 16
_FIRST_WIDTH = 32  # samples
_SAME_ZPD = 0.03  # samples: the comparison's own fit takes up so much
_WORTHWHILE = 0.7  # of the bursts' distance as they lie, which aligning must get below


def is_coarse(plan: Plan) -> bool:
    """Whether the records are counts with so little noise that their rounding shows."""
    whole = plan.whole
    if not isinstance(whole, Interferograms) or "resample" in whole.steps:
        return False
    if whole.signal.shape[-1] < counts.FEWEST_SAMPLES:
        return False
    signal = _few_channels(plan).signal
    likely = counts.often_agree(signal)
    return bool(likely.any() and counts.quantum(signal[likely]).any())


def zpd_search(plan: Plan) -> Search | None:
    """How to find the scans' ZPDs, or None if they line up as they lie."""
    if not isinstance(plan.whole, Interferograms) or plan.whole.registered:
        return None
    sample = _few_channels(plan)
    present, stated = sample.records.weight > 0, sample.records.zpd
    rough = np.where(np.isnan(stated), burst_centres(sample.signal, sample.records, _FIRST_WIDTH), stated)
    known = present & ~np.isnan(rough)
    scatter = np.max(rough, axis=1, where=known, initial=-np.inf) - np.min(
        rough, axis=1, where=known, initial=np.inf
    )
    if not np.any(scatter > _SAME_ZPD):
        return None
    width = plan.once(burst_width) if np.isnan(stated).any() else _FIRST_WIDTH
    found = align(sample.signal, sample.records, plan, width)
    moved = (np.abs(found.zpd - found.common) > _SAME_ZPD) | (found.sense < 0)
    needed = moved & (found.distance < _WORTHWHILE * found.distance_unmoved) & present[..., None]
    if not needed.any():
        return None
    samples = sample.signal.shape[-1]
    before = np.where(found.sense > 0, found.zpd, samples - 1 - found.zpd)
    return Search(width, min(math.ceil(np.abs(before - found.common)[needed].max()), samples // 2))


def _few_channels(plan: Plan) -> Interferograms:
    some = plan.once(sample)
    return select(some, evenly_spaced(len(some.channels), _CHANNELS))
