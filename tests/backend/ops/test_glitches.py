import pytest

from gpufts.backend.ops import glitches


@pytest.mark.parametrize("samples", [33, 128, 331])
def test_glitches(agree, normal, samples):
    signal = normal(2, 7, samples)
    signal[0, 1, 0], signal[1, 2:4, 20], signal[1, 6, -1] = 500, 60, -20
    residual, sizes = agree(glitches.residuals, signal, normal(2, 7, 2), 0.1 * normal(2, 2, samples), None)
    glitch = agree(glitches.exceeding, residual, abs(normal(2, 7, 1)), abs(normal(2, 1, samples)), 4 * sizes)
    assert glitch[0, 1, :10].all()
    agree(glitches.replaced, signal, residual, glitch, None, roundings=500)  # of the glitch that was there
