"""The recipe's keys for the correction of a source's brightness."""

from typing import Annotated, Literal

from msgspec import Meta

from gpufts.model import units
from gpufts.model.options.schema import NotNegative, Positive, Table, option


class Brightness(Table, frozen=True, kw_only=True):
    """Divide DC-coupled records by their own smoothed level, which undoes changes in the source's brightness."""

    method: Annotated[
        Literal["none", "lowpass", "binomial"],
        option("How the level is smoothed: lowpass is TCCON's way, and binomial is COCCON's"),
    ] = "none"
    cutoff: Annotated[
        Positive | None,
        option(
            "For lowpass: all light lies above this, cm-1. Default: the channel's brightness_cutoff, or a "
            "hundredth of the Nyquist limit",
            units.interval,
        ),
    ] = None
    passes: Annotated[
        int, Meta(ge=1, le=10**6), option("For binomial: how often (1/4, 1/2, 1/4) is applied")
    ] = 400
    level: Annotated[
        Literal["mean", "burst"],
        option(
            "The level that scales the result: its mean, or that of a straight line that bridges the burst"
        ),
    ] = "mean"
    min_level: Annotated[
        NotNegative, option("The least size of that level that passes low_level, in the signal's unit")
    ] = 0.0

    @property
    def watches_level(self) -> bool:
        """Whether the level is corrected, or at least has a limit."""
        return self.method != "none" or self.min_level > 0
