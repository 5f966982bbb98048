import pytest

from gpufts.backend.ops import deviations


@pytest.mark.parametrize(("bins", "first", "bands"), [(1, 0, 1), (131, 7, 9), (1031, 0, 16)])
def test_deviations(agree, normal, bins, first, bands):
    given = normal(2, 5, bins), normal(2, bins), abs(normal(2, 5)), normal(2, 1)
    agree(deviations.deviations, *given, first, bands)
