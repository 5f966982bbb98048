"""The simulator's numeric options, and their bounds."""

from typing import Annotated

from msgspec import Meta

from gpufts.model import units
from gpufts.model.errors import OptionError
from gpufts.model.options.schema import NotNegative, Positive, Table, option
from gpufts.simulate.mirror import MAX_JITTER

MAX_SCANS = 2000
MAX_POINTS = 2**25  # in one channel's oversampled timeline
MAX_SAMPLES = 2**29  # in all channels together


def _opd_range(ends: object) -> tuple[float, float]:
    pair = ends.split(":") if isinstance(ends, str) else ends
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise OptionError(f"{ends!r} is not a pair of OPDs, such as -0.6:12.7")
    low, high = map(units.length, pair)
    if low >= high:
        raise OptionError(f"the limits {ends!r} must ascend")
    return low, high


class Settings(Table, frozen=True, kw_only=True):
    """The checked arguments of `simulate`, which gives their meaning and their defaults."""

    scans: Annotated[int, Meta(ge=1, le=MAX_SCANS), option("sweeps")]
    opd_range: Annotated[tuple[float, float], option("cm", _opd_range)]
    speed: Annotated[Positive, option("cm/s")]
    jitter: Annotated[float, Meta(ge=0, le=MAX_JITTER), option("a share of the speed")]
    noise: Annotated[NotNegative, option("signal units")]
    glitches: Annotated[int, Meta(ge=0, le=1000), option("per scan and channel")]
    glitch_size: Annotated[tuple[Positive, Positive], option("standard deviations of the noise")]
    offset: Annotated[float, option("signal units")]
    vignetting: Annotated[float, option("a share of the offset")]
    zpd_error: Annotated[float, option("cm of OPD", units.length)]
    phase_curvature: Annotated[float, option("rad")]
    encoder_slip: Annotated[int, Meta(ge=-1000, le=1000), option("encoder periods")]
    speed_error: Annotated[float, Meta(ge=-0.5, le=0.5), option("a share of the speed")]
    short_scan: Annotated[float, Meta(ge=0, le=0.4), option("a share of the length")]
    aborted_scan: Annotated[float, Meta(ge=0, le=0.9), option("a share of the length")]
    temperature_swing: Annotated[NotNegative, option("K")]
    clock: Annotated[float, option("s")]
    seed: Annotated[int, Meta(ge=0), option("of every random draw")]
