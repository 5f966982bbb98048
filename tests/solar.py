"""Records of a solar spectrometer whose spectra are known in closed form."""

from dataclasses import replace
from functools import cache

import numpy as np

import gpufts

LASER = 15798.0
LINES = np.arange(-500, 500, 37.0)


def sunlight(wavenumber, centre=7000.0):
    """A band with narrow absorption lines."""
    lines = sum(0.7 * np.exp(-(((wavenumber - centre - line) / 5) ** 2)) for line in LINES)
    return np.exp(-(((wavenumber - centre) / 900) ** 2)) * (1 - lines)


@cache
def _whole(centre, late, bend):
    size = 2**17
    wavenumber = np.fft.rfftfreq(size, 0.5 / LASER)
    phase = 0.2 + bend * ((wavenumber - centre) / 3000) ** 2 + np.pi * late * wavenumber / LASER
    return np.fft.irfft(sunlight(wavenumber, centre) * np.exp(1j * phase)) * LASER


def fringes(before=8192, after=8192, *, centre=7000.0, late=0.0, bend=0.3):
    """I(x) = ∫ B(σ) cos(2πσx + phase) dσ, taken `late` by that share of a sample. The burst is under 1,600."""
    whole = _whole(centre, late, bend)
    return np.concatenate([whole[-before:], whole[:after]])


def cloud(samples, depth=0.3):
    """The brightness through a scan, which is least at its middle."""
    return 1 - depth * np.sin(np.pi * (np.arange(samples) + 0.5) / samples) ** 2


def measurement(signal, laser=LASER, **fields):
    """Detectors with a forward scan and perhaps a reverse one, from (channel, scan, sample)."""
    names = ["sample", "sample2"][: len(signal)]
    made = gpufts.Interferograms.from_array(np.array(signal), 0.5 / laser, channels=names)
    made.records.direction[:, 1:] = -1
    return replace(made, **fields)


def depth(found, clear, low=6500, high=7500):
    """The depth of the lines in the first channel, over that in a clear spectrum."""
    band = (clear.wavenumber > low) & (clear.wavenumber < high)
    x = np.linspace(-1, 1, band.sum())
    rows = (
        each.flux[0, band] / np.polyval(np.polyfit(x, each.flux[0, band], 4), x) - 1
        for each in (found, clear)
    )
    new, old = rows
    return new @ old / (old @ old)


def value(product, metric):
    """Those of a check, row by row."""
    return product.quality.value[product.quality.metric == metric]
