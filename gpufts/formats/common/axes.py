"""Checks on the axes and the sizes that files hold. Every axis is a 1-D NumPy array of doubles."""

import math
from dataclasses import dataclass

import numpy as np

from gpufts.model import units
from gpufts.model.arrays import HostArray
from gpufts.model.errors import InputError, TooFewSamplesError, TooManySamplesError, warn
from gpufts.model.limits import MAX_CHANNELS, MAX_SAMPLES, MIN_SAMPLES
from gpufts.model.options import Input

# In steps. Less than the first does no harm. A missing row leaves at least 0.5, which must never
# pass for rounding.
_HARMLESS, _MOST_ROUNDING = 1e-3, 0.3
_BISECTIONS = 20


@dataclass(frozen=True)
class Grid:
    """The line start + step × index that fits an axis. The step is negative if the axis descends."""

    start: float
    step: float
    even: bool


def fit_grid(axis: HostArray, index: HostArray | None = None) -> Grid:
    """The even grid behind two or more finite values, which may have been rounded when they were stored.

    `index` holds their places on the grid, ascending from 0, if some are missing.
    """
    index = np.arange(axis.size, dtype=float) if index is None else index
    with np.errstate(all="ignore"):
        start, step = axis[0], (axis[-1] - axis[0]) / index[-1]
        residual = axis - (start + step * index)
        if np.abs(residual).max() > 1e-9 * abs(step):
            step += _flattest_slope(residual, index)
            offsets = axis - step * index
            start = (offsets.min() + offsets.max()) / 2
            residual = axis - (start + step * index)
        worst = np.abs(residual).max() / abs(step)
        even = worst <= _HARMLESS or (worst <= _MOST_ROUNDING and worst * abs(step) <= _last_digit(axis))
    return Grid(float(start), float(step), bool(even))


def is_rounded(axis: HostArray, grid: Grid) -> bool:
    """Whether an axis is its grid, printed with too few digits to tell one step from the next."""
    size = np.sort(np.abs(axis))
    with np.errstate(all="ignore"):
        steps = np.diff(axis) * np.sign(grid.step)
        # One or two long steps are missing rows, which can fit a line as well as rounding does.
        if not (
            grid.step
            and steps.min() >= 0
            and (np.abs(steps / np.median(steps) - 1) < 0.3).sum() < steps.size - 2
        ):
            return False
        largest = size[size >= min(10 ** np.floor(np.log10(size[-1])), size[-10:][0])]
        return bool(
            np.abs(axis - grid.start - grid.step * np.arange(axis.size)).max() <= 0.51 * _last_digit(largest)
        )


def _flattest_slope(residual: HostArray, index: HostArray) -> float:
    """The slope that leaves the least spread. Rounding is bounded, so this beats least squares by far."""
    reach = 2 * np.ptp(residual) / index[-1]
    slope = 0.0
    for _ in range(_BISECTIONS):
        left = residual - slope * index
        reach /= 2
        slope += reach if left.argmax() > left.argmin() else -reach
    return slope


def _last_digit(axis: HostArray) -> float:
    """The coarsest rounding, decimal or to single precision, that the larger values could have had."""
    size = np.abs(axis)
    large = size[size >= np.median(size)]
    single = float(size.max() * np.finfo(np.float32).eps)
    for digit in 10.0 ** (np.floor(np.log10(size.max())) - np.arange(9)):
        if np.abs(large / digit - np.rint(large / digit)).max() < 1e-5:
            return max(float(digit), single)
    return single


def most_uneven(axis: HostArray) -> int:
    """The index of the value that lies at the least usual distance from the one before it."""
    with np.errstate(all="ignore"):
        steps = np.diff(axis)
        return int(np.abs(steps - np.median(steps)).argmax()) + 1


def first_disorder(axis: HostArray) -> int | None:
    """The index of the first value that is not finite or not above the one before it."""
    good = np.isfinite(axis)
    good[1:] &= axis[1:] > axis[:-1]
    return None if good.all() else int(good.argmin())


def require_samples(count: int) -> None:
    """Refuse a record that is too short to reduce."""
    if count < MIN_SAMPLES:
        raise TooFewSamplesError(
            f"has {count} samples, and needs {MIN_SAMPLES} or more; give the whole recording"
        )


def stated_step(options: Input, refusal: str) -> float:
    """The OPD between samples (cm) for a file with no axis. `refusal` is the message if the options give none."""
    if options.step:
        return options.step
    if not options.laser:
        raise InputError(refusal)
    warn(
        f"taking the samples to be half a laser wavelength apart, {options.laser / 2:.6g} cm; "
        "if they are not, give --step"
    )
    return options.laser / 2


def inconsistent(cause: str) -> InputError:
    """The error for a whole file that does not follow the layout."""
    return InputError(f"{cause}; write it again in the layout of docs/formats.md")


def convert(values: HostArray, stored: str, wanted: str, what: str) -> HostArray:
    """Values in the unit `wanted`. Where either unit is not stated, they stay as they are."""
    if not stored or not wanted or wanted in (stored, units.canonical(stored)):
        return values
    from astropy import units as astropy_units  # slow to import, and seldom needed

    equivalent = {"cm-1": astropy_units.spectral(), "K": astropy_units.temperature()}.get(wanted, [])
    try:
        return astropy_units.Unit(units.canonical(stored)).to(wanted, values.astype(float), equivalent)
    except (ValueError, TypeError):
        raise inconsistent(f"the unit {stored!r} of {what} cannot be converted to {wanted}") from None


def require_length(samples: int) -> None:
    """Refuse an interferogram that is too short or too long to reduce."""
    require_samples(samples)
    if samples > MAX_SAMPLES:
        raise TooManySamplesError(
            f"has {samples:,} samples in a scan, more than the limit of {MAX_SAMPLES:,}; split it into scans"
        )


def require_channels(shape: tuple[int, ...]) -> None:
    """Refuse too many channels, given as (channel) or (row, column)."""
    if math.prod(shape) > MAX_CHANNELS:
        raise InputError(
            f"has {math.prod(shape):,} channels or pixels, more than the limit of {MAX_CHANNELS:,}; split it"
        )
