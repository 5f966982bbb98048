"""A mid-infrared bench that samples once in each HeNe fringe. Its spectra are sums of Gaussian bands."""

from typing import NamedTuple

import numpy as np

import gpufts

STEP = 632.8e-7  # cm
NYQUIST = 0.5 / STEP
HANN = {"function": "hann"}
SINGLE_SIDED, DOUBLE_SIDED = (4500, 480.3), (8000, 4000.3)  # the samples, and the ZPD among them


class Band(NamedTuple):
    """A Gaussian in cm⁻¹, with its standard deviation."""

    centre: float
    width: float
    height: float = 1.0


GLOBAR = (Band(2200, 480),)


def opd(samples, zpd):
    return STEP * (np.arange(samples) - zpd)


def truth(bands, wavenumber):
    centre, width, height = np.transpose(bands)
    return np.exp(-((wavenumber[:, None] - centre) ** 2) / (2 * width**2)) @ height


def burst(bands=GLOBAR, geometry=SINGLE_SIDED, phase=0.0):
    """∫ B(σ) cos(2πσx + phase) dσ, in closed form."""
    (centre, width, height), x = np.transpose(bands), opd(*geometry)[:, None]
    envelopes = np.exp(-0.5 * (2 * np.pi * width * x) ** 2)
    return (envelopes * np.cos(2 * np.pi * centre * x + phase)) @ (np.sqrt(2 * np.pi) * width * height)


def synthesized(spectrum, geometry=SINGLE_SIDED):
    """The record of any complex `spectrum(σ)`, summed on a grid whose period is many records long."""
    (samples, zpd), wavenumber = geometry, np.linspace(0, NYQUIST, 2**15 + 1)
    delayed = spectrum(wavenumber) * np.exp(-1j * np.pi * zpd * wavenumber / NYQUIST)
    return NYQUIST * np.fft.irfft(delayed)[:samples]


def lines(centres, areas, geometry=SINGLE_SIDED):
    return np.cos(2 * np.pi * np.outer(opd(*geometry), centres)) @ np.asarray(areas, float)


def scans(record, number, noise, seed=0):
    """One channel's scans, (1, number, sample), with white noise as a share of the record's height."""
    size = noise * np.abs(record).max()
    return record + np.random.default_rng(seed).normal(0, size, (1, number, record.size))


def reduce(array, **tables):
    """With a Hann window, unless `apodization` gives another."""
    return gpufts.reduce(gpufts.Interferograms.from_array(array, step=STEP), {"apodization": HANN, **tables})


def error(spectra, bands=GLOBAR, channel=0):
    """The largest error of any bin, over the true peak."""
    expected = truth(bands, spectra.wavenumber)
    return np.abs(spectra.flux[channel] - expected).max() / np.abs(expected).max()


def between(spectra, low, high):
    return (spectra.wavenumber > low) & (spectra.wavenumber < high)


def area(spectra, centre, reach):
    return (
        spectra.flux[0, between(spectra, centre - reach, centre + reach)].sum()
        * np.diff(spectra.wavenumber)[0]
    )


def failed(product, metric=None):
    """The names of the checks that failed, or the (channel, scan) at which that one did."""
    rows = product.quality[~product.quality.passed]
    if metric is None:
        return set(rows.metric.tolist())
    return [(str(row.channel), int(row.scan)) for row in rows[rows.metric == metric]]
