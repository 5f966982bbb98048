import numpy as np
import pytest

from gpufts.backend.ops import detrend


@pytest.mark.parametrize(("samples", "terms"), [(15, 1), (131, 2), (1031, 11)])
def test_detrend(agree, normal, samples, terms):
    basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, samples), terms - 1).T
    signal = normal(2, 3, samples) + 3
    agree(
        detrend.detrend,
        signal,
        np.linalg.pinv(basis).T.astype(signal.dtype),
        basis.astype(signal.dtype),
        roundings=200,
    )
