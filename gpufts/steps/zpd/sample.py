"""A few channels on the host, which stand for all wherever the tiles must agree."""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from gpufts.backend.gaps import bridged
from gpufts.backend.ops import bursts, fft
from gpufts.backend.ops.moments import extremes, heights
from gpufts.model.arrays import HostArray, to_host
from gpufts.model.channels import changed, evenly_spaced, map_arrays, select
from gpufts.model.errors import ConstantDataWarning, warn
from gpufts.model.options import WHOLE_ZPD_WORDS
from gpufts.model.products import Interferograms
from gpufts.steps.baseline.polynomial import detrended, without_polynomial
from gpufts.steps.common.averaging import by_direction
from gpufts.steps.common.geometry import is_ragged, keep_valid
from gpufts.steps.common.plan import Plan, live

_CHANNELS = 64
_FEW_EXTENTS = 4  # each of which gets the tables of a fit
_VALUES, _FEW_VALUES, _SEARCHED_VALUES = 2**18, 2**15, 2**22
_LONG_CHANNEL = 2**20  # values
_BURST_WIDTHS = (32, 4096)
_BURST_CONTRAST = 10.0  # of the energy over its median, which the beats of a few lines do not reach
_LINE_CONTRAST, _NEIGHBOURS = 20.0, 64  # in power, over the median of so many bins
_NO_LEVEL = 0.01  # of a record's span
_HUM = 0.02  # cycles per sample, below which a line is more likely hum than light


