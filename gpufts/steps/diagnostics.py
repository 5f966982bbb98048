"""What the phase step saw and what it did, as spectra that any format can hold."""

import math
from dataclasses import replace

from gpufts.backend.extras import angle, cast, count, phasor, wrapped
from gpufts.backend.ops import fft
from gpufts.backend.ops.segments import interpolated
from gpufts.model.arrays import Array, array_namespace
from gpufts.model.products import Interferograms, Spectra
from gpufts.steps import pipeline
from gpufts.steps.common import averaging
from gpufts.steps.common.geometry import sides
from gpufts.steps.common.plan import Plan
from gpufts.steps.phase import double_sided
from gpufts.steps.transform.axis import spectral_axis
from gpufts.steps.zpd.locate import locate

QUANTITIES = ("raw phase", "fitted phase", "low resolution", "imaginary")


def diagnostics(tile: Interferograms, plan: Plan) -> Spectra:
    """A channel for each of a channel's `QUANTITIES`, from records that are ready for the plan's phase step.

    Phases are in radians about each ZPD. The raw one is on the branch, modulo π, that is nearest the fit.
    """
    xp, axis, located = array_namespace(tile.signal), plan.once(spectral_axis), locate(tile, plan)
    about, core = sides(located.records), double_sided.segments(located, plan)
    shift = cast(about.fraction, tile.signal) * count(axis.bins.start, axis.bins.stop, tile.signal)
    shift = shift * (math.tau / axis.period)
    segment = core.taken(tile.signal) * core.weights()
    low = fft.spectrum(segment, core.before, axis.period, axis.bins) * phasor(shift)

    phased = pipeline.run("phase", tile, plan)
    assert isinstance(phased, Interferograms)
    fitted = xp.full_like(shift, xp.nan)
    if phased.phase is not None:
        fitted = interpolated(phased.phase, axis.period, axis.bins, math.pi)
    if plan.symmetric and not located.registered:
        # It was about a whole sample of the reversed record.
        fitted = cast(about.sense, fitted) * fitted + shift
    raw = xp.where(xp.isnan(fitted), angle(low), fitted + wrapped(angle(low) - fitted, math.pi))

    spectra = pipeline.run("transform", pipeline.run("apodization", phased, plan), plan)
    assert isinstance(spectra, Spectra)
    size = xp.abs(low) * abs(2 * tile.step * plan.recipe.transform.scale)
    raw, fitted, size = map(axis.unfolded, (raw, fitted, size))
    means = [averaging.mean(each, tile.records.weight) for each in (raw, fitted, size)]
    unknown = xp.full_like(spectra.flux, xp.nan)
    left = [unknown if each is None else each for each in (spectra.imaginary, spectra.imaginary_error)]
    return replace(
        spectra,
        channels=tuple(f"{channel} {quantity}" for channel in tile.channels for quantity in QUANTITIES),
        flux=_interleaved([*means, left[0]]),
        error=_interleaved([unknown, unknown, unknown, left[1]]),
        scan_flux=_interleaved([raw, fitted, size, xp.full_like(raw, xp.nan)]),
        unit="",
        channel_info={},
        checks=(),
        records=None,
        imaginary=None,
        imaginary_error=None,
    )


def _interleaved(quantities: list[Array]) -> Array:
    xp = array_namespace(quantities[0])
    return xp.reshape(xp.stack(quantities, axis=1), (-1, *quantities[0].shape[1:]))
