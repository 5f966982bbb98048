"""The three products: timelines, interferograms and spectra.

Signals may belong to any array library. Lengths are in cm, wavenumbers in cm⁻¹ and times in s, and
all of those are double.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from enum import IntEnum
from typing import Any, ClassVar, Self

import numpy as np
from array_api_compat import device

from gpufts.model import given, units, views
from gpufts.model.arrays import Array, HostArray, array_namespace
from gpufts.model.errors import InputError, TooFewSamplesError
from gpufts.model.instrument import Instrument
from gpufts.model.limits import MIN_SAMPLES
from gpufts.model.quality import Check, quality_table
from gpufts.model.recipe import Recipe


def default_names(shape: tuple[int, ...]) -> tuple[str, ...]:
    """Names for (channel), counted from 1, or for (row, column), row by row and counted from 0."""
    if len(shape) == 1:
        return tuple(map(str, range(1, shape[0] + 1)))
    return tuple(f"r{row}c{column}" for row in range(shape[0]) for column in range(shape[1]))


def _names(channels: Sequence[str] | None, shape: tuple[int, ...]) -> tuple[str, ...]:
    numbered = default_names(shape)
    names = numbered if channels is None else tuple(map(str, channels))
    if channels is not None and not len(numbered) == len(names) == len(set(names)):
        raise InputError(f"{len(numbered)} channels need as many different names, not {names}")
    return names


class Flag(IntEnum):
    """The bits of a `flags` array."""

    MISSING = 1
    GLITCH = 2
    CLIPPED = 4
    REPLACED = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class Mechanism:
    """The mirror's timeline: NumPy arrays of one length, in s and cm. Rows whose position is NaN are skipped."""

    time: HostArray
    position: HostArray
    lvdt: HostArray | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Housekeeping:
    """Slow telemetry: NumPy arrays of one length. The ends (cm) and the speed (cm/s) are as commanded."""

    time: HostArray
    scan: HostArray | None = None
    scan_start: HostArray | None = None
    scan_end: HostArray | None = None
    speed: HostArray | None = None
    temperature: HostArray | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Records:
    """What is known of each interferogram. Every array is (channel, scan)."""

    zpd: Array  # float64, in samples from 0; NaN until it is known
    direction: Array  # int8: 1 forward, −1 reverse
    weight: Array  # float64, in the mean; 0 for a scan that the channel lacks
    first: Array  # int64, the first valid sample; the signal is 0 before it
    last: Array  # int64, the last valid sample; the signal is 0 after it
    shift: Array  # float64, the samples by which phase correction moved ZPD back to `zpd`

    @classmethod
    def whole(cls, signal: Array) -> Self:
        """Forward scans of equal weight and unknown ZPD that fill `signal` (channel, scan, sample)."""
        xp = array_namespace(signal)

        def full(value: float, dtype: Any) -> Array:
            return xp.full(tuple(signal.shape[:-1]), value, dtype=dtype, device=device(signal))

        return cls(
            zpd=full(xp.nan, xp.float64),
            direction=full(1, xp.int8),
            weight=full(1.0, xp.float64),
            first=full(0, xp.int64),
            last=full(signal.shape[-1] - 1, xp.int64),
            shift=full(0.0, xp.float64),
        )

    def arrays(self) -> dict[str, Array]:
        """The columns, by name."""
        return {column.name: getattr(self, column.name) for column in fields(self)}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Product:
    """What all products have.

    Attributes:
        channels: The names of the detectors or pixels.
        channel_info: Columns with a value for each channel, such as `band_low`, `band_high` and `status`.
        unit: That of the signal or the flux.
        instrument: Its name.
        metadata: What the source knew, and under `warnings` what its reader warned of.
        recipe: A vendor's settings, or those that made the product.
        steps: The names of those that ran.
        version: That of the gpufts that ran them.
    """

    # The fields whose first axis is the channel. The first of them is the data itself.
    PER_CHANNEL: ClassVar[tuple[str, ...]]
    AXES: ClassVar[tuple[str, ...]]  # of the data, after the channel or the row and the column

    channels: tuple[str, ...]
    channel_info: Mapping[str, HostArray] = field(default_factory=dict)  # band_low, band_high, status, ...
    unit: str = ""
    instrument: str = ""
    metadata: Mapping[str, str | float | int | bool] = field(default_factory=dict)  # what the source knew
    recipe: Recipe = field(default_factory=Recipe)  # a vendor's settings, or those that made the product
    calibration: Instrument | None = None  # the instrument file that made the product
    steps: tuple[str, ...] = ()  # those that ran
    version: str = ""  # of the gpufts that ran them
    checks: tuple[Check, ...] = ()
    source: str = ""  # the file's name, for messages; not stored

    @property
    def data(self) -> Array:
        """The signal or the flux."""
        return getattr(self, self.PER_CHANNEL[0])

    @property
    def image(self) -> tuple[int, int] | None:
        """The rows and the columns, where they stand in place of the channel."""
        shape = self.data.shape
        return (shape[0], shape[1]) if len(shape) == len(self.AXES) + 2 else None

    @property
    def quality(self) -> np.recarray[Any, Any]:
        """The quality checks, as a table of `metric`, `channel`, `scan`, `value`, `limit` and `passed`."""
        return quality_table(self.checks, self.channels)

    def to_xarray(self) -> Any:
        """An `xarray.Dataset` with the names, coordinates and units of the product's netCDF file.

        It is on the host, and its arrays are read-only views where they can be: `.copy(deep=True)` to edit them.
        """
        return views.supplied().to_xarray(self)

    def plot(self, channel: str | int | None = None, *, unit: str = "cm-1") -> Any:
        """A plotly figure of one channel, by its name or its number from 0. `unit` is that of a spectral axis.

        With no channel: up to eight spectra or timelines, the first channel's scans, or an image's mean flux.
        """
        return views.supplied().plot(self, channel, unit)

    def __repr__(self) -> str:
        return views.supplied().as_text(self)

    def _repr_html_(self) -> str:
        return views.supplied().as_html(self)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Observation(Product):
    """Detector timelines, and the mirror's timeline on the same clock.

    Attributes:
        signal: (channel, sample).
        time: (sample), in s.
        mechanism: The mirror's timeline, a `Mechanism`.
        housekeeping: A `Housekeeping`, or None.
        flags: None, or bits like `signal`: 1 missing, 2 glitch, 4 clipped, 8 replaced.
    """

    PER_CHANNEL = ("signal", "flags")
    AXES = ("sample",)

    signal: Array  # (channel, sample)
    time: HostArray  # (sample)
    mechanism: Mechanism
    housekeeping: Housekeeping | None = None
    flags: Array | None = None  # uint8, like signal

    @classmethod
    def from_array(
        cls,
        signal: Array,
        /,
        time: Array,
        position: Array,
        *,
        mirror_time: Array | None = None,
        channels: Sequence[str] | None = None,
    ) -> Self:
        """An observation from a (sample) or (channel, sample) array, or an image's (row, column, sample).

        `time` (sample) is in s. `position` is the mirror's travel in cm, at each `time`, or at each
        `mirror_time` (s, on the same clock) if it was read at other moments. Channels are numbered from 1
        unless named. The instrument that is given to `reduce` turns travel into OPD.
        """
        signal = given.real(signal, "the signal")
        shape = tuple(signal.shape)
        if not 1 <= len(shape) <= 3 or 0 in shape:
            raise InputError(
                f"the signal is (sample), (channel, sample) or (row, column, sample), not {shape}"
            )
        time = given.clock(time, "time")
        if time.size != shape[-1]:
            raise InputError(
                f"time has {time.size} values for a signal of shape {shape}; its last axis must be the samples"
            )
        read_at = time if mirror_time is None else given.clock(mirror_time, "mirror_time")
        if read_at[0] >= time[-1] or read_at[-1] <= time[0]:
            raise InputError(
                f"mirror_time, {read_at[0]:.10g} to {read_at[-1]:.10g} s, does not overlap time, "
                f"{time[0]:.10g} to {time[-1]:.10g} s; give both in s on one clock"
            )
        position = given.column(position, "position")
        if position.size != read_at.size:
            raise InputError(
                f"position has {position.size} values for {read_at.size} times; give one for each "
                + ("time, or their own times as mirror_time" if mirror_time is None else "mirror_time")
            )
        if np.count_nonzero(np.isfinite(position)) < MIN_SAMPLES:
            raise InputError(f"position needs {MIN_SAMPLES} finite values or more")
        signal = signal if len(shape) > 1 else signal[None, :]
        return cls(
            signal=signal,
            time=time,
            mechanism=Mechanism(time=read_at, position=position),
            channels=_names(channels, tuple(signal.shape[:-1])),
        )


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Interferograms(Product):
    """Scans on one evenly spaced, ascending grid of OPD.

    Attributes:
        signal: (channel, scan, sample).
        step: The OPD between samples, in cm.
        records: The (channel, scan) arrays `zpd`, `direction`, `weight`, `first`, `last` and `shift`. A scan's
            measured ZPD, in the samples of the input, is `zpd + shift`.
        imaginary: None, or the imaginary part of complex scans.
        error: None, or each sample's standard deviation.
        flags: None, or bits as in `Observation`.
        phase: None, or (channel, scan, bin): radians about ZPD, from 0 to the Nyquist limit.
    """

    PER_CHANNEL = ("signal", "imaginary", "records", "error", "flags", "phase")
    AXES = ("scan", "sample")

    signal: Array  # (channel, scan, sample)
    records: Records
    step: float  # the OPD between samples
    start: float = 0.0  # the OPD of sample 0
    registered: bool = False  # every scan has its ZPD at OPD 0, by calibration or by phase correction
    imaginary: Array | None = None  # like signal, which is then the real part of complex records
    error: Array | None = None  # like signal; of each part, if there are two
    flags: Array | None = None  # uint8, like signal
    phase: Array | None = None  # (channel, scan, bin): radians about ZPD, from 0 to the Nyquist limit
    stored: "Spectra | None" = None  # what the vendor's software made of them; not written

    @property
    def opd(self) -> Array:
        """The axis, (sample)."""
        xp = array_namespace(self.signal)
        samples = xp.arange(self.signal.shape[-1], dtype=xp.float64, device=device(self.signal))
        return self.start + self.step * samples

    @classmethod
    def from_array(
        cls,
        array: Array,
        /,
        step: float | str,
        *,
        channels: Sequence[str] | None = None,
        error: Array | None = None,
    ) -> Self:
        """Interferograms from a (sample), (channel, sample) or (channel, scan, sample) array.

        An image is (row, column, scan, sample). `step` is the OPD between samples, in cm or with a unit.
        Channels are numbered from 1 unless named. `error` is each sample's standard deviation, like `array`.
        A complex array gives complex spectra, and its `error` is that of each part.
        """
        array, imaginary = given.parts(array, "interferograms")
        xp, shape = array_namespace(array), tuple(array.shape)
        if not 1 <= len(shape) <= 4 or 0 in shape:
            raise InputError(
                "interferograms are (sample), (channel, sample), (channel, scan, sample) or "
                f"(row, column, scan, sample), not {shape}"
            )
        if shape[-1] < MIN_SAMPLES:
            raise TooFewSamplesError(
                f"an interferogram needs {MIN_SAMPLES} samples or more, and has {shape[-1]}"
            )
        if (spacing := units.length(step)) <= 0:
            raise InputError(f"the step must be positive, not {step!r}")
        signal = array if len(shape) > 2 else xp.reshape(array, (-1, 1, shape[-1]))
        names = _names(channels, tuple(signal.shape[:-2]))
        if error is not None:
            error = given.real(xp.asarray(error, device=device(array)), "the errors")
            if tuple(error.shape) != shape:
                raise InputError(f"the errors must have the signal's shape {shape}, not {tuple(error.shape)}")
            error = xp.reshape(error, tuple(signal.shape))
        return cls(
            signal=signal,
            imaginary=None if imaginary is None else xp.reshape(imaginary, tuple(signal.shape)),
            error=error,
            records=Records.whole(signal),
            step=spacing,
            channels=names,
            recipe=Recipe(None if imaginary is None else {"phase": {"method": "none"}}),
        )


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Spectra(Product):
    """Spectra on one ascending axis. Flux is NaN where a channel has no data, and error where it is unknown.

    Attributes:
        wavenumber: (bin), in cm⁻¹.
        flux: (channel, bin), the mean over scans.
        error: Its standard error.
        imaginary: None, or the imaginary part, with `imaginary_error` where that is known.
        scan_flux: (channel, scan, bin), if `keep_scans` asked for it.
        records: Those of the interferograms that were transformed.
        flags: None, or bits as in `Observation`.
        max_opd: The largest OPD, in cm.
        apodization: The window's name. With `max_opd`, it fixes the line shape.
    """

    PER_CHANNEL = ("flux", "error", "flags", "imaginary", "imaginary_error", "scan_flux", "records")
    AXES = ("bin",)

    wavenumber: Array  # (bin)
    flux: Array  # (channel, bin), the mean over scans
    error: Array  # like flux, its standard error
    flags: Array | None = None  # uint8, like flux
    imaginary: Array | None = None  # like flux
    imaginary_error: Array | None = None  # like flux, where the interferograms had errors or were complex
    scan_flux: Array | None = None  # (channel, scan, bin)
    records: Records | None = None  # of the interferograms that were transformed
    max_opd: float | None = None  # with the window, this fixes the line shape
    apodization: str | None = None

    def to_specutils(self) -> Any:
        """A copy as a `specutils.Spectrum`, shaped like `flux`, on an axis in cm⁻¹. NaN bins are masked."""
        return views.supplied().to_specutils(self)


PHASE_ORIGIN = "phase_origin"  # in the metadata of complex spectra: the OPD, cm, that their phase is about


def is_complex(product: Product) -> bool:
    """Whether the imaginary part is a measurement, and not what a phase correction left."""
    has_origin = isinstance(product, Interferograms) or PHASE_ORIGIN in product.metadata
    return has_origin and getattr(product, "imaginary", None) is not None


def on_mirror_grid(product: Product) -> bool:
    """Whether the product's axis is still the mirror's position, and not the OPD."""
    return (
        product.recipe.resample.grid == "mpd" and "resample" in product.steps and "opd" not in product.steps
    )
