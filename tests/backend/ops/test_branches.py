import numpy as np
import pytest

from gpufts.backend.ops import branches
from tests.records import porter_tanner


@pytest.mark.parametrize("one_sign", [False, True])
def test_phases_and_largest_parts(agree, normal, one_sign):
    w, noise = np.linspace(0, 1, 131), normal(2, 3, 262)
    spectrum = (1e-2 * noise).view(np.result_type(noise, np.complex64))
    spectrum[0] += porter_tanner(w) * np.exp(1j * np.array([[0.3], [2.0], [-3.0]])) * np.tanh(30 * (0.6 - w))
    agree(branches.phases, spectrum, one_sign=one_sign)
    agree(branches.largest_parts, spectrum, 3)
