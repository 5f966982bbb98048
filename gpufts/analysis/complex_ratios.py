"""Complex spectra over their reference, as amplitude and phase."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gpufts.analysis.matching import partners, together
from gpufts.analysis.products import checked, derived, known, rows
from gpufts.backend.extras import cast
from gpufts.model.arrays import Array, HostArray, array_namespace
from gpufts.model.channels import side_by_side
from gpufts.model.errors import InputError, OptionError, about
from gpufts.model.products import PHASE_ORIGIN, Spectra, is_complex


def is_wanted(sample: Spectra, reference: Spectra | None, absorbance: bool) -> bool:
    """Whether the ratio is a complex one. Inputs that would give half of one are refused."""
    inputs = [each for each in (sample, reference) if isinstance(each, Spectra)]
    wanted = any(map(is_complex, inputs))
    for each in inputs:
        with about(each.source):
            names = set(each.channels)
            if any(f"{name[:-5]} imaginary" in names for name in names if name.endswith(" real")):
                raise InputError(
                    "has complex spectra without their phase's origin; give them as FITS or netCDF"
                )
            if wanted and not is_complex(each):
                raise InputError("holds real spectra, and the other input complex ones; give two of a kind")
    if wanted and absorbance:
        raise OptionError("complex spectra give amplitude and phase, and no absorbance")
    return wanted


def ratio(sample: Spectra, reference: Spectra | None, has_signal: Callable[[Spectra], Array]) -> Spectra:
    """For each channel, "NAME amplitude" and "NAME phase" in radians, with the errors of all four parts.

    `has_signal` says which bins of the reference's amplitude can be divided by.
    """
    if reference is None:
        with about(sample.source):
            raise InputError("holds complex spectra; give their reference as a second input")
    top, bottom = together(checked(sample), checked(reference))
    with about(reference.source):
        numbers = _partners(sample, reference)
    xp = array_namespace(top.flux)
    size, angle, along, across = _polar(top)
    polar = _polar(bottom)
    divisor = xp.where(has_signal(replace(bottom, flux=polar[0], error=polar[2])), polar[0], xp.nan)
    divisor, turn, radial, tangential = (
        cast(rows(each, numbers), size) for each in (divisor, polar[1], *map(known, polar[2:]))
    )
    # Each phase is about its own burst, and the distance between those belongs to the measurement.
    apart = float(top.metadata[PHASE_ORIGIN]) - float(bottom.metadata[PHASE_ORIGIN])
    turn = turn + cast(math.tau * ((apart * top.wavenumber) % 1.0), size)
    with np.errstate(invalid="ignore", divide="ignore"):
        amplitude = size / divisor
        phase = xp.where(amplitude > 0, (angle - turn + math.pi) % math.tau - math.pi, xp.nan)
        amplitude_error = xp.hypot(along, amplitude * radial) / divisor
        phase_error = xp.hypot(across / size, tangential / divisor)
    flags = top.flags
    if bottom.flags is not None:
        flags = rows(bottom.flags, numbers) if flags is None else flags | rows(bottom.flags, numbers)
    result = derived(top, "ratio", "amplitude and phase", flags=flags, unit="")
    return side_by_side(
        amplitude=replace(result, flux=amplitude, error=amplitude_error),
        phase=replace(result, flux=phase, error=phase_error),
    )


def _polar(spectra: Spectra) -> tuple[Array, Array, Array, Array]:
    """The amplitude, the phase, and the errors along the value and across it."""
    xp, real = array_namespace(spectra.flux), spectra.flux
    imaginary, one = cast(spectra.imaginary, real), cast(spectra.error, real)
    other = one if spectra.imaginary_error is None else cast(spectra.imaginary_error, real)
    angle = xp.atan2(imaginary, real)
    cos, sin = xp.cos(angle), xp.sin(angle)
    return (
        xp.hypot(real, imaginary),
        angle,
        xp.hypot(one * cos, other * sin),
        xp.hypot(one * sin, other * cos),
    )


def _partners(sample: Spectra, reference: Spectra) -> HostArray:
    """Near-field channels go by harmonic, so that one point of reference serves a whole scan."""
    own, others = (each.channel_info.get("harmonic") for each in (sample, reference))
    if own is None or others is None:
        return partners(sample.channels, sample.image, reference.channels, reference.image)
    if absent := set(own.tolist()) - set(others.tolist()):
        raise InputError(f"lacks the harmonic O{min(absent)}; read both inputs with one input.signal")
    if np.unique(others).size < others.size:
        return partners(sample.channels, None, reference.channels, None)
    return np.asarray(np.argmax(own[:, None] == others, axis=1))
