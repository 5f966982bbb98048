"""The usual ways through the steps stay fused. These are counts, which do not depend on the machine."""

import sys
from collections import Counter

import numpy as np
import pytest

import gpufts
from gpufts.simulate import simulate
from tests.records import record, stack

pytestmark = pytest.mark.gpu


@pytest.mark.parametrize(
    ("make", "most"),
    [
        (lambda: simulate(channels=["SLWC3"], scans=6, noise=0.01, glitches=1).observation, 60),
        (lambda: stack(np.array([record(50.2), record(51.7)], np.float32)), 35),
    ],
    ids=["timelines", "interferograms"],
)
def test_a_tile_takes_few_launches_and_one_wait(cupy, make, most):
    if (device := sys.modules.get("softgpu")) is None:
        pytest.skip("only the software device counts CuPy's own launches")
    product, before = make(), Counter(device.counts)
    gpufts.reduce(product, backend="cupy")
    used = device.counts - before
    assert 0 < used["launches"] <= most
    assert sum(count for name, count in used.items() if name.startswith("sync")) == 1


def test_a_folder_takes_the_launches_of_one_file(cupy, tmp_path):
    if (device := sys.modules.get("softgpu")) is None:
        pytest.skip("only the software device counts CuPy's own launches")
    launches = []
    for count in (1, 1, 8):  # the first also has the self-check
        (raw := tmp_path / str(len(launches))).mkdir()
        for number in range(count):
            gpufts.write(stack(record(50.2 + 0.05 * number).astype(np.float32)), raw / f"{number}.fits")
        before = device.counts["launches"]
        assert {row.outcome for row in gpufts.batch(raw, raw / "out", backend="cupy")} == {"done"}
        launches.append(device.counts["launches"] - before)
    assert 0 < launches[2] <= launches[1]
