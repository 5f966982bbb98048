import numpy as np
import pytest

from gpufts.backend.ops import phasors

pytestmark = pytest.mark.gpu


def normal(dtype, *shape):
    return np.random.default_rng(shape).normal(size=shape).astype(dtype)


@pytest.mark.parametrize("channels", [1, 3])
def test_dephased(agree, dtype, channels):
    spectrum = normal(dtype, 3, 2, 2 * 131).view(np.result_type(dtype, np.complex64))
    phase = normal(dtype, channels, 2, 131)
    phase[0, 1, 5] = np.nan
    agree(phasors.dephased, spectrum, phase, kernel="dephased")


@pytest.mark.parametrize(("terms", "length", "shifted"), [(1, 16, True), (3, 540, False), (9, 1250, True)])
def test_continued_phase(agree, dtype, terms, length, shifted):
    low, high = np.array([[0, 0.03, 0.2, 0.25], [0.5, 0.3, 0.47, 0.25]], dtype)[:, None, :, None].repeat(
        2, axis=1
    )
    coefficients, constant = normal(dtype, 2, 4, terms), normal(dtype, 2, 4, 1) if shifted else None
    coefficients[1, 2, 0] = np.nan
    arguments = (coefficients, (low + high) / 2, 0.3 + 0 * low, low, high, length, constant)
    agree(phasors.continued_phase, *arguments, kernel="continued_phase")


@pytest.mark.parametrize("length", [2, 14, 540, 1024, 1080])
def test_correction_function(agree, dtype, length):
    phase = normal(dtype, 2, 3, length // 2 + 1)
    phase[1, 1, 1] = np.nan
    agree(phasors.correction_function, phase, kernel="correction_function")
