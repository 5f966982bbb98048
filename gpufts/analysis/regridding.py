"""Interferometric interpolation (Motteler 2016): to the interferogram, and back onto another grid."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from gpufts.analysis.products import checked, derived
from gpufts.backend import windows
from gpufts.backend.extras import cast, moving_mean
from gpufts.backend.gaps import bridged
from gpufts.backend.ops import fft
from gpufts.model import units
from gpufts.model.arrays import Array, HostArray, array_namespace, beside, to_host
from gpufts.model.channels import as_image
from gpufts.model.errors import OptionError, about, warn
from gpufts.model.limits import MAX_FFT_LENGTH
from gpufts.model.options.windows import NAMES, known_window
from gpufts.model.products import Spectra
from gpufts.steps.apodization.spectra import bin_width

ROLL_OFF = 64  # bins of the coarser grid, beyond each edge
_LARGEST_TERM = 64  # of a ratio of steps that gets FFTs of whole lengths
_ROUNDING = 1e-6  # of a bin


@dataclass(frozen=True)
class Grid:
    """`size` bins from `start`, `step` apart, in cm⁻¹."""

    start: float
    step: float
    size: int

    @classmethod
    def of(cls, spectra: Spectra) -> "Grid":
        """The spectra's own, which must be even."""
        axis = to_host(spectra.wavenumber)
        with about(spectra.source):
            return cls(float(axis[0]), bin_width(axis), axis.size)

    @property
    def end(self) -> float:
        """The last bin."""
        return self.start + self.step * (self.size - 1)

    def within(self, low: float, high: float) -> "Grid":
        """The bins of this grid, continued both ways, from `low` to `high`."""
        first = math.ceil((low - self.start) / self.step - _ROUNDING)
        last = math.floor((high - self.start) / self.step + _ROUNDING)
        return Grid(self.start + first * self.step, self.step, last - first + 1)


def regrid(spectra: Spectra, /, spacing: float | str) -> Spectra:
    """The spectra at the whole multiples of `spacing` (cm⁻¹, or with a unit) that lie within their axis.

    Finer bins keep the line shape. Coarser ones cut the interferogram at 1 / (2·spacing), if it reached further.
    """
    given, step = checked(spectra), units.interval(spacing)
    old = Grid.of(given)
    if not step > 0 or (old.end - old.start) / step > MAX_FFT_LENGTH // 4:
        raise OptionError(
            f"the spacing must be positive and give at most {MAX_FFT_LENGTH // 4} bins, not {spacing!r}"
        )
    new = Grid(0.0, step, 1).within(old.start, old.end)
    if new.size < 2:
        raise OptionError(f"bins {step:g} cm-1 wide do not fit between {old.start:g} and {old.end:g} cm-1")
    return as_image(derived(onto(given, new), "regrid"), spectra.image)


def onto(spectra: Spectra, new: Grid) -> Spectra:
    """Flat spectra on any even grid within their own."""
    old, reach = Grid.of(spectra), 0.5 / new.step
    length = min(spectra.max_opd or math.inf, 0.5 / old.step)
    noise_share = _noise_share(spectra, reach / length)
    places = (new.start - old.start + new.step * np.arange(new.size)) / old.step

    def values(array: Array | None) -> Array:
        return None if array is None else _interpolated(cast(array, spectra.flux), old, new, places)

    def errors(array: Array | None) -> Array:
        return (
            None
            if array is None
            else _errors(cast(array, spectra.flux), places, new.step / old.step) * noise_share**0.5
        )

    xp, flux = array_namespace(spectra.flux), values(spectra.flux)
    regridded = replace(
        spectra,
        wavenumber=beside(new.step * (round(new.start / new.step, 9) + np.arange(new.size)), flux),
        flux=flux,
        error=xp.where(xp.isnan(flux), xp.nan, errors(spectra.error)),
        flags=None if spectra.flags is None else xp.bitwise_or(*_neighbours(spectra.flags, places)),
        imaginary=values(spectra.imaginary),
        imaginary_error=errors(spectra.imaginary_error),
        scan_flux=values(spectra.scan_flux),
    )
    if spectra.max_opd is None or reach >= length * (1 - _ROUNDING):
        return regridded
    if NAMES.get(known_window(spectra.apodization) or "boxcar") == "boxcar":
        return replace(regridded, max_opd=reach)
    warn(f"bins this wide cut the window {spectra.apodization} short, so the line shape has no name any more")
    return replace(regridded, max_opd=reach, apodization=None)


