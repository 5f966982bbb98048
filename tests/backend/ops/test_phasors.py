import numpy as np
import pytest

from gpufts.backend.ops import phasors


@pytest.mark.parametrize("terms", [1, 2, 5])
def test_continued_phases_and_dephased_spectra(agree, normal, terms):
    centre = 0.25 + 0.05 * normal(2, 3, 1)
    low, high = (centre - 0.2).clip(0), (centre + abs(0.2 * normal(2, 3, 1))).clip(0, 0.5)
    phase = agree(phasors.continued_phase, 3 * normal(2, 3, terms), centre, 0.2 + 0 * centre, low, high, 270)
    agree(phasors.dephased, normal(2, 3, 272).view(np.result_type(phase, np.complex64)), phase)


def test_angles(agree, normal):
    values = normal(2, 3, 274)
    agree(phasors.angles, values.view(np.result_type(values, np.complex64)))
