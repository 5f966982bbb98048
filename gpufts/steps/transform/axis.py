"""The spectral axis, which is known before any data are transformed."""

import math
from dataclasses import dataclass

import numpy as np

from gpufts.backend.ops.fft import fast_length
from gpufts.model.arrays import Array, HostArray, array_namespace
from gpufts.model.errors import OptionError, PaddingError, TooManySamplesError, warn
from gpufts.model.limits import MAX_FFT_LENGTH
from gpufts.steps.common.plan import Plan, band_union
from gpufts.steps.zpd.survey import extent
from gpufts.steps.zpd.zones import aliased, nyquist_zone

_OVERHANG = 0.02  # of the Nyquist limit, by which a range that is rounded up may pass it
_ROUNDING = 1e-6  # of a bin or a sample


@dataclass(frozen=True)
class Axis:
    """The `bins` of a transform whose period, in samples, need not be whole."""

    period: float
    bins: range
    spacing: float  # cm⁻¹
    zone: int = 0  # the Nyquist zone whose light the bins hold; an odd one runs backwards

    def unfolded(self, values: Array) -> Array:
        """Values (..., bin) in the order of `wavenumber`."""
        return array_namespace(values).flip(values, axis=-1) if self.zone % 2 else values

    def wavenumber(self) -> HostArray:
        """The axis in cm⁻¹."""
        sense, turns = (-1) ** self.zone, (self.zone + 1) // 2
        aliases = self.bins[::sense]
        axis = np.arange(sense * aliases.start, sense * aliases.stop, dtype=float)
        axis += turns * self.period  # in place, for a long record's axis is as large as its spectra
        axis *= self.spacing
        return axis


def padding(plan: Plan) -> float | None:
    """The OPD to pad to, cm: the recipe's, or else that of the instrument's resolution for these scans."""
    stated = plan.recipe.to_dict().get("transform", {})
    if plan.instrument is None or not plan.instrument.resolutions or stated.keys() & {"pad_to", "zero_fill"}:
        return plan.recipe.transform.pad_to
    whole = plan.once(extent)
    resolution = plan.instrument.resolution(whole.largest * whole.step)
    return resolution.pad_to if resolution else None


def spectral_axis(plan: Plan) -> Axis:
    """The axis that the recipe asks for."""
    options, whole = plan.recipe.transform, plan.once(extent)
    pad_to = padding(plan)
    period = 2 * (pad_to / whole.step if pad_to else options.zero_fill * whole.largest)
    if period > MAX_FFT_LENGTH:
        raise TooManySamplesError(
            f"the transform would have {period:.3g} points, more than the limit of {MAX_FFT_LENGTH}; "
            "lower transform.pad_to or transform.zero_fill"
        )
    if pad_to is None and options.rounding == "binary":
        period = 2 ** max(math.ceil(math.log2(period - 1e-2)), 1)
    elif pad_to is None:
        period = fast_length(period - 1e-2)
    elif period < 2 * whole.usual - 2 * max(4.0, 0.01 * whole.usual):
        raise PaddingError(
            f"transform.pad_to is {pad_to:g} cm, less than the largest OPD of "
            f"{whole.usual * whole.step:.6g} cm; raise it, or cut the data with transform.max_opd"
        )
    elif abs(period - round(period)) < 1e-9 * period:
        period = round(period)

    spacing, nyquist = 1 / (period * whole.step), 0.5 / whole.step
    low, high = options.range or band_union(plan.whole) or (0.0, nyquist)
    if (
        not (zone := nyquist_zone(plan))
        and options.range
        and high > (1 + _OVERHANG) * nyquist
        and low < nyquist
    ):
        warn(
            f"the range is cut at the Nyquist limit, {nyquist:g} cm-1; for band-pass sampling, give one that lies "
            "between two of its multiples"
        )
    low, high = sorted(map(float, aliased(np.array([low, high]) * whole.step, zone) / whole.step))
    bins = range(math.ceil(low / spacing - _ROUNDING), math.floor(high / spacing + _ROUNDING) + 1)
    if not bins or low == high:
        raise OptionError(
            f"the range {':'.join(f'{end:g}' for end in options.range or (low, high))} cm-1 holds no bin: they are "
            f"{spacing:g} cm-1 wide and end at {nyquist:g} cm-1"
        )
    return Axis(period, bins, spacing, zone)
