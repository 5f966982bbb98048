import numpy as np
import pytest

from gpufts.backend.ops import moments
from gpufts.model.arrays import to_host

SIZES = [(1, 0), (15, 7), (16, 1), (1025, 0), (5003, 1030)]


@pytest.mark.parametrize(("samples", "margin"), SIZES)
def test_the_kernel_agrees(agree, normal, samples, margin):
    values = normal(2, 3, samples) + 2
    agree(moments.extremes, values, roundings=0)
    agree(moments.extremes_and_mean, values, margin)
    agree(moments.tallest, values - 2, margin, roundings=0)
    agree(moments.moments, 1e-25 * values, 1e-25 * (1 + abs(normal(2, 3, 1))))


def test_the_margin_counts_only_in_the_mean(to_library):
    row = np.zeros((1, 4000))
    row[0, [9, 10, 2500, 3000, 3990]] = 100, 2, -3, 3, -22
    found = moments.extremes_and_mean(to_library(row), 10)
    assert [to_host(each).item() for each in found] == pytest.approx([-3, 3, 0.02])
    assert to_host(moments.tallest(to_library(row), 10)).item() == 2500
    assert to_host(moments.heights(to_library(-row))).item() == 100


@pytest.mark.parametrize("place", [0, 77, 2999])
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_what_is_not_finite_shows_in_the_height(normal, place, value):
    rows = normal(2, 3000)
    rows[1, place] = value
    assert np.isfinite(moments.heights(rows)).tolist() == [[True], [False]]