def sample(plan: Plan) -> Interferograms:
    """Evenly spread channels, less a straight line. If most are dark, they are spread over those with a burst."""
    whole, alive = cast(Interferograms, plan.whole), np.flatnonzero(live(plan.whole))
    values = math.prod(whole.signal.shape[1:])
    number = min(_CHANNELS, max(2, _VALUES // values))
    some = levelled(plan, alive[evenly_spaced(alive.size, number)])
    if ((heights(some.signal)[..., 0] == 0) & (some.records.weight > 0)).any():
        warn(
            "some interferograms are constant, so they have no ZPD and their spectra are zero",
            ConstantDataWarning,
        )
    if whole.registered or alive.size <= number or _have_bursts(some).mean() >= 0.5 or _has_lines(some):
        return some
    parts = np.array_split(alive, min(math.ceil(alive.size * values / _SEARCHED_VALUES), alive.size))
    lit = np.concatenate([part[_have_bursts(levelled(plan, part))] for part in parts])
    return levelled(plan, lit[evenly_spaced(lit.size, number)]) if lit.size else some


def levelled(plan: Plan, channels: HostArray) -> Interferograms:
    """Those channels on the host, less a straight line. The column `offset` has each one's largest first sample."""
    whole = replace(cast(Interferograms, plan.whole), flags=None, error=None, phase=None)
    some = map_arrays(select(whole, channels), to_host)
    if some.imaginary is not None:
        some = replace(some, signal=_along_fringes(some.signal + 1j * some.imaginary), imaginary=None)
    signal, records = some.signal.astype(np.result_type(some.signal, np.float32), copy=False), some.records
    if not np.isfinite(ends := extremes(signal)).all():
        missing = ~np.isfinite(signal)
        records = replace(records, weight=records.weight * ~missing.all(axis=-1))
        signal = bridged(signal, missing)
        ends = extremes(signal)
    first = np.take_along_axis(signal, records.first[..., None], axis=-1)
    some = changed(some, channel_info={**some.channel_info, "offset": np.abs(first).max(axis=(1, 2))})
    # A constant leaves exactly 0. Long records with next to no level are spared the copy.
    if not (_has_plain_bursts(plan) and (np.abs(first) < _NO_LEVEL * (ends[1] - ends[0])).all()):
        signal = signal - first
    records = records if records.weight.any() else some.records
    return replace(
        some, signal=_less_lines(replace(some, signal=signal, records=records), plan), records=records
    )


def _less_lines(some: Interferograms, plan: Plan) -> HostArray:
    """Each record less a straight line, with zeros where it holds no data."""
    signal, records = some.signal, some.records
    if _has_plain_bursts(plan):
        return keep_valid(signal, records) if plan.once(is_ragged) else signal
    if not plan.once(is_ragged):
        return detrended(signal, plan, 1)
    present = records.weight > 0
    extents = set(zip(records.first[present].tolist(), records.last[present].tolist(), strict=True))
    if len(extents) > _FEW_EXTENTS or any(last - first < 2 for first, last in extents):
        return keep_valid(without_polynomial(some, plan, 1), records)
    level = np.zeros_like(signal)
    for first, last in extents:
        alike = present & (records.first == first) & (records.last == last)
        level[alike, first : last + 1] = detrended(signal[alike, first : last + 1], plan, 1)
    return level


def _has_plain_bursts(plan: Plan) -> bool:
    """Whether the recipe says so, and gives the phase's reach. Then only their places need a survey."""
    options = plan.recipe.phase
    return options.zpd in WHOLE_ZPD_WORDS and options.resolution is not None


def _along_fringes(signal: HostArray) -> HostArray:
    """Complex records along the direction in which each channel swings most, so that neither part is favoured."""
    steps = np.nan_to_num(np.diff(signal.astype(complex)), posinf=0, neginf=0)
    return np.real(signal * np.exp(-0.5j * np.angle(np.sum(steps**2, axis=(1, 2), keepdims=True))))


def _have_bursts(some: Interferograms) -> HostArray:
    """For each channel, whether a scan has one, or else their mean."""
    found = ~np.isnan(bursts.burst_centres(some.signal, some.records, _BURST_WIDTHS[0])).all(axis=1)
    if found.all() or some.signal.shape[1] == 1:
        return found
    means = by_direction(some.signal, some.records)
    return found | ~np.isnan(bursts.burst_centres(means, some.records, _BURST_WIDTHS[0])).all(axis=1)


def few(plan: Plan) -> Interferograms:
    """So few of the sample's channels that any method is cheap on them, with the brightest among them."""
    some = plan.once(sample)
    brightest = int(np.argmax(heights(some.signal).max(axis=(1, 2))))
    stride = 1 + some.signal.size // _FEW_VALUES
    return select(some, np.arange(brightest % stride, len(some.channels), stride))


def release(plan: Plan) -> None:
    """Let go of a sample of long records. Once ZPD is found, it has answered all but the rarest questions."""
    if math.prod(plan.whole.data.shape[1:]) > _LONG_CHANNEL:
        plan.forget(sample, few)


def is_line_source(plan: Plan) -> bool:
    """Whether the light is a few lines, whose fringes are as tall at any OPD."""
    is_unknown = isinstance(plan.whole, Interferograms) and not (
        plan.whole.registered or _has_plain_bursts(plan)
    )
    return is_unknown and _has_lines(plan.once(few))


def _has_lines(some: Interferograms) -> bool:
    channel, scan = np.unravel_index(np.abs(some.signal).mean(axis=-1).argmax(), some.records.weight.shape)
    row = some.signal[channel, scan, some.records.first[channel, scan] : some.records.last[channel, scan] + 1]
    energy = bursts.block_energy(row)
    if row.size < 4 * _NEIGHBOURS or energy.max() >= _BURST_CONTRAST * np.median(energy):
        return False
    power = np.abs(fft.rfft(row * np.hanning(row.size), fft.fast_length(row.size))) ** 2
    weights = np.minimum(np.linspace(0, 0.5 / _HUM, power.size), 1) ** 4
    power, weights = (
        each[: each.size // _NEIGHBOURS * _NEIGHBOURS].reshape(-1, _NEIGHBOURS) for each in (power, weights)
    )
    in_lines = power > _LINE_CONTRAST * np.median(power, axis=-1, keepdims=True)
    return bool(np.sum(power * weights * in_lines) > 0.5 * np.sum(power * weights))


def burst_width(plan: Plan) -> int:
    """A half-width that holds the usual burst and little else: noise further out would pull the centroid."""
    if not isinstance(plan.whole, Interferograms):
        return 4 * _BURST_WIDTHS[0]
    if _has_plain_bursts(plan):
        return 2 * _BURST_WIDTHS[0]
    some = plan.once(few)
    # The mean of faint scans shows their burst's width, which each one's noise would add to.
    for is_mean in (False, True)[: some.signal.shape[1]]:
        signal = by_direction(some.signal, some.records) if is_mean else some.signal
        energy = bursts.block_energy(signal)
        if (peaked := energy[bursts.has_burst(signal, energy, some.records)]).size:
            above = peaked - np.median(peaked, axis=-1, keepdims=True) * (peaked.shape[-1] >= 16)
            blocks = np.median(np.sum(above > 0.1 * above.max(axis=-1, keepdims=True), axis=-1))
            return int(np.clip(2 ** np.ceil(np.log2(bursts.BLOCK * max(blocks - 1, 1))), *_BURST_WIDTHS))
    return _BURST_WIDTHS[0]
