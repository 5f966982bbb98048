import numpy as np
import pytest

from gpufts.backend.ops.branches import Sampling
from gpufts.steps.phase.curves.continuation import Continuation
from gpufts.steps.phase.curves.following import PASSES, follow
from gpufts.steps.phase.curves.low_resolution import LowResolution, both_spectra
from gpufts.steps.phase.curves.polynomial import fit_polynomial

pytestmark = pytest.mark.gpu


def hann(shape, length, half):
    """Tapers that start at their peak, each a little shorter than the last."""
    halves = half - np.linspace(0, 5, np.prod(shape)).reshape(*shape, 1)
    return np.cos(0.5 * np.pi * np.minimum(np.abs(np.fft.fftfreq(length, 1 / length)) / halves, 1)) ** 2


def source(dtype, shape, length, *, ripple=0.0, tapers=(1, 1), half=100):
    """Two bands of opposite sign in odd scans, under a curved phase: the tapered spectra, `low`, and the band."""
    random, frequency = np.random.default_rng(length), np.fft.rfftfreq(length)
    x, second = (frequency - 0.2) / 0.1, np.resize([0.6, -0.6], shape[1])[:, None]
    light = np.exp(-((2 * x + 1) ** 2) * 2) + second * np.exp(-((2 * x - 1) ** 2) * 2)
    a, b, c = random.uniform(-0.6, 0.6, (3, *shape, 1))
    phase = a + b * x + 0.3 * c * x * x + ripple * np.sin(6 * x)
    noise = random.normal(0, 1e-3, (*shape, 2 * frequency.size)).view(complex)
    untapered, taper = light * np.exp(1j * phase) + noise, hann(tapers, length, half)
    spectrum = np.fft.rfft(np.fft.irfft(untapered) * taper)
    kind, band = np.result_type(dtype, np.complex64), np.broadcast_to(np.abs(x) < 1, spectrum.shape).copy()
    return spectrum.astype(kind), LowResolution(untapered.astype(kind), taper.astype(dtype)), band


@pytest.mark.parametrize(
    ("length", "tapers"), [(512, (1, 1)), (540, (2, 1)), (750, (1, 3)), (1024, (2, 3)), (1080, (1, 1))]
)
def test_both_spectra(agree, dtype, length, tapers):
    segment = np.random.default_rng(0).normal(size=(2, 3, length)).astype(dtype)
    segment[1, 1, 7] = np.nan
    agree(both_spectra, segment, hann(tapers, length, 100).astype(dtype), kernel="both_spectra")


@pytest.mark.parametrize(
    ("shape", "length", "degree", "bins"),
    [
        ((1, 1), 512, 0, slice(0, 257)),
        ((2, 3), 540, 1, slice(41, 170)),
        ((1, 200), 270, 2, slice(20, 90)),
        ((2, 3), 1080, 3, slice(0, 541)),
    ],
)
def test_fit(agree, dtype, shape, length, degree, bins):
    spectrum, low, band = source(dtype, shape, length, tapers=(shape[0], 1))
    zpd = np.random.default_rng(1).uniform(0, 2, shape)  # small, since `alias` has the rounding of ZPD itself
    arguments = (spectrum, low, band, bins, degree, zpd, 2 * np.pi)
    agree(fit_polynomial, *arguments, kernel="fit_polynomial", precision=dtype, roundings=100)


def test_fit_of_the_highest_degree(agree):
    spectrum, low, band = source(np.float64, (1, 3), 540)
    # Rounding grows with the normal equations' condition number, which the ridge holds to about 1e5.
    arguments = (spectrum, low, band, slice(0, 271), 8, np.zeros((1, 3)), 0.0)
    agree(fit_polynomial, *arguments, kernel="fit_polynomial", roundings=1e5)


def test_fit_of_dead_and_damaged_records(agree, dtype):
    spectrum, low, band = source(dtype, (1, 4), 540)
    spectrum[0, 0] = low.untapered[0, 0] = 0
    spectrum[0, 1] = low.untapered[0, 1] = np.nan
    band[0, 2] = False
    arguments = (spectrum, low, band, slice(0, 271), 2, np.zeros((1, 4)), 0.0)
    with np.errstate(invalid="ignore"):
        coefficients, *_ = agree(
            fit_polynomial, *arguments, kernel="fit_polynomial", precision=dtype, roundings=100
        )
    assert np.isnan(coefficients[0, :, 0]).tolist() == [False, True, False, False]


def followed(agree, low, band, element, passes, positive):
    """The phase that is found where the fit gave none."""
    phase = np.zeros(band.shape, low.taper.dtype)
    edges = Continuation(low.length, phase[..., :1] + 0.101, phase[..., :1] + 0.299)
    arguments = (phase, low, band, edges, Sampling(element, 13.4, 4), passes, positive)
    return agree(follow, *arguments, kernel="follow_phase", roundings=100)[0]


@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize(
    ("shape", "length", "element", "ripple"),
    [((1, 1), 512, 2, 0.3), ((2, 3), 540, 1, 1.5), ((1, 2), 1080, 5, 0.3)],
)
def test_following(agree, dtype, shape, length, element, ripple, positive):
    _, low, band = source(dtype, shape, length, ripple=ripple, tapers=shape)
    assert np.abs(followed(agree, low, band, element, PASSES, positive)).max(axis=-1).min() > 0.1


def test_without_passes_the_phase_stays(agree, dtype):
    _, low, band = source(dtype, (1, 200), 270, ripple=0.3)
    assert not followed(agree, low, band, 1, 0, False).any()


def test_only_records_that_need_it_are_followed(agree, dtype):
    _, low, band = source(dtype, (1, 4), 540, ripple=0.3)
    low.untapered[0, 0], low.untapered[0, 1], band[0, 2] = 0, np.abs(low.untapered[0, 1]), False
    assert followed(agree, low, band, 2, PASSES, False)[0].any(axis=-1).tolist() == [
        False,
        False,
        False,
        True,
    ]


def test_a_damaged_record_has_no_residual(agree, dtype):
    _, low, band = source(dtype, (1, 2), 540)
    low.untapered[0, 1, 9] = np.nan
    with np.errstate(invalid="ignore"):
        followed(agree, low, band, 2, 0, False)
