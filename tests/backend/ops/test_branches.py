import numpy as np
import pytest

from gpufts.backend.ops import branches
from tests.records import porter_tanner


@pytest.mark.parametrize(("bins", "element"), [(131, 1), (257, 2), (129, 30)])
def test_phases_and_what_they_leave(agree, normal, bins, element):
    w, noise = np.linspace(0, 1, bins), normal(3, 3, 2 * bins)
    spectrum = (1e-2 * noise).view(np.result_type(noise, np.complex64))
    constant = np.exp(1j * np.array([[0.3], [2.0], [-2.5]]))
    spectrum[0] += porter_tanner(w) * constant * np.tanh(30 * (0.6 - w))
    spectrum[1] += porter_tanner(w) * constant * np.exp(4j * w**2)
    spectrum[2, 0] = 0
    agree(branches.phases, spectrum, branches.Sampling(element, 5.0, 3))
