"""Apodization of finished spectra, by convolution with the window's transform."""

from dataclasses import dataclass, replace

import numpy as np

from gpufts.backend import windows
from gpufts.backend.extras import at_least, cast, divide
from gpufts.backend.ops import fft
from gpufts.model.arrays import Array, HostArray, array_namespace, to_host
from gpufts.model.errors import InputError, OptionError, warn
from gpufts.model.options import Apodization
from gpufts.model.options.windows import NAMES, known_window
from gpufts.model.products import Flag, Spectra
from gpufts.steps.common.plan import Plan

_COARSEST = 1.01  # resolution elements to a bin; wider bins have lost the end of the interferogram
_NODES, _NODES_PER_BIN = 8192, 16  # of the integral over the window


@dataclass(frozen=True)
class Kernel:
    """The weights of the bins from −n to n."""

    flux: HostArray  # their sum is 1
    variance: HostArray
    max_opd: float
    length: int  # of an FFT in which the convolution does not wrap


def convolve_spectra(tile: Spectra, plan: Plan) -> Spectra:
    """Convolve each spectrum. Near a gap or a band's edge, the weights that find data are scaled to sum to 1."""
    xp, kernel = array_namespace(tile.flux), plan.once(_kernel)
    usable = xp.ones_like(tile.flux, dtype=xp.bool)
    if tile.flags is not None:
        usable = (tile.flags & int(Flag.MISSING)) == 0

    def smoothed(values: Array, usable: Array) -> tuple[Array, Array]:
        """The result, and the sum of the weights that found data."""
        values = cast(values, tile.flux)
        present = xp.isfinite(values) & usable
        share = _convolved(cast(present, values), "flux", plan)
        # Negative side lobes could all but cancel the centre's weight.
        share = xp.where(present & (share > 0.5 * float(kernel.flux.max())), share, xp.nan)
        return _convolved(xp.where(present, values, 0.0), "flux", plan) / share, share

    flux, share = smoothed(tile.flux, usable)
    return replace(
        tile,
        flux=flux,
        error=_error(tile.error, share, plan),
        imaginary=None if tile.imaginary is None else smoothed(tile.imaginary, usable)[0],
        imaginary_error=None if tile.imaginary_error is None else _error(tile.imaginary_error, share, plan),
        scan_flux=None if tile.scan_flux is None else smoothed(tile.scan_flux, usable[:, None, :])[0],
        max_opd=kernel.max_opd,
        apodization=plan.recipe.apodization.function,
    )


def _error(error: Array, share: Array, plan: Plan) -> Array:
    """The error after smoothing. Where it is unknown, a bin counts as being as noisy as its neighbours."""
    xp = array_namespace(error)
    present = xp.isfinite(share)
    known = present & xp.isfinite(error)
    # In double: the square of 1e-20 underflows in single, and an FFT would drown the quiet bins in the noisy.
    squares = xp.astype(xp.where(known, error, 0.0), xp.float64) ** 2
    variance, of_known, of_present = (
        at_least(_convolved(cast(part, squares), "variance", plan), 0.0) for part in (squares, known, present)
    )
    variance = divide(xp.where(known, variance, 0.0), of_known) * of_present
    return xp.where(known, cast(xp.sqrt(variance), share) / share, xp.nan)


def _convolved(values: Array, weights: str, plan: Plan) -> Array:
    length = plan.once(_kernel).length
    response = plan.constant(values, values.dtype, _response, plan, weights)
    return fft.irfft(fft.rfft(values, length) * response, length)[..., : values.shape[-1]]


def _response(plan: Plan, name: str) -> HostArray:
    kernel = plan.once(_kernel)
    weights = getattr(kernel, name)
    return fft.rfft(fft.rotated(weights, weights.size // 2, kernel.length)).real


def _kernel(plan: Plan) -> Kernel:
    spectra, options = plan.whole, plan.recipe.apodization
    assert isinstance(spectra, Spectra)
    _check_windows(spectra, options)
    max_opd, axis = _max_opd(spectra, plan.recipe.transform.max_opd), to_host(spectra.wavenumber)
    elements = 2 * max_opd * bin_width(axis)  # resolution elements to a bin: under 1 in a padded spectrum
    if elements > _COARSEST:
        raise InputError(
            f"its bins are too wide for a largest OPD of {max_opd:g} cm, so no convolution gives that window; "
            "apodize the interferograms"
        )
    if spectra.apodization is None:
        warn("the spectra do not name their window, and are taken to be unapodized")
    if plan.recipe.transform.range and "transform" not in spectra.steps:
        warn("finished spectra are only apodized, so transform.range has no effect")

    reach = min(options.kernel_bins, axis.size - 1)
    nodes = max(_NODES, _NODES_PER_BIN * reach)
    window = windows.apodization(options, np.linspace(0, 1, nodes + 1))
    window[[0, -1]] /= 2
    half = fft.spectrum(window, 0, 2 * nodes / elements, range(reach + 1)).real
    weights = np.concatenate([half[:0:-1], half])
    weights /= weights.sum()
    # White noise up to max_opd correlates bins j apart by sinc(j × elements).
    overlaps = fft.irfft(np.abs(fft.rfft(weights, 2 * weights.size)) ** 2, 2 * weights.size)[: weights.size]
    gain = 2 * overlaps @ np.sinc(elements * np.arange(weights.size)) - overlaps[0]
    return Kernel(weights, weights**2 * (gain / overlaps[0]), max_opd, fft.fast_length(axis.size + reach + 1))


def _is_flat(name: str) -> bool:
    return NAMES.get(known_window(name) or "") == "boxcar"


def _check_windows(spectra: Spectra, options: Apodization) -> None:
    tapered = "apodization" in spectra.steps and spectra.recipe.apodization.end_taper
    if tapered or not _is_flat(spectra.apodization or "boxcar"):
        raise InputError(
            f"holds spectra that are already apodized ({'an end taper' if tapered else spectra.apodization}); "
            "start from the unapodized spectra, or from the interferograms"
        )
    if _is_flat(options.function) and not options.end_taper:
        raise OptionError(
            "holds spectra and no interferogram, so they can only be apodized; name a window with --apodization"
        )


def _max_opd(spectra: Spectra, stated: float | None) -> float:
    if spectra.max_opd is None:
        if stated is None:
            raise OptionError("the spectra do not give their largest OPD; set transform.max_opd")
        return stated
    if stated is not None and abs(stated / spectra.max_opd - 1) > 1e-3:
        warn(f"the spectra's own largest OPD, {spectra.max_opd:g} cm, is used in place of transform.max_opd")
    return spectra.max_opd


_UNEVEN = 0.01  # bins, by which an axis may miss a straight line


def bin_width(wavenumber: HostArray) -> float:
    """The step of a finished spectrum's axis, which must be even."""
    width = float(wavenumber[-1] - wavenumber[0]) / max(wavenumber.size - 1, 1)
    line = np.linspace(wavenumber[0], wavenumber[-1], wavenumber.size)
    if not (width > 0 and np.abs(wavenumber - line).max() <= _UNEVEN * width):
        raise InputError(
            "its bins are not evenly spaced in wavenumber; start from the interferograms, or from even bins"
        )
    return width
