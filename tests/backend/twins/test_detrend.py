import numpy as np
import pytest

from gpufts.backend.ops import detrend

pytestmark = pytest.mark.gpu


@pytest.mark.parametrize(("samples", "terms"), [(15, 1), (131, 2), (1031, 11)])
def test_detrend(agree, dtype, samples, terms):
    basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, samples), terms - 1).T
    signal = np.random.default_rng(0).normal(3, 1, (2, 3, samples))
    signal[1, 1, 7] = np.nan
    arrays = (each.astype(dtype) for each in (signal, np.linalg.pinv(basis).T, basis))
    agree(detrend.detrend, *arrays, kernel="detrend")