def _sizes(least: int, ratio: float) -> tuple[int, float]:
    """The lengths of the transform to the interferogram and of the one back, which share its step in OPD.

    `ratio` is the old step over the new. The second length is whole where that is a small fraction.
    """
    fraction = Fraction(ratio).limit_denominator(_LARGEST_TERM)
    if fraction.numerator <= _LARGEST_TERM and math.isclose(fraction, ratio, rel_tol=1e-13):
        multiple = fft.fast_length(least / fraction.denominator)
        return fraction.denominator * multiple, fraction.numerator * multiple
    length = fft.fast_length(least)
    return length, length * ratio


def _interpolated(values: Array, old: Grid, new: Grid, places: HostArray) -> Array:
    """(..., bin) at `places`, which count the old bins. It is NaN beside a bin that has no value."""
    xp, ratio = array_namespace(values), old.step / new.step
    missing, margin = ~xp.isfinite(values), min(math.ceil(ROLL_OFF / min(ratio, 1.0)), old.size - 1)
    rolled = _rolled_off(bridged(values, missing), margin)
    # Twice the length keeps the line shape's tails from wrapping round.
    there, back = _sizes(2 * rolled.shape[-1], ratio)
    last = 0.5 * min(there, back)  # the largest OPD, in samples
    sample = np.arange(min(math.ceil(last + 0.5), there // 2 + 1))
    weights = np.clip(last + 0.5 - sample, 0, 1) * np.where(sample, 2 / there, 1 / there)
    interferogram = fft.rfft(rolled, there)[..., : sample.size]
    weights = beside(
        weights * np.exp(2j * np.pi * sample * (places[0] + margin) / there), values, interferogram.dtype
    )
    result = fft.series(interferogram * weights, back, new.size)
    return xp.where(xp.logical_or(*_neighbours(missing, places)), xp.nan, result)


def _rolled_off(values: Array, margin: int) -> Array:
    """Continued beyond each end with its own value and slope, and continued smoothly to zero over `margin` bins."""
    xp, u = array_namespace(values), np.arange(margin, 0, -1) / (margin + 1)
    taper = beside(u**4 * (35 + u * (-84 + u * (70 - 20 * u))), values, values.dtype)
    below = xp.flip((2 * values[..., :1] - values[..., 1 : margin + 1]) * taper, axis=-1)
    above = (2 * values[..., -1:] - xp.flip(values[..., -margin - 1 : -1], axis=-1)) * taper
    return xp.concat([below, values, above], axis=-1)


def _neighbours(array: Array, places: HostArray) -> tuple[Array, Array]:
    """The bins on each side of each place."""
    xp, ends = array_namespace(array), (np.floor(places + 10 * _ROUNDING), np.ceil(places - 10 * _ROUNDING))
    below, above = (beside(end.clip(0, array.shape[-1] - 1).astype(np.int64), array) for end in ends)
    return xp.take(array, below, axis=-1), xp.take(array, above, axis=-1)


def _errors(error: Array, places: HostArray, widening: float) -> Array:
    """The rms of the errors that each new bin spans."""
    xp, unknown = array_namespace(error), ~array_namespace(error).isfinite(error)
    variance = xp.astype(bridged(error, unknown), xp.float64) ** 2
    if radius := round(widening / 2 - 0.25):
        variance = xp.abs(moving_mean(variance, radius))
    below, above = _neighbours(variance, places)
    result = xp.sqrt(below + (above - below) * beside(places % 1, variance))
    return xp.where(xp.logical_or(*_neighbours(unknown, places)), xp.nan, cast(result, error))


def _noise_share(spectra: Spectra, kept: float) -> float:
    """The share of white noise's variance that lies within that share of the interferogram's length."""
    u = (np.arange(4096) + 0.5) / 4096
    energy = (
        windows.window(known_window(spectra.apodization) or "boxcar", u, spectra.recipe.apodization.width)
        ** 2
    )
    return float(energy @ np.clip((kept - u) * u.size + 0.5, 0, 1) / energy.sum())
