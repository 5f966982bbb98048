"""What all views of one calibration share: where ZPD lies, and how far the data count on each side of it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from gpufts.backend.extras import around, cast, divide, total
from gpufts.backend.ops.bursts import burst_centres
from gpufts.model.arrays import Array, HostArray, array_namespace, beside, to_host
from gpufts.model.errors import (
    InputError,
    OptionError,
    ShortDoubleSidedPartError,
    ZpdOutsideRecordError,
    about,
    warn,
)
from gpufts.model.products import Interferograms, Records, Spectra
from gpufts.model.recipe import Recipe

DOUBLE_SIDED = 0.9  # the short side over the long one, as in the transform step
SHORTEST_SIDE = 4  # samples
_SOUND_SIDE = 50  # samples on the short side, for a phase that follows a band's edges
_BURST = 64  # samples on each side
_SHORTFALL, _MARGIN = 0.01, 2.0  # of a side, and samples: scans do not all turn at one place
_SAME_STEP = 1e-6


@dataclass(frozen=True)
class Frame:
    """Arrays (channel) in cm, for one scan direction. They are columns of a response's table of channels."""

    view_origin: HostArray  # ZPD, on the `axis_start` of the views
    view_before: HostArray  # the data that count before it
    view_after: HostArray  # and after it; they are equal for double-sided records

    @classmethod
    def stored(cls, response: Spectra, numbers: HostArray) -> Self:
        """That of those channels of a response."""
        if any(column.name not in response.channel_info for column in fields(cls)):
            raise InputError(
                "has lost the ZPD of its loads, which only FITS and netCDF keep; save it as .fits or .nc"
            )
        return cls(*(np.asarray(response.channel_info[each.name], float)[numbers] for each in fields(cls)))

    @property
    def short(self) -> HostArray:
        """The double-sided part's largest OPD."""
        return np.minimum(self.view_before, self.view_after)

    @property
    def long(self) -> HostArray:
        """The largest OPD."""
        return np.maximum(self.view_before, self.view_after)

    @property
    def is_double(self) -> bool:
        """Whether the records need no ramp."""
        return bool((self.view_before == self.view_after).all())

    def check_covers(self, view: Interferograms, direction: int) -> None:
        """Refuse a view whose scans end before the loads' do."""
        for wanted, found in zip(
            (self.view_before, self.view_after), _sides([view], direction, self.view_origin), strict=True
        ):
            if (lacking := found < (1 - _SHORTFALL) * wanted - _MARGIN * view.step).any():
                raise InputError(
                    f"ends {max(found[lacking][0], 0):.6g} cm from the loads' ZPD, but they reach "
                    f"{wanted[lacking][0]:.6g} cm; fit the response with a lower transform.max_opd, or for the "
                    "short side phase.ramp_opd"
                )


def axis_start(view: Interferograms) -> float:
    """The place of sample 0, cm. A vendor's axis counts from the view's own peak, so there it is the samples."""
    return view.start if view.registered or np.isnan(to_host(view.records.zpd)).all() else 0.0


def weights(view: Interferograms, direction: int) -> Array:
    """Those of the scans (channel, scan), with 0 for the other direction."""
    records = view.records
    return records.weight * cast((records.direction > 0) == (direction > 0), records.weight)


def check_step(view: Interferograms, step: float) -> None:
    """Refuse a view that was sampled otherwise."""
    if abs(view.step / step - 1) > _SAME_STEP:
        with about(view.source):
            raise InputError(
                f"has a step of {view.step:.9g} cm, but the other views have {step:.9g} cm; give all one step"
            )


