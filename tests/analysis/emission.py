"""An emission spectrometer in closed form: its gain has a curved phase, and its own glow has another."""

from dataclasses import replace

import numpy as np

import gpufts
from gpufts.model.arrays import to_host

STEP = 1 / 7900  # cm
COLD, HOT = 293.0, 333.0
_POINTS = 2**15
_FINE = np.fft.rfftfreq(_POINTS, STEP)


def planck(wavenumber, kelvin):
    return 1.191042972e-12 * wavenumber**3 / np.expm1(np.maximum(1.438776877 * wavenumber / kelvin, 1e-9))


def record(source, samples=2048, zpd=1024.3, *, bend=1.0, glow=0.9 - 0.1j, turn=0.7, absorbed=0.0):
    """One scan of a blackbody at `source` K, or of a function that gives a radiance.

    The instrument's 295 K count `glow` times, and a line within it at 1,100 cm⁻¹ is `absorbed` deep.
    """
    u = (_FINE - 1150) / 550
    gain = 1e4 * np.exp(-(u**8)) * (1 - absorbed * np.exp(-(((_FINE - 1100) / 8) ** 2)))
    phase = turn + bend * u**2 - 2 * np.pi * _FINE * zpd * STEP
    radiance = source(_FINE) if callable(source) else planck(_FINE, source)
    return np.fft.irfft(gain * np.exp(1j * phase) * (radiance - glow * planck(_FINE, 295)))[:samples] / (
        2 * STEP
    )


def view(signal, directions=None, to=np.asarray, **keywords):
    """Interferograms of (sample), (scan, sample), (channel, scan, sample) or an image."""
    signal = np.asarray(signal)
    made = gpufts.Interferograms.from_array(
        to(signal[None] if signal.ndim == 2 else signal), STEP, **keywords
    )
    if directions is None:
        return made
    direction = to(np.broadcast_to(np.array(directions, np.int8), made.records.direction.shape))
    return replace(made, records=replace(made.records, direction=direction))


def in_band(spectra, values=None):
    """The flux, or other values, where the instrument responds."""
    wavenumber = to_host(spectra.wavenumber)
    values = to_host(spectra.flux if values is None else values)
    return values[..., (wavenumber > 700) & (wavenumber < 1600)]
