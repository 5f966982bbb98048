"""Each channel's calibration, as the instrument gives it."""

import msgspec
import numpy as np

from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError, OptionError, listed, warn
from gpufts.model.instrument import Channel
from gpufts.model.products import Observation
from gpufts.steps.common.plan import Plan, live
from gpufts.steps.timelines.lvdt import comparison

_MICHELSON = 2.0


def channels(plan: Plan) -> tuple[Channel, ...]:
    """The calibration of each channel of the whole observation."""
    names, instrument = plan.whole.channels, plan.instrument
    if instrument is None:
        named = f" named {plan.whole.instrument!r}" if plan.whole.instrument else ""
        raise OptionError(
            f"timelines need an instrument and there is no preset{named}; give --instrument FILE"
        )
    known = {channel.name for channel in instrument.channels}
    if known and (others := [name for name in names if name not in known]):
        warn(
            f"the instrument {instrument.name!r} does not list {listed(others)}, which get no band, "
            "time constant or delay"
        )
    described = instrument.describe(names)
    if any(channel.step_factor is None for channel in described):
        warn(f"the instrument {instrument.name!r} gives no step_factor, so a Michelson's 2 is assumed")
    return tuple(_on_the_encoder(channel, plan) for channel in described)


def _on_the_encoder(channel: Channel, plan: Plan) -> Channel:
    """The channel with its ZPD as an encoder position, where the instrument gives the LVDT's reading."""
    if channel.zpd_lvdt is None or channel.status == "dead" or not isinstance(plan.whole, Observation):
        return channel
    if (lvdt := plan.once(comparison)) is None:
        if channel.zpd is not None:
            return channel
        raise InputError(
            f"the ZPD of {channel.name} is given as zpd_lvdt, but the mirror's timeline has no usable LVDT "
            "readings; give zpd, the encoder's position, in the instrument file"
        )
    low, high = lvdt.readings
    if not low <= channel.zpd_lvdt <= high:
        raise InputError(
            f"the LVDT reads {low:.4g} to {high:.4g} and misses the zpd_lvdt of {channel.name}, "
            f"{channel.zpd_lvdt:.4g}; check that value and its unit in the instrument file"
        )
    return msgspec.structs.replace(channel, zpd=lvdt.position(channel.zpd_lvdt))


def step_factors(plan: Plan) -> HostArray:
    """OPD over mirror travel, (channel)."""
    return np.array([channel.step_factor or _MICHELSON for channel in plan.once(channels)])


def usual_factor(plan: Plan) -> float:
    """The live channels' median of OPD over mirror travel."""
    return float(np.median(step_factors(plan)[live(plan.whole)]))
