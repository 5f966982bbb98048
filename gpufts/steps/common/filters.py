"""Polyphase filters for the resampler, designed on the host. Frequencies are in cycles per sample."""

import math

import numpy as np

from gpufts.model.arrays import HostArray

PHASES = 256
WIDEST_BAND = 0.45  # of the slower of the two sampling rates
DECIMATING = 0.7  # outputs for each input, below which noise would alias into the band
_FREQUENCIES_PER_TAP = 4
_RIDGE = 1e-6  # the weight of the fit outside the band, which keeps the noise there from growing
_DELAY_TERMS = 22  # they reach the Nyquist limit to within a rounding
_KAISER_BETA = 11.0
_NOISE = 1e-9  # the power that `estimating` allows for outside the band, over that inside it


def _offsets(taps: int, phases: int) -> tuple[HostArray, HostArray]:
    """The taps' places, and each row's time, in samples from the one before that time."""
    return np.arange(1 - taps // 2, taps // 2 + 1), np.arange(phases + 1) / phases


def taps_for(band_edge: float) -> int:
    """A length that interpolates up to `band_edge` to a few parts in a million."""
    return 16 * math.ceil(0.5 / (1 - 2 * band_edge) - 1e-9)


def fit_frequencies(band_edge: float, taps: int) -> HostArray:
    """Where `fitted` needs the gain: in the band, and then from there to the Nyquist limit."""
    nodes = _FREQUENCIES_PER_TAP * taps
    # Crowding the nodes toward the band's edge evens out the error.
    inside = band_edge * np.sin(np.linspace(0, np.pi / 2, nodes))
    return np.concatenate([inside, np.linspace(band_edge, 0.5, nodes + 1)[1:]])


def fitted(gain: HostArray, band_edge: float, taps: int, phases: int = PHASES) -> HostArray:
    """Tables (channel, phases + 1, taps) that interpolate and apply `gain` in the band, by least squares.

    `gain` is complex (channel, frequency), at `fit_frequencies`. Outside the band it only guides the fit.
    """
    frequency = fit_frequencies(band_edge, taps)
    places, times = _offsets(taps, phases)
    weight = np.where(frequency <= band_edge, 1.0, _RIDGE)[:, None]
    design = weight * np.exp(2j * np.pi * np.outer(frequency, places))
    inverse = np.linalg.pinv(np.concatenate([design.real, design.imag]))
    solver = inverse[:, : frequency.size] - 1j * inverse[:, frequency.size :]
    # A delay is a short power series in the time, so the fit is made for its terms and not for every phase.
    orders = np.arange(_DELAY_TERMS)
    terms = (
        weight
        * np.exp(1j * np.pi * frequency)[:, None]
        * np.vander(2j * np.pi * frequency, orders.size, True)
    )
    powers = np.vander(times - 0.5, orders.size, True) / np.cumprod(np.maximum(orders, 1.0))
    # Re(a·b) for complex a and b is the real product of a and conj(b), each laid out as pairs.
    solved = np.ascontiguousarray(terms.T[:, None, :] * solver).view(float)
    amounts = (
        np.ascontiguousarray(gain.conj(), complex).view(float) @ solved.reshape(orders.size * taps, -1).T
    )
    return powers @ amounts.reshape(-1, orders.size, taps)


def interpolating(band_edge: float) -> HostArray:
    """A table (phases + 1, taps) that is exact up to `band_edge`, and keeps most of what lies above it."""
    taps = taps_for(band_edge)
    return fitted(np.ones((1, fit_frequencies(band_edge, taps).size), complex), band_edge, taps)[0]


def estimating(known: HostArray, wanted: HostArray, band_edge: float) -> HostArray:
    """Weights (..., known, wanted) that best give a band-limited signal at some places from others.

    The places, (..., known) and (..., wanted), are in samples and need not be even.
    """

    def correlation(places: HostArray) -> HostArray:
        return np.sinc(2 * band_edge * (known[..., :, None] - places[..., None, :]))

    return np.linalg.solve(correlation(known) + _NOISE * np.eye(known.shape[-1]), correlation(wanted))


def decimating(rate: float) -> HostArray:
    """A table (phases + 1, taps) for outputs at `rate` (below 1) of the input's.

    It passes `WIDEST_BAND` of the new rate, and stops what would alias into that.
    """
    taps = 8 * math.ceil(0.9 / ((1 - 2 * WIDEST_BAND) * rate))
    places, times = _offsets(taps, max(1, round(PHASES * rate)))
    x = places - times[:, None]
    table = np.sinc(rate * x) * np.i0(_KAISER_BETA * np.sqrt(1 - (2 * x / taps) ** 2))
    return table / table.sum(axis=-1, keepdims=True)
