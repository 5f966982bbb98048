"""Measurements drawn at random. With the default recipe, each spectrum is right, or something says that it is not."""

import warnings
from dataclasses import dataclass

import numpy as np

import gpufts

FINE = 32768  # points from 0 to the Nyquist limit, on which the truth is drawn
W = np.linspace(0, 1, FINE + 1)


@dataclass
class Drawn:
    truth: np.ndarray  # on W
    rows: np.ndarray  # (scan, sample)
    noise: float  # of one sample
    long: float


def spectrum(random):
    """One to three bands of unlike heights, and a few lines in absorption or emission."""
    truth = np.zeros_like(W)
    for height in [1, *10 ** random.uniform(-1.5, 0, random.integers(3))]:
        width = random.uniform(0.03, 0.2)
        centre = random.uniform(0.05 + 1.5 * width, 0.95 - 1.5 * width)
        truth += height * np.exp(-(np.abs((W - centre) / width) ** random.choice([3, 6])))
    for _ in range(random.integers(6)):
        centre = random.choice(W, p=truth / truth.sum())
        truth *= 1 + random.uniform(-1, 2) * np.exp(-0.5 * ((W - centre) / random.uniform(0.002, 0.01)) ** 2)
    return truth / truth.max()


def draw(seed):
    random = np.random.default_rng(seed)
    truth, long = spectrum(random), int(random.integers(1000, 3000))
    short = long if random.random() < 0.3 else int(random.integers(100, 600))
    phase = random.uniform(-np.pi, np.pi) * random.integers(2) + random.uniform(-8, 8) * (W - 0.5) ** 2
    phase += random.uniform(0, 0.3) * np.sin(random.uniform(5, 25) * W)
    scans, jitter = random.choice([1, 2, 5, 24]), random.choice([0, 0.3, 10])
    places = short + random.uniform(-0.5, 0.5) + jitter * random.uniform(-1, 1, (scans, 1))
    rows = np.fft.irfft(truth * np.exp(1j * (phase - np.pi * W * places)))[:, : short + long] / 2
    noise = np.abs(rows).max() * 10 ** random.uniform(-5, -1.3)
    rows = rows + random.normal(0, noise, rows.shape) + random.uniform(-5, 5) * np.abs(rows).max()
    return Drawn(truth, rows[:, :: random.choice([1, -1])], noise, long)


def misfit(drawn, spectra):
    """The worst error over what is allowed: in single bins, and in means of many, where a bias would show."""
    apart = spectra.flux[0] - np.interp(2 * spectra.wavenumber, W, drawn.truth)
    sigma = 4 * drawn.noise * np.sqrt(drawn.long / 2 / len(drawn.rows))
    apart = apart[apart.size // 50 : -apart.size // 50]
    means = np.array([part.mean() for part in np.array_split(apart, 16)])
    return max(
        np.abs(apart).max() / (6 * sigma + 0.01),
        np.abs(means).max() / (6 * sigma * np.sqrt(16 / drawn.long) + 0.005),
    )


def outcome(seed, recipe=None):
    """The misfit, and what was said."""
    drawn = draw(seed)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", gpufts.DataWarning)
        spectra = gpufts.reduce(gpufts.Interferograms.from_array(drawn.rows[None], 1.0), recipe)
    failed = set(spectra.quality["metric"][~spectra.quality["passed"]].tolist())
    return misfit(drawn, spectra), sorted(failed) + [str(warning.message) for warning in said]


def test_a_spectrum_is_right_or_reported():
    outcomes = {seed: outcome(seed) for seed in range(120)}
    assert not {seed: found for seed, (found, said) in outcomes.items() if found > 1 and not said}
    assert sum(bool(said) for _, said in outcomes.values()) <= 2, "a check that always speaks says nothing"
