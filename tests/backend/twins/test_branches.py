import numpy as np
import pytest

from gpufts.backend.ops import branches
from tests.records import porter_tanner

pytestmark = pytest.mark.gpu


@pytest.mark.parametrize(("bins", "element"), [(131, 1), (257, 2), (129, 30), (1025, 4)])
def test_phases_of_changing_signs_curves_noise_and_nothing(agree, dtype, bins, element):
    w, noise = np.linspace(0, 1, bins), np.random.default_rng(0).normal(size=(3, 3, 2 * bins)).astype(dtype)
    spectrum = (1e-2 * noise).view(np.result_type(noise, np.complex64))
    constant = np.exp(1j * np.array([[0.3], [2.0], [-2.5]]))
    spectrum[0] += porter_tanner(w) * constant * np.tanh(30 * (0.6 - w))
    spectrum[1] += porter_tanner(w) * constant * np.exp(4j * w**2)
    spectrum[2, 0], spectrum[2, 1] = 0, np.nan
    agree(branches.phases, spectrum, branches.Sampling(element, 5.0, 3), kernel="phases")


@pytest.mark.parametrize("scans", [1, 200])
def test_excess(agree, dtype, scans):
    random = np.random.default_rng(0)
    left = (random.random((5, scans, 3)) * [1, 0.3, 0.02]).astype(dtype)
    left[0], left[1, 0] = 0, np.nan
    agree(branches.excess, left, random.integers(0, 3, (5, scans)) / 2, 6.0, 0.01, kernel="excess")
