"""The recipe's limits for the quality checks."""

from typing import Annotated, Any, Literal

from gpufts.model.errors import OptionError, suggestion
from gpufts.model.options.schema import NotNegative, Table, comma_list, option

# The checks whose limits are not in `Quality`.
_OTHER_CHECKS = ("low_level", "dc_dropout", "stated_zpd", "tracker_dimness", "tracker_variation")


def _rejecting(value: Any) -> Any:
    names = comma_list(value or ())
    settings = {
        "reject",
        "drop",
        "required",
        "scan_outlier",
        "vendor_agreement",
    }  # the last two follow the mean
    known = [name for name in Quality.__struct_fields__ if name not in settings] + list(_OTHER_CHECKS)
    for name in names if isinstance(names, list | tuple) else ():
        if name not in known:
            raise OptionError(f"{name!r} is no check that can reject data; {suggestion(str(name), known)}")
    return names


class Quality(Table, frozen=True, kw_only=True):
    """The largest value with which each quality check passes, and the checks that reject data."""

    missed_fringes: Annotated[NotNegative, option("Encoder periods by which it slipped on the LVDT")] = 0.0
    speed_mean: Annotated[NotNegative, option("A scan's mean speed over the commanded one, less 1")] = 0.01
    speed_std: Annotated[NotNegative, option("The standard deviation of a scan's speed, cm/s")] = 0.005
    scan_extrema: Annotated[
        NotNegative, option("How far a scan's ends miss the commanded ones, as a share of its length")
    ] = 0.01
    mechanism_temperature: Annotated[NotNegative, option("The mechanism's swing in temperature, K")] = 0.05
    glitch_fraction: Annotated[NotNegative, option("The share of a scan that is flagged as glitches")] = 0.1
    phase_flips: Annotated[NotNegative, option("How often the phase wraps where there is signal")] = 0.0
    misalignment: Annotated[
        NotNegative,
        option("The largest imaginary part that phase correction leaves beyond the noise, over the peak"),
    ] = 0.2
    scan_outlier: Annotated[
        NotNegative, option("A scan's distance from the others, over what their own scatter explains")
    ] = 3.0
    phase_residual: Annotated[
        NotNegative, option("That imaginary part, over what the noise and a hundredth of the peak explain")
    ] = 1.0
    asymmetry: Annotated[NotNegative, option("For spline: that part over the peak, before the spline")] = 1.0
    zpd_offset: Annotated[NotNegative, option("The fringes by which the burst misses the calibrated ZPD")] = (
        0.25
    )
    short_side: Annotated[NotNegative, option("25 samples over those on the short side of ZPD")] = 1.0
    no_light: Annotated[NotNegative, option("1 for a record in which no fringes stand out")] = 0.0
    clipping: Annotated[NotNegative, option("The samples of a burst that lie flat at its extreme")] = 0.0
    non_linearity: Annotated[
        NotNegative, option("The share by which the detector's gain changes over the burst")
    ] = 0.02
    vendor_agreement: Annotated[
        NotNegative, option("The difference from the spectrum that the vendor stored, over its peak")
    ] = 0.003
    dimming: Annotated[
        NotNegative,
        option("Without a brightness correction: the share by which a DC level leaves the burst's"),
    ] = 0.03
    dc_variation: Annotated[
        NotNegative | None, option("The largest DC level over the least, less 1. Default: no limit")
    ] = None
    direction_shift: Annotated[
        NotNegative | None, option("The samples between forward and reverse bursts. Default: no limit")
    ] = None
    direction_height: Annotated[
        NotNegative | None, option("The difference of their heights over the sum. Default: no limit")
    ] = None
    out_of_band: Annotated[
        NotNegative | None,
        option("The mean amplitude in a channel's dark_band over that in its bright_band. Default: no limit"),
    ] = None
    zenith_angle: Annotated[
        NotNegative | None, option("The Sun's, in degrees, if the site is known. Default: it is not measured")
    ] = None
    reject: Annotated[
        tuple[str, ...],
        option(
            "The checks whose failure leaves data out. The first that fails is named as the cause", _rejecting
        ),
    ] = ()
    drop: Annotated[
        Literal["scan", "channel"], option("What such a failure leaves out: the scan, or all of its channel")
    ] = "scan"
    required: Annotated[
        tuple[str, ...], option("The channels without which the whole measurement is rejected", comma_list)
    ] = ()
