"""The `transform` step: each scan's spectrum, then their mean and its standard error."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gpufts.backend import cuda
from gpufts.backend.extras import angle, cast, surely
from gpufts.backend.ops import fft
from gpufts.backend.ops.phasors import dephased
from gpufts.backend.ops.segments import real_spectra, removed_phase
from gpufts.model.arrays import Array, HostArray, array_namespace
from gpufts.model.channels import changed, common_fields
from gpufts.model.products import Interferograms, Spectra
from gpufts.model.quality import Check
from gpufts.steps.common import averaging
from gpufts.steps.common.plan import Plan, Size, bands
from gpufts.steps.transform import propagation, weighting
from gpufts.steps.transform.axis import Axis, spectral_axis
from gpufts.steps.transform.interpolation import interpolated_spectra
from gpufts.steps.zpd.locate import located
from gpufts.steps.zpd.survey import extent
from gpufts.steps.zpd.zones import alias_phase

_SPECTRA = ("scan_flux", "flux", "error", "imaginary", "imaginary_error")


@dataclass(frozen=True)
class _Scans:
    """Each scan's spectrum (channel, scan, bin), and the errors of their mean where the samples have errors."""

    real: Array
    imaginary: Array | None = None
    errors: tuple[Array, Array] | None = None

    def unfolded(self, axis: Axis) -> "_Scans":
        """From an odd Nyquist zone, whose alias runs backwards and is conjugate."""
        imaginary = None if self.imaginary is None else -axis.unfolded(self.imaginary)
        errors = self.errors and (axis.unfolded(self.errors[0]), axis.unfolded(self.errors[1]))
        return _Scans(axis.unfolded(self.real), imaginary, errors)


def transform(tile: Interferograms, plan: Plan) -> Spectra:
    """Spectra B(σ), scaled so that I(x) = ∫ B(σ) cos(2πσx) dσ over σ ≥ 0."""
    xp, recipe = array_namespace(tile.signal), plan.recipe
    whole, axis, tile = plan.once(extent), plan.once(spectral_axis), located(tile, plan)
    if plan.phase_method != "mertz" and "phase" in tile.steps:
        tile = replace(tile, phase=None)  # it is the phase that was removed
    if axis.zone and plan.phase_method == "none":
        constant = cast(alias_phase(tile.records.zpd[..., None], plan), tile.signal)
        tile = replace(tile, phase=xp.concat([constant, constant], axis=-1))
    is_real = tile.registered and tile.phase is None and plan.phase_method != "power"
    wants_imaginary = plan.keep_imaginary or recipe.transform.side == "double"
    scans = _cosine(tile, plan, axis) if is_real and not wants_imaginary else _complex(tile, plan, axis)
    scans = scans.unfolded(axis) if axis.zone % 2 else scans

    weight, checks = tile.records.weight, tile.checks
    is_whole = not cuda.takes(weight) and surely(weight > 0)  # on a card, the comparison would be a launch
    flux = scans.real[:, 0, :] if is_whole and weight.shape[1] == 1 else averaging.mean(scans.real, weight)
    each = None
    if plan.keep_scans:
        each = scans.real if is_whole else xp.where(weight[..., None] > 0, scans.real, xp.nan)
    if weight.shape[1] > 1:
        error, distance = averaging.scatter(
            scans.real, flux, weight, math.ceil(1.5 * axis.period / whole.usual), axis.bins.start
        )
        checks = (*checks, Check("scan_outlier", distance, recipe.quality.scan_outlier))
    else:
        error = xp.broadcast_to(plan.constant(flux, flux.dtype, np.full, (1, 1), math.nan), tuple(flux.shape))
    error, imaginary_error = scans.errors or (error, None)
    imaginary = None if scans.imaginary is None else averaging.mean(scans.imaginary, weight)
    del scans  # a long record's are large
    spectra = Spectra(
        **common_fields(replace(tile, checks=checks, unit=f"{tile.unit} cm" if tile.unit else "")),
        wavenumber=plan.constant(flux, xp.float64, axis.wavenumber),
        flux=flux,
        error=error,
        imaginary=imaginary,
        imaginary_error=None if imaginary is None else imaginary_error,
        scan_flux=each,
        records=tile.records,
        max_opd=recipe.transform.max_opd or whole.usual * whole.step,
        apodization=recipe.apodization.function if "apodization" in tile.steps else "boxcar",
    )
    for name in _SPECTRA if recipe.transform.own_bands else ():
        if (values := getattr(spectra, name)) is not None:
            spectra = changed(spectra, **{name: _in_own_bands(values, spectra, plan)})
    return spectra


def _in_own_bands(values: Array, spectra: Spectra, plan: Plan) -> Array:
    """With NaN outside each channel's band. On the host that is done in place, as a long record's are large."""
    limits = plan.per_channel(spectra, spectra.wavenumber.dtype, plan.once(_bands))
    outside = (spectra.wavenumber < limits[:, :1]) | (spectra.wavenumber > limits[:, 1:])
    xp, outside = array_namespace(values), outside if values.ndim == 2 else outside[:, None, :]
    if isinstance(values, np.ndarray) and values.flags.writeable:
        np.copyto(values, np.nan, where=outside)
        return values
    return xp.where(outside, xp.nan, values)


def _bands(plan: Plan) -> HostArray:
    return bands(plan.whole)


def transformed_size(plan: Plan, size: Size) -> Size:
    """With the points of the FFT."""
    return size._replace(points=math.ceil(plan.once(spectral_axis).period))


def _cosine(tile: Interferograms, plan: Plan, axis: Axis) -> _Scans:
    """The spectra of records that are symmetric about OPD 0."""
    rows = weighting.folded(tile, plan)
    errors = None if rows.error is None else propagation.errors(rows, None, tile.records.weight, axis)
    return _Scans(fft.cosine_spectrum(rows.signal, axis.period, axis.bins), errors=errors)


def _complex(tile: Interferograms, plan: Plan, axis: Axis) -> _Scans:
    """The spectra of any records: the transform less its phase, or its modulus."""
    xp, segments, options = array_namespace(tile.signal), weighting.ramped(tile, plan), plan.recipe.transform
    # A step of π is a change of sign. Vendors interpolate through it, which lets the imaginary part in.
    turn = math.tau if plan.recipe.phase.sign == "rectify" else math.pi
    correction = axis.period, axis.bins, tile.phase, turn
    wants_imaginary = plan.keep_imaginary or options.side == "double" or tile.error is not None
    if not (wants_imaginary or plan.phase_method == "power" or options.padding != "zeros"):
        if options.interpolate and axis.period != round(axis.period):
            return _Scans(interpolated_spectra(segments, *correction))
        return _Scans(real_spectra(segments, *correction))

    rows, imaginary = weighting.weighted(segments, tile.error, plan), None
    spectrum = fft.spectrum(rows.signal, rows.before, axis.period, axis.bins)
    if plan.phase_method == "power":
        real = math.copysign(1, options.scale) * xp.abs(spectrum)
        phase = None if rows.error is None else angle(spectrum)
    else:
        phase = removed_phase(segments, *correction)
        spectrum = dephased(spectrum, phase)
        real = xp.real(spectrum)
        imaginary = cast(segments.sense, real) * xp.imag(spectrum) if wants_imaginary else None
    errors = None if rows.error is None else propagation.errors(rows, phase, tile.records.weight, axis)
    return _Scans(real, imaginary, errors)