def find_frames(loads: Sequence[Interferograms], directions: Sequence[int], recipe: Recipe) -> list[Frame]:
    """The frame of each direction, from flat loads with the same channels, in the order of their temperatures."""
    step, options = loads[0].step, recipe.transform
    origins = [_origin(loads, direction, recipe) for direction in directions]
    before, after = np.stack(
        [_sides(loads, *each) for each in zip(directions, origins, strict=True)], axis=1
    )  # (direction, channel)
    # A channel's directions end at one OPD, so that their mean has one line shape.
    short, long = np.minimum(before, after).min(axis=0), np.maximum(before, after).min(axis=0)
    if not (present := np.isfinite(long)).any():
        raise InputError("no scan has any weight")
    usual_short, usual_long = float(np.median(short[present])), float(np.median(long[present]))
    if usual_short < 0:
        raise ZpdOutsideRecordError(
            "ZPD lies outside the records of a load; check phase.zpd and their lengths"
        )
    if usual_short < SHORTEST_SIDE * step:
        raise ShortDoubleSidedPartError(
            f"only {usual_short / step:.0f} samples lie on the short side of ZPD, too few for the instrument's "
            "phase; check phase.zpd, or reduce every view with --phase none and calibrate the spectra"
        )
    short, long = np.where(present, short, usual_short), np.where(present, long, usual_long)
    enough = options.max_opd - step if options.max_opd else DOUBLE_SIDED * usual_long
    is_double = options.side == "double" or (options.side == "auto" and usual_short >= enough)
    end = usual_short if is_double else usual_long
    if options.max_opd and options.max_opd > (1 + _SHORTFALL) * end + step:
        raise OptionError(
            f"transform.max_opd is {options.max_opd:g} cm, but the {'double-sided ' * is_double}data end at "
            f"{end:.6g} cm"
        )
    long = np.full_like(long, options.max_opd) if options.max_opd else short if is_double else long
    long = np.maximum(long, step)
    if is_double:
        return [Frame(origin, long, long) for origin in origins]
    short = np.clip(np.minimum(short, recipe.phase.ramp_opd or np.inf), step / 2, long)
    if (samples := np.median(short) / step) < _SOUND_SIDE:
        warn(
            f"only {samples:.0f} samples lie on the short side of ZPD, so the instrument's phase is coarse and "
            f"lines may be distorted; record {_SOUND_SIDE} or more"
        )
    return [
        Frame(origin, np.where(ahead, short, long), np.where(ahead, long, short))
        for origin, ahead in zip(origins, after >= before, strict=True)
    ]


def _sides(views: Sequence[Interferograms], direction: int, origin: HostArray) -> HostArray:
    """How far all scans reach before and after ZPD: (2, channel) in cm, and infinite where there is none."""
    found = []
    for view in views:
        first, last = (
            axis_start(view) + view.step * to_host(end) for end in (view.records.first, view.records.last)
        )
        sides = np.stack([origin[:, None] - first, last - origin[:, None]])
        found.append(np.where(to_host(weights(view, direction)) > 0, sides, np.inf).min(axis=-1))
    return np.min(found, axis=0)


def _origin(loads: Sequence[Interferograms], direction: int, recipe: Recipe) -> HostArray:
    """Each channel's ZPD, cm. The burst of hot less cold has the gain's phase alone, whatever the instrument emits."""
    cold, hot, stated = loads[0], loads[-1], recipe.phase.zpd
    start, samples = axis_start(hot), hot.signal.shape[-1]
    if stated != "auto":
        if isinstance(stated, str) and stated != "centre":
            raise OptionError("all views share one ZPD, so phase.zpd is auto, centre or a sample number")
        place = samples // 2 if stated == "centre" else float(stated)
        return np.full(len(hot.channels), start + hot.step * place)
    xp, shift = array_namespace(hot.signal), round((start - axis_start(cold)) / hot.step)
    centre = beside(np.full((len(hot.channels), 1, 1), shift, np.int64), hot.signal)
    difference = _mean(hot, direction) - cast(
        around(_mean(cold, direction), centre, 0, samples - 1), hot.signal
    )
    # Beyond the cold load's ends, the difference would be the hot load alone.
    ends = (max(-shift, 0), min(cold.signal.shape[-1] - shift, samples) - 1)
    whole = Records.whole(difference)
    records = replace(whole, first=whole.first + ends[0], last=xp.full_like(whole.last, max(ends)))
    found = start + hot.step * to_host(burst_centres(difference, records, _BURST))[:, 0]
    if np.isnan(found).all():
        if hot.registered:
            return np.zeros_like(found)
        raise InputError(
            "the hottest load less the coldest shows no centre burst; check that they differ, or set phase.zpd"
        )
    # A dead channel has no burst, and its neighbours' ZPD does no harm.
    return np.where(np.isnan(found), np.nanmedian(found), found)


def _mean(view: Interferograms, direction: int) -> Array:
    """Over the scans of that direction, (channel, 1, sample)."""
    xp, weight = array_namespace(view.signal), weights(view, direction)
    share = cast(divide(weight, total(weight)), view.signal)[..., None]
    return xp.sum(share * xp.where(share > 0, view.signal, 0.0), axis=1, keepdims=True)
