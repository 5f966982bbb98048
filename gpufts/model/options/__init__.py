"""Every recipe key, declared once: its type, bounds, default and help. Some sections have modules of their own.

A default of None follows the data, in the way that the key's help says.
"""

import os
import re
from typing import Annotated, Any, Literal

from msgspec import Meta, field

from gpufts.model import units
from gpufts.model.limits import MAX_FFT_LENGTH, MIN_SAMPLES
from gpufts.model.options.schema import NotNegative, Positive, Table, comma_list, option
from gpufts.model.options.windows import window_name

Column = str | Annotated[int, Meta(ge=1)]
Band = tuple[float, float]
WHOLE_ZPD_WORDS = ("peak", "symmetry")
ZPD_WORDS = ("auto", "centre", *WHOLE_ZPD_WORDS)
Samples = Annotated[float, Meta(ge=2, le=MAX_FFT_LENGTH)]


def _columns(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _starts(value: Any) -> Any:
    return None if str(value).strip().lower() == "auto" else _columns(value)


def _path_or_value(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _zpd(value: Any) -> Any:
    word = str(value).strip().lower().replace("center", "centre")
    if isinstance(value, str) and re.fullmatch(r"\d+\.?\d*", word):
        return float(word)
    return word if word in ZPD_WORDS else _path_or_value(value)


class Input(Table, frozen=True, kw_only=True):
    """How a file is read. Columns go by name, or by number from 1."""

    signal: Annotated[
        tuple[Column, ...] | None, option("The signal columns. Default: all that have no other use", _columns)
    ] = None
    error: Annotated[
        tuple[Column, ...] | None,
        option(
            "The signals' columns of errors, or 'pairs' for the next ones. Default: 'NAME error'",
            _columns,
        ),
    ] = None
    opd: Annotated[Column | None, option("The column of optical path differences")] = None
    position: Annotated[Column | None, option("The column of mirror positions")] = None
    time: Annotated[Column | None, option("The column of times")] = None
    unit: Annotated[
        Literal["m", "cm", "mm", "um", "nm"] | None,
        option(
            "The unit of the axis. Default: the one in the header", lambda unit: units.canonical(str(unit))
        ),
    ] = None
    step_factor: Annotated[Positive | None, option("OPD over mirror travel: 2 for a Michelson")] = None
    step: Annotated[Positive | None, option("The OPD between samples, cm", units.length)] = None
    laser: Annotated[
        Positive | None,
        option(
            "The reference laser's wavelength, cm. Without fringes, samples are half of it apart",
            units.laser_wavelength,
        ),
    ] = None
    fringes: Annotated[
        Column | None, option("The column, or the file, that holds the laser's fringes", _path_or_value)
    ] = None
    columns: Annotated[Literal["channels", "scans"], option("What the signal columns are")] = "channels"
    stored: Annotated[
        Annotated[tuple[str, ...], Meta(min_length=1)] | None,
        option("The results in a vendor's file to read as spectra, by the names that info lists", comma_list),
    ] = None


class Repair(Table, frozen=True, kw_only=True):
    """Mend the timelines. NaN samples and lost frames are always flagged."""

    glitches: Annotated[bool, option("Find glitches in each timeline by itself, and fill them")] = False
    clipping: Annotated[bool, option("Rebuild runs of samples that the digitizer clipped")] = True
    drift: Annotated[bool, option("Subtract what changes more slowly than the scans repeat")] = False


class Linearity(Table, frozen=True, kw_only=True):
    """Correct the detector's non-linearity."""

    instrument: Annotated[bool, option("Apply each channel's linearity in the instrument file")] = True
    polynomial: Annotated[
        dict[str, Annotated[tuple[float, ...], Meta(min_length=2)]],
        option("For each channel's name, [c0, c1, c2, ...]: the signal y becomes c0 + c1 y + c2 y^2 + ..."),
    ] = field(default_factory=dict)


class Response(Table, frozen=True, kw_only=True):
    """Undo the readout filter and each detector's time constant."""

    method: Annotated[
        Literal["full", "phase", "none"], option("Correct the amplitude and the phase, or the phase alone")
    ] = "full"


class Resample(Table, frozen=True, kw_only=True):
    """Interpolate each scan of the timelines onto one grid."""

    step: Annotated[
        Positive | None,
        option("The OPD between samples, cm. Default: about one detector sample", units.length),
    ] = None
    grid: Annotated[
        Literal["opd", "mpd"],
        option("Channels share their OPDs, or their mirror positions until the opd step"),
    ] = "opd"
    mode: Annotated[
        Literal["continuous", "stepped"],
        option("The mirror sweeps, or it steps and rests while it integrates"),
    ] = "continuous"


class Opd(Table, frozen=True, kw_only=True):
    """Convert a grid of mirror positions to OPD, by each channel's ZPD and step factor."""


class Cut(Table, frozen=True, kw_only=True):
    """Cut a long record into turns and sectors, and ignore the ends of each interferogram."""

    ends: Annotated[int, Meta(ge=0), option("The samples to ignore at each end")] = 0
    turn: Annotated[
        Annotated[int, Meta(ge=MIN_SAMPLES)] | None,
        option("The samples in one turn of the wheel. Default: the whole record"),
    ] = None
    sectors: Annotated[int, Meta(ge=1), option("The interferograms in one turn")] = 1
    start: Annotated[
        Annotated[tuple[Annotated[int, Meta(ge=0)], ...], Meta(min_length=1)] | None,
        option(
            "The sample, from 0, at which sector 1 starts: one, or one for each channel. Default: it is found",
            _starts,
        ),
    ] = None
    average: Annotated[
        Literal["turns", "all"], option("Average each sector over its turns, or all sectors together")
    ] = "turns"


class Baseline(Table, frozen=True, kw_only=True):
    """Subtract the slow level under the fringes."""

    method: Annotated[
        Literal["polynomial", "fourier", "vignetting", "mean", "none"],
        option("What is subtracted; vignetting is the instrument's curve, scaled to fit"),
    ] = "polynomial"
    degree: Annotated[
        Annotated[int, Meta(ge=1, le=10)] | None,
        option("The polynomial's degree, 1 to 10. Default: 4 for a mirror's timeline, otherwise 1"),
    ] = None
    cutoff: Annotated[Positive, option("fourier subtracts everything below this, cm-1", units.interval)] = 4.0


class Deglitch(Table, frozen=True, kw_only=True):
    """Find samples that disagree with the other scans, and replace them."""

    method: Annotated[
        Literal["auto", "std", "skewness", "mad", "none"],
        option("The statistic across scans; auto is std for 3 or 4 scans, and mad for more"),
    ] = "auto"
    threshold: Annotated[Positive, option("The smallest glitch, in standard deviations of the noise")] = 5.0


class Sampling(Table, frozen=True, kw_only=True):
    """Correct the laser sampling error, by which every other sample is taken early or late."""

    channel: Annotated[
        str | None,
        option(
            "The channel on which it is measured for all. Its light must lie in one half of the range. "
            "Default: there is no correction"
        ),
    ] = None


class Phase(Table, frozen=True, kw_only=True):
    """Find ZPD and correct the phase."""

    method: Annotated[
        Literal["forman", "mertz", "spline", "calibrated", "power", "none"] | None,
        option("Default: forman for a mirror's timeline, otherwise mertz"),
    ] = None
    zpd: Annotated[
        str | NotNegative,
        option(
            "auto (the input's own, or else found), centre, peak (the burst's tallest sample), symmetry (the "
            "sample about which it is most symmetric), a sample number from 0, or a file of them",
            _zpd,
        ),
    ] = "auto"
    degree: Annotated[int, Meta(ge=0, le=8), option("The degree of the polynomial fitted to the phase")] = 2
    band: Annotated[
        Band | None,
        option(
            "Where the phase is fitted, cm-1. Default: the channel's band, or where there is signal",
            units.band,
        ),
    ] = None
    resolution: Annotated[
        Positive | None,
        option(
            "The phase comes from OPDs within 1/(2 resolution), cm-1. Default: the whole "
            "double-sided part for timelines and the spline, otherwise 256 samples or four widths of the burst",
            units.interval,
        ),
    ] = None
    samples: Annotated[Samples | None, option("That reach in samples, in place of resolution")] = None
    window: Annotated[str, option("The window on the double-sided part", window_name)] = "hann"
    points: Annotated[
        Annotated[int, Meta(ge=16, le=MAX_FFT_LENGTH, multiple_of=2)] | None,
        option("The least FFT length for Mertz's phase. Default: twice the double-sided part"),
    ] = None
    ramp: Annotated[
        Literal["linear", "quintic"], option("How Mertz's method weighs the part that was measured twice")
    ] = "quintic"
    ramp_opd: Annotated[
        Positive | None, option("The ramp's half-length, cm. Default: the short side", units.length)
    ] = None
    sign: Annotated[
        Literal["keep", "positive", "rectify"] | None,
        option(
            "keep the spectrum's sign, make its integral positive, or rectify every low-resolution bin as "
            "vendors do. Default: keep for a mirror's timeline, otherwise positive"
        ),
    ] = None
    source: Annotated[
        Literal["auto", "scan", "direction"],
        option(
            "The phase comes from each scan, or from the mean of its direction. auto takes the mean's unless "
            "the scan disagrees with it by more than its noise"
        ),
    ] = "auto"
    file: Annotated[
        str | None,
        option("For calibrated: a bright observation, reduced by forman with --until phase", _path_or_value),
    ] = None
    symmetrize: Annotated[
        bool,
        option("For spline: also move each ZPD onto a sample, which becomes OPD 0, as forman does"),
    ] = False
    operator: Annotated[
        Literal["fitted", "measured"],
        option("Forman's correction function comes from a fit, or from each scan's phase as it is measured"),
    ] = "fitted"
    threshold: Annotated[
        float,
        Meta(ge=0, lt=1),
        option(
            "For a measured operator: the phase is bridged where the amplitude is under this share of its peak"
        ),
    ] = 0.001
    pcf_size: Annotated[
        Annotated[int, Meta(ge=4, le=2**20)] | None,
        option("The samples to which Forman's correction function is cut. Default: it is not cut"),
    ] = None
    pcf_apodization: Annotated[
        str | None, option("The window on that function. Default: flat, with soft ends", window_name)
    ] = None
    follow: Annotated[
        bool,
        option(
            "For forman and spline: follow the measured phase where the fit misses it by more than the noise"
        ),
    ] = True


class Apodization(Table, frozen=True, kw_only=True):
    """Taper the interferograms, to trade resolution for lower side lobes."""

    function: Annotated[str, option("The window", window_name)] = "boxcar"
    width: Annotated[Positive, option("A Gaussian is exp(-(width u)^2), where u is 1 at the largest OPD")] = (
        1.0
    )
    end_taper: Annotated[
        float, Meta(ge=0, le=1), option("The share of the length over which the window falls linearly to 0")
    ] = 0.0
    when: Annotated[
        Literal["pre", "post"], option("Before phase correction, on the double-sided part alone, or after it")
    ] = "post"
    kernel_bins: Annotated[
        int, Meta(ge=1, le=2**20), option("A finished spectrum is convolved over this many bins on each side")
    ] = 256


class Transform(Table, frozen=True, kw_only=True):
    """Transform each scan, then average."""

    side: Annotated[
        Literal["auto", "single", "double"],
        option("auto is double where the short side is at least 0.9 of the long one"),
    ] = "auto"
    max_opd: Annotated[
        Positive | None,
        option("Where the data end and the window reaches its edge, cm. Default: all the data", units.length),
    ] = None
    max_samples: Annotated[Samples | None, option("That OPD in samples, in place of max_opd")] = None
    ends: Annotated[
        Literal["shared", "own"],
        option("Without max_opd, a channel's scans all end where the shortest does, or each at its own end"),
    ] = "shared"
    pad_to: Annotated[
        Positive | None,
        option("Pad to this OPD, cm: bins are 1/(2 pad_to) wide. Default: the instrument's", units.length),
    ] = None
    period: Annotated[
        Samples | None, option("The transform's length in samples, in place of pad_to. It need not be whole")
    ] = None
    interpolate: Annotated[
        bool,
        option("For mertz and a period that is not whole: interpolate from a fast FFT, to 1e-5 of the peak"),
    ] = False
    zero_fill: Annotated[
        float,
        Meta(ge=1),
        option("Without pad_to, pad to this many times the largest OPD, rounded up to a fast FFT length"),
    ] = 2.0
    rounding: Annotated[
        Literal["fast", "binary"], option("That length has no prime factor above 5, or is a power of 2")
    ] = "fast"
    padding: Annotated[
        Literal["zeros", "gaussian"], option("Pad with zeros, or with a Gaussian tail from the last sample")
    ] = "zeros"
    range: Annotated[
        Band | None,
        option(
            "The bins to keep, cm-1, which may lie in a higher Nyquist zone. Default: the channels' bands, or "
            "zero to the Nyquist limit",
            units.band,
        ),
    ] = None
    bins: Annotated[
        tuple[Annotated[int, Meta(ge=0)], Annotated[int, Meta(ge=0)]] | None,
        option("With pad_to or period: the first and the last bin, counted from 0 cm-1, in place of range"),
    ] = None
    own_bands: Annotated[bool, option("Each channel's flux is NaN outside its own band")] = False
    scale: Annotated[float, option("A multiplier on the spectrum")] = 1.0
